"""A case's buses, generators and branches as a study's elements."""

import math
from collections import Counter
from collections.abc import Callable

from solver_core.formats.draft import Draft, limit
from solver_core.formats.matpower.case import Case
from solver_core.formats.options import ImportOptions
from solver_core.formats.ratios import End, add_ratio_branch
from solver_core.formats.records import Record
from solver_core.tabular.log import Unusable

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_OUT_OF_SERVICE = "Out of service, or attached to an isolated bus."


def add_elements(case: Case, draft: Draft, options: ImportOptions) -> None:
    if case.name:
        draft.study["name"] = case.name
    if options.per_phase:
        draft.note("assumed", "The case is per phase: powers are multiplied by 3 and voltages by √3.")
    elif case.looks_per_phase:
        draft.note(
            "assumed",
            "Powers are taken as three-phase and voltages as line-to-line, although baseKV is divided by "
            "sqrt(3). If the case is per phase, set per_phase: the plan is the same, but the losses are 3 "
            "times and the currents √3 times as high.",
        )
    builder = _Builder(case, draft, 3 if options.per_phase else 1, options.enforce_q_limits)
    builder.each("bus", builder.add_bus)
    draft.stop_at_errors()
    builder.each("gen", builder.add_generator)
    builder.each("bus", builder.add_reference)
    builder.each("branch", builder.add_branch)
    builder.each("dcline", _refuse_dc_line)
    draft.stop_at_errors()
    if not draft.lists["substations"]:
        draft.error("The case has no reference bus. Give each infeed's bus the type 3.")
    draft.note("assumed", "Every line is switchable. A transformer in service is not.")
    draft.note("left_out", "Generators' active limits, rateB, rateC, areas, zones and any further columns.")


def _refuse_dc_line(line: Record) -> None:
    if line.number("status"):
        raise Unusable(
            "is a DC line, which is not modelled. Replace it by two loads, or set its status to 0."
        )


