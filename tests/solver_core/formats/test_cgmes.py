"""CGMES files of our own writer. Expected figures are worked out by hand from the standard's definitions."""

import math
import re

import pytest

from solver_core.formats import import_network
from solver_core.tabular import archive
from tests.solver_core.formats.cim import as_archive, ring, supplied
from tests.solver_core.formats.spreadsheets import zipped
from tests.solver_core.formats.tools import assessed, by_id, caveats, noted, refused, solved


def read(model, **options):
    return import_network(model.zipped(), **options)


def network(model, **options):
    return read(model, **options).study.network


def states(model, **options):
    return {each.id: (each.closed, each.switchable) for each in network(model, **options).branches}


def test_only_switches_that_break_load_are_operated():
    model = ring().add("Fuse", "fuse", "a2", "f", open=False).add("Jumper", "jumper", "f", "j", open=False)
    model["Sb"].update(locked=True)
    model["Sa"].update(normalOpen=True)
    model["CBb.2"].update(connected=False)
    found = states(model)
    assert {id for id, (_, free) in found.items() if free} == {"CBa", "CBb", "Sa", "tie"}
    assert {id for id, (closed, _) in found.items() if not closed} == {"CBb", "tie"}
    freed = states(model, switch_disconnectors=True)
    assert {id for id in found if found[id] != freed[id]} == {"Da", "Db", "fuse", "jumper"}
    assert "neither break nor make" in caveats(read(model, switch_disconnectors=True).study)


def test_no_plan_closes_onto_an_earthed_section():
    model = ring().add("GroundDisconnector", "earth", "a3", "ground", open=True).add("Ground", "G", "ground")
    assert "earth" not in states(model, switch_disconnectors=True)
    model["earth"].update(open=False)
    assert 'GroundDisconnector "earth" earths a section that has supply' in refused(model.zipped())
    model["Sa"].update(open=True)
    study, report = read(model).study, read(model).report
    assert not {"Sa", "tie", "La2"} & by_id(study.network.branches).keys()
    assert set(noted(report, "leads to earth")) == {"Sa", "tie"} and "load a4" in caveats(study)


def test_an_end_that_is_disconnected_behind_an_open_switch_can_be_closed():
    model = ring()
    model["Ltie.2"].update(connected=False)
    assert network(model) == network(ring())
    model["tie"].update(open=False)
    assert states(model)["Ltie.2"] == (False, False)
    assert states(model, switch_lines=True)["Ltie.2"] == (False, True)


def test_a_machine_behind_an_open_breaker_is_not_started():
    model = ring().add("Breaker", "CBg", "a2", "g", open=True).add("SynchronousMachine", "G", "g", p=-1, q=0)
    model["load b2"].update(inService=False)
    imported = read(model)
    assert not imported.study.network.generators and '"G"' in caveats(imported.study)
    assert noted(imported.report, "out of service") == ["load b2"]


def with_injections(model):
    model.add("SynchronousMachine", "G", "a2", p=-1, q=-0.2)
    model.add("PowerElectronicsConnection", "PV", "a2", p=-0.5, q=0.1, ratedS=0.6, maxIFault=1.2)
    model.add("EnergySource", "wind", "a4", activePower=-0.3, reactivePower=0)
    model.add("EquivalentInjection", "rest", "b2", p=0.2, q=0.1)
    model.add("AsynchronousMachine", "M", "b2", p=0.4, q=0.3, ratedS=0.6, iaIrRatio=5)
    model.add("LinearShuntCompensator", "C", "b4", bPerSection=0.001, sections=2)
    model.add("NonlinearShuntCompensator", "R", "b4", sections=2)
    for n in (1, 2, 3):
        model.add(
            "NonlinearShuntCompensatorPoint",
            f"R{n}",
            NonlinearShuntCompensator="R",
            sectionNumber=n,
            b=-n / 1e3,
        )
    model.add("SynchronousMachine", "H", "b4", p=-1, q=0, minQ=-0.5, maxQ=0.6).control("H", "H.1", 20.2)
    return model


def test_every_injection_counts_drawn_power_as_positive():
    found = network(with_injections(ring()))
    generators, loads = by_id(found.generators), by_id(found.loads)
    powers = [(generators[id].p_max_kw, generators[id].q_kvar) for id in ("G", "PV", "wind")]
    assert powers == [(1000, 200), (500, -100), (300, 0)]
    assert [(loads[id].p_kw, loads[id].q_kvar) for id in ("rest", "M")] == [(200, 100), (400, 300)]
    assert {each.id: each.q_kvar for each in found.shunts} == pytest.approx({"C": 800, "R": -1200})
    held = generators["H"]
    assert (held.hold_voltage_pu, held.q_min_kvar, held.q_max_kvar) == pytest.approx((1.01, -500, 600))
    assert (generators["PV"].inverter_fault_pu, loads["M"].locked_rotor_pu) == (1.2, 5)


