"""The short-circuit profile, added to the elements that are already in the draft."""

import math
from collections import Counter
from collections.abc import Callable

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.infeeds import add_infeed_data
from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.cgmes.per_length import line_figures
from solver_core.formats.cgmes.transformers import Transformer
from solver_core.formats.cgmes.windings import Winding
from solver_core.formats.draft import Fields
from solver_core.formats.fault_data import EARTH, LARGEST, LEAST, UNHEATED_C, FaultData, x_over_r
from solver_core.schema.base import SMALLEST

_WITHOUT_DELTA = ("yny", "yyn", "ynz", "zyn")
_NEGLIGIBLE = 0.01
"""Of a machine's rating, as a fault level. A far weaker source would cost the calculation its digits."""
_DRIVE_LOCKED_ROTOR_PU = 3.0
"""IEC 60909's figure for a converter-fed drive that can feed back."""


def add_short_circuit_data(model: Model, nodes: Nodes, transformers: list[Transformer]) -> None:
    reader = _Reader(model, nodes)
    for transformer in transformers:
        if transformer.windings[0].node in nodes.kept:
            with model.reading(transformer.equipment):
                reader.transformer(transformer)
    steps: list[tuple[tuple[str, ...], tuple[str, ...], Callable[[Object, str, Fields], None]]] = [
        (classes.LINES, ("branches",), reader.line),
        (classes.BREAKERS, ("branches",), reader.breaker),
        (classes.INFEEDS, ("substations", "generators"), reader.infeed),
        (("SynchronousMachine",), ("substations", "generators"), reader.synchronous_machine),
        (("AsynchronousMachine",), ("generators", "loads"), reader.asynchronous_machine),
        (("PowerElectronicsConnection",), ("generators",), reader.inverter),
    ]
    for names, kinds, read in steps:
        for equipment in model.of(*names):
            if kind := next((kind for kind in kinds if reader.data.find(kind, equipment.id)), None):
                with model.reading(equipment):
                    read(equipment, kind, reader.data.find(kind, equipment.id) or {})
    reader.pair_units()
    reader.unmodelled()


def _connection(winding: Winding) -> str | None:
    """A neutral that is brought out counts as earthed, unless `grounded` says otherwise."""
    kind = winding.end.choice("connectionKind").lower()
    if kind not in ("d", "y", "yn", "z", "zn"):
        return None
    return kind[0] + "n" * (kind != "d" and winding.end.flag("grounded", kind.endswith("n")))


def _missing(equipment: Object, *fields: str) -> str:
    return " and ".join(field for field in fields if not equipment.given(field))


def _zero_pct(winding: Winding) -> complex:
    """On 1 MVA."""
    return 100 * complex(winding.end.number("r0", 0), winding.end.number("x0", 0)) / winding.kv**2