class _Builder:
    def __init__(self, case: Case, draft: Draft, phases: int, enforce_q_limits: bool) -> None:
        self._case, self._draft, self._phases = case, draft, phases
        self._kilo, self._enforce_q_limits = 1000 * phases, enforce_q_limits
        rows = (unit.values for unit in case.matrices.get("gen", ()))
        self._held = {unit["bus"]: unit["Vg"] for unit in rows if unit["status"] > 0}
        """As in MATPOWER, the last generator in service sets its bus's voltage."""
        self._buses: dict[int, Record] = {}
        self._set_points: dict[int, float] = {}
        self._seen: Counter[str] = Counter()

    def each(self, matrix: str, add: Callable[[Record], None]) -> None:
        for position, (line, values) in enumerate(self._case.matrices.get(matrix, ()), start=1):
            with self._draft.reading(
                f"Row {position} of mpc.{matrix}, on line {line},", f"{matrix}:{position}"
            ):
                add(Record(f"{matrix}:{position}", values))

    def _kv(self, bus: Record) -> float:
        kv = bus.positive("baseKV")
        return kv if self._phases == 1 else round(kv * math.sqrt(self._phases), 9)

    def _bus(self, row: Record, column: str) -> Record:
        if (number := row.whole(column)) not in self._buses:
            raise Unusable(f"names bus {number}, which is not in mpc.bus. Correct its {column}.")
        return self._buses[number]

    def add_bus(self, bus: Record) -> None:
        number = bus.whole("bus_i")
        if self._buses.setdefault(number, bus) is not bus:
            raise Unusable(f"repeats the bus number {number}. Give each bus its own.")
        if bus.whole("type") not in (_PQ, _PV, _REFERENCE, _ISOLATED):
            raise bus.wrong("type", "1, 2, 3 or 4")
        bus.id = node = str(number)
        if bus.whole("type") == _ISOLATED:
            return self._draft.note("left_out", "An isolated bus, of type 4, with its load.", node)
        low, high = (limit(bus.optional(column)) for column in ("Vmin", "Vmax"))
        self._draft.add("nodes", node, base_kv=self._kv(bus), **self._draft.voltage_band(node, low, high))
        p_kw, q_kvar, drawn_kw, injected_kvar = (bus.number(c) * self._kilo for c in ("Pd", "Qd", "Gs", "Bs"))
        if p_kw or q_kvar:
            self._draft.add("loads", f"load:{node}", node=node, p_kw=p_kw, q_kvar=q_kvar)
        self._draft.add_admittance(f"shunt:{node}", node, drawn_kw, injected_kvar)

    def add_generator(self, unit: Record) -> None:
        bus = self._bus(unit, "bus")
        if unit.number("status") <= 0 or bus.whole("type") == _ISOLATED:
            self._draft.note("left_out", _OUT_OF_SERVICE, unit.id)
        elif bus.whole("type") == _REFERENCE:
            if self._set_points.setdefault(bus.whole("bus_i"), unit.number("Vg")) != unit.number("Vg"):
                raise Unusable(f"sets another Vg than an earlier generator at bus {bus.id}. Make them equal.")
            self._draft.note("assumed", "The generators at a reference bus are its substation.", unit.id)
            if any(limit(abs(unit.optional(column) or 0)) for column in ("Pmax", "Qmax", "Qmin")):
                self._draft.note_infeed_limits(f"source:{bus.id}")
        elif bus.whole("type") == _PV:
            self._add_holding_generator(unit, bus)
        else:
            p_kw, q_kvar = unit.number("Pg") * self._kilo, unit.number("Qg") * self._kilo
            self._draft.add_fixed_generator(unit.id, bus.id, p_kw, q_kvar)

    def _add_holding_generator(self, unit: Record, bus: Record) -> None:
        if (voltage_pu := self._held[bus.whole("bus_i")]) != unit.positive("Vg"):
            message = "As in MATPOWER, the last generator at a bus sets the voltage that all of them hold."
            self._draft.note("assumed", message, unit.id)
        low, high = (mvar and mvar * self._kilo for mvar in map(unit.optional, ("Qmin", "Qmax")))
        limits = self._draft.reactive_range(unit.id, low, high, self._enforce_q_limits)
        p_kw = unit.number("Pg") * self._kilo
        self._draft.add_fixed_generator(unit.id, bus.id, p_kw, 0, hold_voltage_pu=voltage_pu, **limits)

    def add_reference(self, bus: Record) -> None:
        if bus.whole("type") != _REFERENCE:
            return
        number = bus.whole("bus_i")
        if number not in self._set_points:
            if any(unit.values["bus"] == number for unit in self._case.matrices.get("gen", ())):
                message = "As in MATPOWER, a reference bus whose generators are out of service is no source."
                return self._draft.note("left_out", message, str(number))
            self._draft.note("assumed", "A reference bus without a generator holds its Vm.", str(number))
        voltage_pu, angle_deg = self._set_points.get(number) or bus.number("Vm"), bus.number("Va")
        self._draft.add(
            "substations", f"source:{number}", node=str(number), voltage_pu=voltage_pu, angle_deg=angle_deg
        )

    def add_branch(self, branch: Record) -> None:
        start, end = self._bus(branch, "fbus"), self._bus(branch, "tbus")
        name = f"{start.id}-{end.id}"
        self._seen[name] += 1
        branch.id = name if self._seen[name] == 1 else f"{name}#{self._seen[name]}"
        if _ISOLATED in (start.whole("type"), end.whole("type")):
            return self._draft.note("left_out", _OUT_OF_SERVICE, branch.id)
        if not (closed := branch.flag("status")):
            message = (
                "A branch with status 0 is an open tie that may close. Delete any that is out of service."
            )
            self._draft.note("assumed", message, branch.id)
        base_ohm = self._kv(end) ** 2 / (self._case.base_mva * self._phases)
        z_ohm = complex(branch.number("r"), branch.number("x")) * base_ohm
        mva = limit(branch.optional("rateA"), self._phases)
        if any(0 < abs(branch.optional(column) or 0) < 360 for column in ("angmin", "angmax")):
            message = "A limit on the angle across a branch is not checked."
            self._draft.note("left_out", message, branch.id, caveat=True)
        same_level = math.isclose(self._kv(start), self._kv(end), rel_tol=1e-9)
        if not same_level or branch.number("ratio") not in (0, 1) or branch.number("angle"):
            return self._add_transformer(branch, start, end, z_ohm, mva)
        if mva:
            self._draft.note_rating_as_current(branch.id)
        self._draft.add(
            "branches",
            branch.id,
            from_node=start.id,
            to_node=end.id,
            r_ohm=z_ohm.real,
            x_ohm=z_ohm.imag,
            b_us=branch.number("b") / base_ohm * 1e6,
            ampacity_a=mva and mva * 1000 / (math.sqrt(3) * self._kv(end)),
            closed=closed,
        )

    def _add_transformer(
        self, row: Record, start: Record, end: Record, z_ohm: complex, mva: float | None
    ) -> None:
        ratio, closed = row.number("ratio") or 1, row.flag("status")
        if not row.number("ratio") and not row.number("angle"):
            message = (
                "A branch across nominal voltages is a transformer at nominal ratio, as MATPOWER has it."
            )
            self._draft.note("assumed", message, row.id)
        ends = End(start.id, self._kv(start) * ratio), End(end.id, self._kv(end))
        transformer = add_ratio_branch(self._draft, row.id, *ends, row.number("angle"), z_ohm, mva)
        transformer.update(closed=closed, switchable=not closed)
        if half_kvar := row.number("b") / 2 * self._case.base_mva * self._kilo:
            if not closed:
                raise Unusable("is an open transformer with charging, which is not modelled. Set its b to 0.")
            self._draft.note("approximated", "A transformer's b is a shunt at each of its buses.", row.id)
            self._draft.add_admittance(f"{row.id}/from", start.id, 0, half_kvar / ratio**2)
            self._draft.add_admittance(f"{row.id}/to", end.id, 0, half_kvar)
