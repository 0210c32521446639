"""Loads, machines, inverters and shunts. In CIM, every one of them counts power that it draws as positive."""

from collections.abc import Callable
from functools import partial

import numpy as np

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.controls import active_control, voltage_target
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Flawed, Object
from solver_core.formats.cgmes.supply import supplied

_VOLTAGE_SHARES = ("pConstantCurrent", "pConstantImpedance", "qConstantCurrent", "qConstantImpedance")


def add_injections(model: Model, nodes: Nodes) -> None:
    builder = _Builder(model, nodes)
    for kinds, add in (
        ((*classes.LOADS, *classes.CONVERTERS), builder.load),
        (("AsynchronousMachine",), builder.asynchronous_machine),
        (classes.PRODUCERS, builder.producer),
        (classes.SHUNTS, builder.shunt),
    ):
        model.each(kinds, partial(builder.place, add))


def drawn_kva(equipment: Object) -> complex:
    if equipment.kind == "EnergySource":
        return 1000 * complex(equipment.number("activePower"), equipment.number("reactivePower"))
    p_mw = 0 if equipment.kind == "StaticVarCompensator" else equipment.number("p")
    return 1000 * complex(p_mw, equipment.number("q"))


class _Builder:
    def __init__(self, model: Model, nodes: Nodes) -> None:
        self.model, self.nodes, self.draft, self.live = model, nodes, model.draft, supplied(nodes)
        self.sources = {each["id"] for each in self.draft.lists["substations"]}

    def place(self, add: Callable[[Object, str], None], equipment: Object) -> None:
        """A plan must supply all that the study has, so it would switch on a machine that is off."""
        if equipment.id in self.sources:
            return
        if not connected(terminal := self.model.terminals(equipment, 1)[0]):
            return self.draft.note("left_out", "Disconnected equipment stays off.", equipment.id)
        node = self.nodes.at(terminal)
        if node in self.live:
            return add(equipment, node)
        if node not in self.nodes.kept:
            message = (
                "No switching that is allowed can supply this equipment, so no plan or figure counts it."
            )
            self.draft.note("left_out", message, equipment.id, caveat=True)
        elif equipment.kind in classes.SHUNTS:
            message = (
                "A shunt without supply is switched on by any plan that supplies its section. The figures "
                "then count its reactive power, but not its loss. Check that it may be switched on."
            )
            self.draft.note("assumed", message, equipment.id, caveat=True)
            add(equipment, node)
        elif equipment.kind in classes.LOADS and drawn_kva(equipment):
            self.draft.note("assumed", "A load that has power but no supply is to be supplied.", equipment.id)
            add(equipment, node)
        else:
            message = "Idle loads and machines without supply stay off, even if a plan supplies their node."
            self.draft.note("left_out", message, equipment.id, caveat=True)

    def load(self, load: Object, node: str) -> None:
        kva = drawn_kva(load)
        self.draft.add("loads", load.id, node=node, p_kw=kva.real, q_kvar=kva.imag)
        if load.kind in classes.CONVERTERS:
            message = "A DC converter keeps its power, and feeds no fault. Its DC side is not modelled."
            self.draft.note("approximated", message, load.id, caveat=True)
        if response := self.model.find(load, "LoadResponse"):
            by_exponent = response.flag("exponentModel", False)
            fields = ("pVoltageExponent", "qVoltageExponent") if by_exponent else _VOLTAGE_SHARES
            if any(response.number(field, 0) for field in fields):
                self.draft.note_voltage_dependence(load.id)

    def asynchronous_machine(self, machine: Object, node: str) -> None:
        generates = drawn_kva(machine).real < 0 or machine.choice("asynchronousMachineType") == "generator"
        (self.producer if generates else self.load)(machine, node)

    def producer(self, equipment: Object, node: str) -> None:
        kva, target, busbar = (
            0 - drawn_kva(equipment),
            voltage_target(self.nodes, equipment),
            self.nodes.busbar,
        )
        if equipment.kind == "ExternalNetworkInjection":
            message = "An external network that neither holds a voltage nor is the reference keeps its power."
            self.draft.note("assumed", message, equipment.id)
        if target and busbar[target.node] == busbar[node]:
            low, high = self._reach_kvar(equipment, node, kva.real)
            reach = self.draft.reactive_range(equipment.id, low, high, enforce=True)
            self.draft.add_fixed_generator(
                equipment.id, node, kva.real, 0.0, hold_voltage_pu=target.voltage_pu, **reach
            )
        else:
            self.draft.add_fixed_generator(equipment.id, node, kva.real, kva.imag)
            self._note_idle_control(equipment)

    def _reach_kvar(self, equipment: Object, node: str, p_kw: float) -> list[float | None]:
        """The least and the most reactive power, from a capability curve if there is one."""
        fields = ("InitialReactiveCapabilityCurve", "ReactiveCapabilityCurve")
        curve = next(filter(None, (self.model.follow(equipment, field) for field in fields)), None)
        if curve and (points := self.model.referring("CurveData", "Curve", curve)):
            rows = np.array(sorted([p.number(f"{axis}value") for axis in ("x", "y1", "y2")] for p in points))
            return [1000 * float(np.interp(p_kw / 1000, rows[:, 0], rows[:, side])) for side in (1, 2)]
        if equipment.kind == "StaticVarCompensator":
            ohms = (-abs(equipment.number("inductiveRating")), abs(equipment.number("capacitiveRating")))
            return [1000 * self.nodes.kv(node) ** 2 / ohm if ohm else 0.0 for ohm in ohms]
        return [
            None if (mvar := equipment.optional(end)) is None else 1000 * mvar for end in ("minQ", "maxQ")
        ]

    def _note_idle_control(self, equipment: Object) -> None:
        if active_control(self.model, equipment):
            message = (
                "A control of a shunt, of a distant voltage or of anything but a voltage does not act. The "
                "equipment stays as the hypothesis has it, so voltages may differ."
            )
            self.draft.note("left_out", message, equipment.id, caveat=True)

    def shunt(self, shunt: Object, node: str) -> None:
        if shunt.kind == "EquivalentShunt":
            siemens = complex(shunt.number("g", 0), shunt.number("b"))
        elif shunt.kind == "LinearShuntCompensator":
            section = complex(shunt.number("gPerSection", 0), shunt.number("bPerSection"))
            siemens = section * shunt.number("sections")
        else:
            siemens = self._sum_of_sections(shunt)
        kva = 1000 * siemens * self.nodes.kv(node) ** 2
        self.draft.add_admittance(shunt.id, node, kva.real if node in self.live else 0, kva.imag)
        self._note_idle_control(shunt)

    def _sum_of_sections(self, shunt: Object) -> complex:
        points = self.model.referring("NonlinearShuntCompensatorPoint", "NonlinearShuntCompensator", shunt)
        count = round(shunt.number("sections"))
        used = [point for point in points if 0 < point.number("sectionNumber") <= count]
        if len(used) != count:
            raise Flawed(
                shunt, f"has {count} sections in use, but {len(used)} points for them. Give each one."
            )
        return sum((complex(point.number("g", 0), point.number("b")) for point in used), 0j)