def test_the_lowest_permanent_limit_holds():
    model = (
        ring()
        .limit("CurrentLimit", "one", 300, Terminal="La1.1")
        .limit("CurrentLimit", "two", 250, Terminal="La1.2")
    )
    model.limit("CurrentLimit", "brief", 400, "tatl", Terminal="La1.2").limit(
        "CurrentLimit", "only", 500, "tatl", Terminal="La2.1"
    )
    model.limit("ApparentPowerLimit", "power", 6, Equipment="Lb1").limit(
        "CurrentLimit", "T.limit", 500, Terminal="T.2"
    )
    model.limit("VoltageLimit", "low", 19.4, "lowVoltage", "low", Terminal="load a4.1")
    model.limit("CurrentLimit", "of a load", 10, Terminal="load a4.1")
    model["level20"].update(lowVoltageLimit=19, highVoltageLimit=21)
    model["CBa"].update(ratedCurrent=630, breakingCapacity=16000)
    study = read(model).study
    branches, nodes, (unit,) = (
        by_id(study.network.branches),
        by_id(study.network.nodes),
        study.network.transformers,
    )
    amperes = [branches[id].ampacity_a for id in ("La1", "La2", "Lb1", "CBa")]
    assert amperes == pytest.approx([250, 500, 6000 / 20 / math.sqrt(3), 630])
    assert (unit.rating_kva, unit.nameplate_kva) == pytest.approx((500 * 20 * math.sqrt(3), 25000))
    assert unit.vkr_pct / unit.rating_kva == pytest.approx(0.3 / 25000)
    assert (nodes["a4"].v_min_pu, nodes["a2"].v_min_pu, nodes["a4"].v_max_pu) == pytest.approx(
        (0.97, 0.95, 1.05)
    )
    assert branches["CBa"].fault_rating_ka == 16
    assert '"only"' in caveats(study) and '"of a load"' in caveats(study)


def with_tap(end="T.end1"):
    steps = {"lowStep": 1, "highStep": 19, "neutralStep": 10, "step": 12, "stepVoltageIncrement": 1.5}
    return ring().add("RatioTapChanger", "tap", TransformerEnd=end, **steps)


@pytest.mark.parametrize("end", ["T.end1", "T.end2"])
def test_a_tap_control_holds_the_busbar(end):
    study = read(with_tap(end).control("tap", "CBa.2", 20.6, "TapChangerControl", targetDeadband=0.4)).study
    assert by_id(assessed(study).nodes)["bus"].min_voltage_pu == pytest.approx(1.03)
    assert study.network.transformers[0].hold_band_pu == pytest.approx(0.01)


def test_a_control_of_a_distant_node_is_a_caveat():
    study = read(with_tap().control("tap", "load a4.1", 20.6, "TapChangerControl")).study
    assert study.network.transformers[0].tap_ratio == 1.03 and "moves no tap" in caveats(study)


def with_everything():
    model = with_injections(with_tap().control("tap", "CBa.2", 20.6, "TapChangerControl", targetDeadband=0.4))
    model.limit("CurrentLimit", "amperes", 300, Terminal="T.2").limit(
        "ActivePowerLimit", "mw", 9, Equipment="La1"
    )
    model.limit("VoltageLimit", "volts", 22, "highVoltage", "high", Terminal="La1.1")
    currents = {
        "maxInitialSymShCCurrent": 9e3,
        "maxR1ToX1Ratio": 0.1,
        "maxZ0ToZ1Ratio": 2,
        "maxR0ToX0Ratio": 0.2,
    }
    model["grid"].update(currents, referencePriority=1)
    model.add("ExternalNetworkInjection", "other", "hv", p=0, q=0, **currents)
    model["rest"].update(r=1, x=9, r0=2, x0=20)
    model["G"].update(ratedS=2, ratedU=20, satDirectSubtransX=0.2, r=0.1, ratedPowerFactor=0.9)
    winding = {"ratedS": 9, "r": 0.1, "x": 1, "r0": 0.1, "x0": 1, "g": 1e-6, "b": -1e-5, "b0": -1e-5}
    winding |= {"connectionKind": "WindingConnection.Yn", "phaseAngleClock": 0, "xground": 2}
    ends = (("hv", 110), ("m", 20), ("l", 10))
    model.node("l", 10).transformer("W", *((node, winding | {"ratedU": kv}) for node, kv in ends))
    steps = {"step": 1, "neutralStep": 0, "voltageStepIncrement": 1, "windingConnectionAngle": 60}
    model.add("PhaseTapChangerAsymmetrical", "shifter", TransformerEnd="W.end1", **steps)
    model.add("RatioTapChanger", "tabled", TransformerEnd="W.end2", step=1, RatioTapChangerTable="table")
    model.add("RatioTapChangerTable", "table")
    model.add("RatioTapChangerTablePoint", "row", RatioTapChangerTable="table", step=1, ratio=1.01, x=3)
    model.add("StaticVarCompensator", "svc", "m", q=0, inductiveRating=-400, capacitiveRating=400)
    model.add("GroundDisconnector", "earth", "a3", "ground", open=True).add("Ground", "soil", "ground")
    model.add("Location", "place", PowerSystemResources="La1")
    model.add("PositionPoint", "point", Location="place", xPosition=8.5, yPosition=49)
    return model.control("svc", "svc.1", 20).line("across", "m", "l")


