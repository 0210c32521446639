"""A small writer of CGMES files."""

import uuid
from xml.sax.saxutils import escape

from tests.solver_core.formats.spreadsheets import zipped

CIM = "http://iec.ch/TC57/CIM100#"
PROFILES = {"EQ": "CoreEquipment", "SSH": "SteadyStateHypothesis", "TP": "Topology", "SV": "StateVariables"}
_STATES = {"open", "locked", "connected", "inService", "p", "q", "step", "sections", "referencePriority"}
_STATES |= {"enabled", "controlEnabled", "targetValue", "targetDeadband", "activePower", "reactivePower"}
_OWNERS = {"name": "IdentifiedObject", "open": "Switch", "connected": "ACDCTerminal"}


def document(body):
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<rdf:RDF xmlns:cim="{CIM}" xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#" '
        f'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">\n{body}</rdf:RDF>\n'
    )


def _value(kind, field, value):
    """A capital starts the name of a reference, and a dot makes text the member of an enumeration."""
    tag = f"cim:{_OWNERS.get(field, kind)}.{field}"
    if field[0].isupper():
        return f'  <{tag} rdf:resource="#_{value}"/>\n'
    if isinstance(value, str) and value[:1].isupper() and "." in value:
        return f'  <{tag} rdf:resource="{CIM}{value}"/>\n'
    return f"  <{tag}>{str(value).lower() if isinstance(value, bool) else escape(str(value))}</{tag}>\n"


def _profile(kind, field):
    if kind == "SvVoltage":
        return "SV"
    return "SSH" if field in _STATES else "TP" if "TopologicalNode" in (kind, field) else "EQ"


class Cim:
    """`model[id]` has an object's fields. The terminals of `x` are `x.1` and `x.2`."""

    def __init__(self, node_class="ConnectivityNode"):
        self.kinds, self.fields, self.node_class = {}, {}, node_class
        for kv in (110, 20, 10):
            self.add("BaseVoltage", f"{kv}kV", nominalVoltage=kv)
            self.add("VoltageLevel", f"level{kv}", BaseVoltage=f"{kv}kV")

    def __getitem__(self, id):
        return self.fields[id]

    def add(self, kind, id, /, *nodes, **fields):
        self.kinds[id], self.fields[id] = kind, fields
        for number, node in enumerate(nodes, 1):
            if node not in self.kinds:
                self.node(node)
            place = {self.node_class: node, "ConductingEquipment": id}
            self.add("Terminal", f"{id}.{number}", sequenceNumber=number, connected=True, **place)
        return self

    def node(self, id, kv=20):
        return self.add(self.node_class, id, ConnectivityNodeContainer=f"level{kv}")

    def line(self, id, start, end, **fields):
        return self.add("ACLineSegment", id, start, end, **{"r": 0.6, "x": 0.3, "bch": 1e-4} | fields)

    def control(self, owner, terminal, kv, kind="RegulatingControl", **fields):
        self[owner].update({kind: f"{owner}.control", "controlEnabled": True})
        fields |= {"mode": "RegulatingControlModeKind.voltage", "enabled": True, "targetValue": kv}
        return self.add(kind, f"{owner}.control", Terminal=terminal, **fields)

    def transformer(self, id, *ends):
        """Each end is a node and the fields of its winding."""
        self.add("PowerTransformer", id, *(node for node, _ in ends))
        for n, (_, fields) in enumerate(ends, 1):
            links = {"PowerTransformer": id, "Terminal": f"{id}.{n}", "endNumber": n}
            self.add("PowerTransformerEnd", f"{id}.end{n}", **links, **fields)
        return self

    def limit(self, kind, id, value, type="patl", direction="absoluteValue", **place):
        self.add("OperationalLimitSet", f"{id}.set", **place)
        self.add(
            "OperationalLimitType", f"{id}.type", kind=f"LimitKind.{type}", direction=f"Kind.{direction}"
        )
        return self.add(
            kind, id, value=value, OperationalLimitSet=f"{id}.set", OperationalLimitType=f"{id}.type"
        )

    def texts(self):
        bodies = {}
        for id, kind in self.kinds.items():
            home, parts = _profile(kind, ""), {}
            parts[home] = ""
            for field, value in self[id].items():
                profile = _profile(kind, field)
                parts[profile] = parts.get(profile, "") + _value(kind, field, value)
            for profile, values in parts.items():
                identity = f'rdf:ID="_{id}"' if profile == home else f'rdf:about="#_{id}"'
                bodies.setdefault(profile, []).append(f"<cim:{kind} {identity}>\n{values}</cim:{kind}>\n")
        return {f"{name}.xml": document(_header(name) + "".join(body)) for name, body in bodies.items()}

    def zipped(self):
        return as_archive(self.texts())


