"""Switches and lines."""

import math

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.limits import Limits
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.cgmes.per_length import charging_siemens, series_ohm
from solver_core.formats.ratios import End, add_ratio_branch

_LOCKED = (
    "Disconnectors, fuses and jumpers cannot break load, so no plan operates them, even to isolate an "
    "outage: that is done at the nearest breakers and load-break switches. switch_disconnectors frees them."
)
_FREED = (
    "Disconnectors, fuses and jumpers may be operated, though they can neither break nor make load current. "
    "The steps do not allow for that: take the current off such a switch before you operate it."
)


def add_branches(model: Model, nodes: Nodes, limits: Limits) -> None:
    builder = _Builder(model, nodes, limits)
    model.each(classes.SWITCHES, builder.switch)
    model.each(classes.LINES, builder.line)


class _Builder:
    def __init__(self, model: Model, nodes: Nodes, limits: Limits) -> None:
        self.model, self.nodes, self.limits, self.draft = model, nodes, limits, model.draft
        has_switches = any(model.of(*classes.SWITCHES))
        self.switch_lines = model.options.switch_lines or not has_switches
        if not has_switches:
            self.draft.note("assumed", "The model has no switches, so every line may be switched.")

    def switch(self, switch: Object) -> None:
        if switch.kind == "GroundDisconnector" or self.model.on_neutral(switch):
            return self.draft.note("left_out", "An earthing switch is never operated.", switch.id)
        terminals = self.model.terminals(switch, 2)
        closed = not switch.flag("open")
        if closed and not all(map(connected, terminals)):
            closed = False
            self.draft.note("assumed", "A closed switch with a disconnected terminal is open.", switch.id)
        self._add(
            switch,
            [self.nodes.find(each) or self.nodes.end(each) for each in terminals],
            r_ohm=0.0,
            x_ohm=0.0,
            closed=closed,
            switchable=self._may_operate(switch),
            ampacity_a=self.limits.ampacity(switch, terminals),
        )

    def _may_operate(self, switch: Object) -> bool:
        if switch.flag("locked", False):
            self.draft.note("assumed", "A switch that the hypothesis locks is not switchable.", switch.id)
            return False
        if switch.kind in classes.LOAD_BREAKING:
            return True
        freed = self.model.options.switch_disconnectors
        self.draft.note("assumed", _FREED if freed else _LOCKED, switch.id, caveat=freed)
        return freed

    def line(self, line: Object) -> None:
        """One that is disconnected at one end only is charged, and that terminal is its switch."""
        terminals = self.model.terminals(line, 2)
        loose = [each for each in terminals if not connected(each)]
        placed = all(map(self.nodes.find, terminals))
        switchable = self.switch_lines and line.kind == "ACLineSegment" and placed
        if loose and not switchable:
            message = "A disconnected line is never connected. If it is a tie, import with switch_lines."
            self.draft.note("assumed", message, line.id)
        if len(loose) == 2 and not placed:
            return
        z_ohm, siemens = series_ohm(self.model, line), charging_siemens(self.model, line)
        r_ohm, x_ohm = z_ohm.real, z_ohm.imag
        if (line.number("r21", r_ohm), line.number("x21", x_ohm)) != (r_ohm, x_ohm):
            message = "An asymmetric equivalent has its impedance from end 1 to end 2 in both directions."
            self.draft.note("approximated", message, line.id, caveat=True)
        ends = [self.nodes.at(each) if len(loose) == 2 else self.nodes.end(each) for each in terminals]
        if not loose and self.nodes.kv(ends[0]) != self.nodes.kv(ends[1]):
            return self._add_across_levels(line, ends, z_ohm, siemens)
        self._add(
            line,
            ends,
            r_ohm=r_ohm,
            x_ohm=x_ohm,
            b_us=1e6 * siemens.imag or None,
            g_us=1e6 * siemens.real or None,
            closed=len(loose) < 2,
            switchable=switchable and len(loose) != 1,
            ampacity_a=self.limits.ampacity(line, terminals),
        )
        if len(loose) == 1 and placed:
            ends = [loose[0].id, self.nodes.at(loose[0])]
            self._add(loose[0], ends, r_ohm=0.0, x_ohm=0.0, closed=False, switchable=switchable)

    def _add_across_levels(self, line: Object, ends: list[str], z_ohm: complex, siemens: complex) -> None:
        """As from 20 to 21 kV. Only a transformer of a study can join two nominal voltages."""
        kv = math.sqrt(self.nodes.kv(ends[0]) * self.nodes.kv(ends[1]))
        amperes = self.limits.ampacity(line, self.model.terminals(line))
        mva = amperes and math.sqrt(3) * kv * amperes / 1000
        added = add_ratio_branch(self.draft, line.id, End(ends[0], kv), End(ends[1], kv), 0.0, z_ohm, mva)
        added["rated_by"] = "current"
        for end, node in zip(("from", "to"), ends, strict=True):
            kva = 500 * siemens * self.nodes.kv(node) ** 2
            self.draft.add_admittance(f"{line.id}/{end}", node, kva.real, kva.imag)
        message = (
            "A line between two nominal voltages is a 1:1 transformer, in fault studies and outages too."
        )
        self.draft.note("approximated", message, line.id, caveat=True)

    def _add(self, equipment: Object, ends: list[str], **fields: object) -> None:
        if ends[0] == ends[1]:
            self.draft.note("left_out", "Both ends are at one node, so no current passes.", equipment.id)
        else:
            self.draft.add("branches", equipment.id, from_node=ends[0], to_node=ends[1], **fields)