def test_an_earth_fault_follows_from_the_short_circuit_profile():
    model = supplied().line("L", "bus", "end", r0=1.8, x0=1.2, b0ch=0)
    model["grid"].update(maxInitialSymShCCurrent=10000, maxR1ToX1Ratio=0, maxZ0ToZ1Ratio=2)
    model["T.end1"].update(connectionKind="WindingConnection.D", r0=1.452, x0=50)
    model["T.end2"].update(connectionKind="WindingConnection.Yn", grounded=True, rground=5, phaseAngleClock=5)
    k_t, down = 0.95 * 1.1 / (1 + 0.6 * 58 * 25 / 110**2), (20 / 110) ** 2
    z1 = (1.1j * 110 / math.sqrt(3) / 10 + k_t * (1.452 + 58j)) * down + 0.6 + 0.3j
    z0 = k_t * (1.452 + 50j) * down + 3 * 5 + 1.8 + 1.2j
    study = read(model).study
    for kind, z in (("three_phase", z1), ("earth", (2 * z1 + z0) / 3)):
        faults = {"standard": "iec60909", "fault_types": [kind], "fault_nodes": ["end"]}
        (fault,) = assessed(study, short_circuit=faults).faults
        assert fault.current_ka == pytest.approx(1.1 * 20 / math.sqrt(3) / abs(z), rel=1e-6)
    assert study.network.transformers[0].shift_deg == 150


def test_a_network_that_is_a_fixed_injection_still_feeds_faults():
    """It is alone in the zero sequence, and in parallel with an equal one in the positive."""
    figures = {"maxInitialSymShCCurrent": 10000, "maxR1ToX1Ratio": 0.1}
    model = supplied().add("ExternalNetworkInjection", "other", "hv", p=0, q=0, maxZ0ToZ1Ratio=3, **figures)
    model["grid"].update(maxZ0ToZ1Ratio=1e6, **figures)
    for end in ("T.end1", "T.end2"):
        model[end].update(connectionKind="WindingConnection.D")
    faults = {"standard": "iec60909", "fault_types": ["earth"], "fault_nodes": ["hv"]}
    (fault,) = assessed(read(model).study, short_circuit=faults).faults
    assert fault.current_ka == pytest.approx(3 * 10 / (2 * 0.5 + 3), rel=1e-5)


def test_an_outage_is_isolated_at_the_switches_that_may_be_operated():
    study = read(ring()).study
    assert set(solved(study, outage={"branches": ["La1"]}).restoration.isolate) == {"CBa", "Sa"}
    assert solved(study, outage={"branches": ["La1"]}).restoration.restored_kw == pytest.approx(3000)


def test_names_that_repeat_get_their_place():
    model = ring().add("Substation", "site", name="Mill").add("BusbarSection", "bar", "bus", name="Bar 1")
    model["level20"].update(Substation="site")
    for side in "ab":
        model.add("Bay", f"bay {side}", name=side.upper(), VoltageLevel="level20")
        model[f"CB{side}"].update(name="Q0", EquipmentContainer=f"bay {side}")
    model.add("Location", "place", PowerSystemResources="site")
    model.add("PositionPoint", "point", Location="place", xPosition=8.5, yPosition=49)
    found = network(model)
    assert [by_id(found.branches)[id].name for id in ("CBa", "La1")] == ["Mill / A / Q0", "Süd & a"]
    bus = by_id(found.nodes)["bus"]
    assert (bus.name, bus.x, bus.y) == ("Bar 1", 8.5, 49)


def test_an_unknown_clock_number_is_a_caveat_once_two_transformers_can_meet():
    model = with_everything()
    assert re.search(r'without phaseAngleClock.*?\("T"\)', caveats(read(model).study))
    model["T.end2"].update(phaseAngleClock=0)
    assert "phaseAngleClock" not in caveats(read(model).study) + caveats(read(ring()).study)