class _Reader:
    def __init__(self, model: Model, nodes: Nodes) -> None:
        self.model, self.nodes, self.data = model, nodes, FaultData(model.draft)
        self._unit_transformers: dict[str, list[str]] = {}
        """By the busbar on their low-voltage side."""
        self._machines: list[Fields] = []

    def line(self, line: Object, kind: str, branch: Fields) -> None:
        end_c = line.given("shortCircuitEndTemperature") if line.kind == "ACLineSegment" else UNHEATED_C
        self.data.put(kind, branch, end_temperature_c=end_c)
        if end_c is None:
            self.data.lacks(branch, "shortCircuitEndTemperature", LEAST)
        r0, x0 = line_figures(self.model, line, "r0", "x0")
        r0, x0 = r0 or line.number("zeroR12", 0), x0 or line.number("zeroX12", 0)
        if not (r0 or x0):
            return self.data.lacks(branch, "r0 and x0", EARTH)
        (b0,) = line_figures(self.model, line, "b0ch")
        self.data.put(kind, branch, r0_ohm=r0, x0_ohm=x0, b0_us=None if b0 is None else 1e6 * b0)

    def breaker(self, breaker: Object, kind: str, branch: Fields) -> None:
        if amperes := breaker.given("breakingCapacity"):
            self.data.put(kind, branch, fault_rating_ka=amperes / 1000)

    def infeed(self, infeed: Object, kind: str, element: Fields) -> None:
        add_infeed_data(self.data, infeed, kind, element, self.nodes.kv(element["node"]))

    def transformer(self, transformer: Transformer) -> None:
        windings, put = transformer.windings, self.data.put
        connections, is_star = [_connection(each) for each in windings], len(windings) > 2
        zeros = [_zero_pct(each) for each in windings]
        for winding, connection, zero, side in zip(
            windings, connections, zeros, ("hv", "lv", "lv"), strict=False
        ):
            element = winding.element or {}
            mva = winding.end.given("ratedS")
            if mva and (is_star or side == "hv") and not math.isclose(1000 * mva, element["rating_kva"]):
                put("transformers", element, nameplate_kva=1000 * mva)
            if connection in ("yn", "zn"):
                ohms = {f"{side}_neutral_{part}_ohm": winding.end.optional(f"{part}ground") for part in "rx"}
                put("transformers", element, **ohms)
            if is_star:
                self.data.set_leg(element, connection)
            elif side == "hv":
                continue
            elif all(connections):
                put("transformers", element, vector_group=f"{str(connections[0]).upper()}{connection}")
            if "vector_group" not in element:
                self.data.lacks(element, "connectionKind of D, Y, Yn, Z or Zn", EARTH)
            mva = (element.get("nameplate_kva") or element["rating_kva"]) / 1000
            if any(zeros):
                z0 = (zero if is_star else sum(zeros)) * mva
                put("transformers", element, r0_pct=z0.real, x0_pct=z0.imag)
            self._magnetising(element, [winding] if is_star else windings, mva)
        if not is_star and transformer.equipment.flag("isPartOfGeneratorUnit", False):
            on_load = any(each.flag("ltcFlag", False) for winding in windings for each in winding.changers)
            put("transformers", element, on_load_tap_changer=on_load)
            self._unit_transformers.setdefault(self.nodes.busbar[windings[1].node], []).append(element["id"])

    def _magnetising(self, element: Fields, windings: list[Winding], mva: float) -> None:
        y_mva = sum(complex(w.end.number("g0", 0), -abs(w.end.number("b0", 0))) * w.kv**2 for w in windings)
        if y_mva.imag:
            z_pct = 100 * mva / y_mva
            self.data.put(
                "transformers", element, magnetising_r0_pct=z_pct.real, magnetising_x0_pct=z_pct.imag
            )
        elif (
            len(windings) == 2
            and "x0_pct" in element
            and element.get("vector_group", "").lower() in _WITHOUT_DELTA
        ):
            self.data.put("transformers", element, magnetising_x0_pct=SMALLEST)
            text = "a transformer with one earthed star, no delta and no b0 returns current through x0 alone"
            self.data.caveat([element["id"]], f"{text}. The real earth current may be far smaller")

    def synchronous_machine(self, machine: Object, kind: str, element: Fields) -> None:
        reactance, mva = machine.given("satDirectSubtransX"), machine.given("ratedS")
        if not (reactance and mva):
            return self.data.lacks(element, _missing(machine, "satDirectSubtransX", "ratedS"), LARGEST)
        node_kv = self.nodes.kv(element["node"])
        if kind == "substations":
            element = self._machine_at(element, _NEGLIGIBLE * mva)
        kv = machine.given("ratedU") or node_kv
        x_ohm, r_ohm = reactance * kv**2 / mva, machine.number("r", 0)
        if not machine.given("ratedPowerFactor"):
            self.data.lacks(element, "ratedPowerFactor", "the generator's correction by IEC 60909")
        self.data.put(
            "generators",
            element,
            fault_level_mva=node_kv**2 / math.hypot(r_ohm, x_ohm),
            x_r_ratio=x_over_r(r_ohm / x_ohm),
            rated_kva=1000 * mva,
            rated_kv=kv,
            subtransient_pu=reactance,
            rated_pf=machine.given("ratedPowerFactor"),
            voltage_range_pct=machine.optional("voltageRegulationRange"),
        )
        self._machines.append(element)
        if machine.flag("earthing", False):
            self.data.caveat([machine.id], "a machine's earthed star point returns no current")

    def _machine_at(self, substation: Fields, left_mva: float) -> Fields:
        """Only a generator can have IEC 60909's corrections of a machine and of a power-station unit."""
        draft = self.model.draft
        message = "A machine that supplies the network feeds faults as an idle generator with the same id."
        draft.note("approximated", message, substation["id"])
        substation.update(fault_level_mva=left_mva, min_fault_level_mva=left_mva, earthed=False)
        fields = {"p_max_kw": 0.0, "curtailable": False, "always_running": True}
        return draft.add("generators", substation["id"], node=substation["node"], **fields)

    def pair_units(self) -> None:
        busbars = [self.nodes.busbar[each["node"]] for each in self._machines]
        machines = Counter(busbars)
        for machine, busbar in zip(self._machines, busbars, strict=True):
            units = self._unit_transformers.get(busbar, [])
            if len(units) == machines[busbar] == 1 and "subtransient_pu" in machine:
                machine["unit_transformer"] = units[0]

    def asynchronous_machine(self, machine: Object, kind: str, element: Fields) -> None:
        locked_rotor, mva = machine.given("iaIrRatio"), machine.given("ratedS")
        if machine.flag("converterFedDrive", False):
            if not machine.flag("reversible", True):
                return
            locked_rotor = _DRIVE_LOCKED_ROTOR_PU
        if not (locked_rotor and mva):
            return self.data.caveat([machine.id], "machines that lack iaIrRatio or ratedS feed no current")
        self.data.put(
            kind,
            element,
            rated_kva=1000 * mva,
            rated_kv=machine.given("ratedU"),
            locked_rotor_pu=locked_rotor,
            x_r_ratio=x_over_r(machine.given("rxLockedRotorRatio")),
            fault_level_mva=locked_rotor * mva if kind == "generators" else None,
        )

    def inverter(self, inverter: Object, kind: str, element: Fields) -> None:
        current, mva = inverter.given("maxIFault"), inverter.given("ratedS")
        self.data.put(kind, element, rated_kva=mva and 1000 * mva, rated_kv=inverter.given("ratedU"))
        if current and mva:
            self.data.put(kind, element, inverter_fault_pu=current)
        else:
            self.data.lacks(element, _missing(inverter, "maxIFault", "ratedS"), LARGEST)

    def unmodelled(self) -> None:
        model, caveat = self.model, self.data.caveat
        coils = [each.id for each in model.of(*classes.NEUTRAL_EARTHING) if model.in_service(each)]
        caveat(coils, "coils and impedances at neutrals are left out. Give the transformer their ohms")
        busbars = [each.id for each in model.of("BusbarSection") if each.given("ipMax")]
        caveat(busbars, "a busbar's peak current ipMax is not checked")
        shunts = [each for each in model.of(*classes.SHUNTS) if self.data.find("shunts", each.id)]
        caveat(
            [each.id for each in shunts if each.flag("grounded", False)], "earthed shunts return no current"
        )