def as_archive(texts, encoding="utf-8"):
    return zipped({name: text.encode(encoding) for name, text in texts.items()})


def _header(profile):
    return (
        f'<md:FullModel rdf:about="urn:uuid:model-{profile}">\n'
        "  <md:Model.created>2024-01-01T00:00:00Z</md:Model.created>\n"
        "  <md:Model.version>007</md:Model.version>\n"
        f"  <md:Model.profile>http://iec.ch/TC57/ns/CIM/{PROFILES[profile]}-EU/3.0</md:Model.profile>\n"
        "</md:FullModel>\n"
    )


def supplied(node_class="ConnectivityNode"):
    """A 110 kV grid behind a transformer, which ends at the node `bus`."""
    model = Cim(node_class).node("hv", 110).add("ExternalNetworkInjection", "grid", "hv", p=0, q=0)
    model.control("grid", "grid.1", 112.2)
    high, low = {"ratedU": 110, "ratedS": 25, "r": 1.452, "x": 58.0}, {"ratedU": 20, "ratedS": 25}
    return model.transformer("T", ("hv", high), ("bus", low))


def ring():
    """Two feeders from `bus`, each with a disconnector, a breaker and two lines. `tie` joins their ends."""
    model = supplied()
    for side, mw in (("a", 3.0), ("b", 0.4)):
        model.add("Disconnector", f"D{side}", "bus", f"{side}0", open=False)
        model.add("Breaker", f"CB{side}", f"{side}0", f"{side}1", open=False, name=f"Breaker {side}")
        model.line(f"L{side}1", f"{side}1", f"{side}2", name=f"Süd & {side}")
        model.add("LoadBreakSwitch", f"S{side}", f"{side}2", f"{side}3", open=False)
        model.line(f"L{side}2", f"{side}3", f"{side}4")
        for place in "24":
            model.add("ConformLoad", f"load {side}{place}", side + place, p=mw, q=mw / 4)
    model.line("Ltie", "a4", "t", r=0.1, x=0.05)
    return model.add("LoadBreakSwitch", "tie", "t", "b4", open=True, name="Tie")


def feeders(nodes, sections=20):
    """Pairs of feeders with a tie. A section is a disconnector, a load-break switch, a line and a load."""
    model, count = supplied(), 0

    def new():
        nonlocal count
        count += 1
        return str(uuid.UUID(int=count * 0x9E3779B97F4A7C15F39CC0605CEDC835 % 2**128))

    for pair in range(-(-nodes // (6 * sections))):
        tips = []
        for share in (1, 2 + pair % 3):
            tip = "bus"
            for _ in range(sections):
                first, second, last = new(), new(), new()
                model.add("Disconnector", new(), tip, first, open=False, name=f"D {count}")
                model.add("LoadBreakSwitch", new(), first, second, open=False, name=f"S {count}")
                model.line(new(), second, last, bch=0, name=f"Cable {count}")
                model.add(
                    "EnergyConsumer", new(), last, p=15 * share / nodes, q=3 / nodes, name=f"Load {count}"
                )
                tip = last
            tips.append(tip)
        model.add("LoadBreakSwitch", new(), *tips, open=True, name=f"Tie {pair}")
    return model