def test_what_is_not_modelled_is_named():
    model = ring().add("FrequencyConverter", "odd", "a2").add("Analog", "meter")
    imported = read(model)
    assert '"odd"' in caveats(imported.study) and noted(imported.report, "Analog") == ["meter"]
    assert 'Cut "gap" joins nodes' in refused(model.add("Cut", "gap", "a2", "b2", open=False).zipped())


def _respelt(*pairs):
    def respell(text):
        for old, new in pairs:
            text = re.sub(old, new, text)
        return text

    return lambda texts: as_archive({name: respell(text) for name, text in texts.items()})


SPELLINGS = {
    "prefixes": _respelt(("cim([:=])", r"c\1"), ("rdf([:=])", r"r\1")),
    "default namespace": _respelt(("xmlns:cim", "xmlns"), ("cim:", "")),
    "about": _respelt(('rdf:ID="', 'rdf:about="#')),
    "ID": _respelt(('rdf:about="#', 'rdf:ID="')),
    "urn": _respelt(('rdf:ID="_', 'rdf:about="urn:uuid:'), ('"#_', '"urn:uuid:')),
    "2.4.15": _respelt(("CIM100#", "2013/CIM-schema-cim16#")),
    "general classes": _respelt(
        (r"(?s)<cim:\w+ (rdf:about.*?)\n</cim:\w+>", r"<cim:Equipment \1</cim:Equipment>")
    ),
    "digits and blanks": _respelt((">true<", "> 1 <"), (">false<", ">0<"), ("\n", "\r\n")),
    "mark": lambda texts: as_archive(texts, "utf-8-sig"),
    "UTF-16": lambda texts: as_archive(texts, "utf-16"),
    "Latin": lambda texts: as_archive(
        {n: t.replace("UTF-8", "ISO-8859-2") for n, t in texts.items()}, "latin2"
    ),
    "order": lambda texts: as_archive(dict(reversed(texts.items())) | {"notes.txt": "Exported today"}),
    "nested": lambda texts: zipped({f"{name}.zip": as_archive({name: text}) for name, text in texts.items()}),
    "one file": lambda texts: re.sub(r"(?s)</rdf:RDF>.*?<rdf:RDF.*?>", "", "".join(texts.values())).encode(),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_does_not_change_the_study(spelling):
    assert import_network(SPELLINGS[spelling](ring().texts())).study == read(ring()).study


@pytest.mark.parametrize("name", ["EQ", "SSH", "TP"])
def test_a_missing_profile_is_named(name):
    texts = supplied("TopologicalNode").texts()
    del texts[f"{name}.xml"]
    assert f"({name}) is missing" in refused(as_archive(texts))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m["Ltie.2"].update(ConnectivityNode="X1"), 'boundary set is missing.*"X1".*EQ_BD'),
        (lambda m: m["La1.1"].update(phases="PhaseCode.AN"), "unbalanced distribution model"),
        (lambda m: m.add("ACLineSegmentPhase", "wire"), 'unbalanced distribution model.*"wire"'),
        (lambda m: m["Sa"].pop("open"), 'LoadBreakSwitch "Sa" has no open'),
        (lambda m: m["T.end2"].update(ratedU="20,5"), 'End "T.end2" has "20,5".*belongs to PowerTransformer'),
        (lambda m: m["grid.control"].update(targetValue=1.02), "a voltage near 110 kV"),
        (lambda m: m["grid"].update(inService=False), "Nothing supplies the model"),
    ],
)
def test_errors_name_the_cause(change, words):
    model = ring()
    change(model)
    assert re.search(words, refused(model.zipped()))


def test_two_hypotheses_that_differ_are_refused():
    texts = ring().texts()
    texts["later.xml"] = texts["SSH.xml"].replace("open>true", "open>false")
    assert "Give one version of each profile" in refused(as_archive(texts))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_dtd_is_refused(encoding):
    texts = ring().texts()
    texts["EQ.xml"] = texts["EQ.xml"].replace("<rdf:RDF", '<!DOCTYPE r [<!ENTITY e "text">]><rdf:RDF')
    assert "has a DTD or entities" in refused(as_archive(texts, encoding))


def test_nested_zips_share_one_cap(monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_MB", 1)
    inner = as_archive({"EQ.xml": " " * 600_000})
    assert "unpacks to more than 1 MB" in refused(zipped({"one.zip": inner, "two.zip": inner}))
    for _ in range(3):
        inner = zipped({"inner.zip": inner})
    assert "more than 3 deep" in refused(inner)
