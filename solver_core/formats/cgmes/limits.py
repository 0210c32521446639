"""Operational limits, which a model sets on a terminal or on a whole piece of equipment."""

import math
from collections import defaultdict
from typing import NamedTuple

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.draft import Fields, limit


class Rating(NamedTuple):
    mva: float
    by_current: bool


class Limits:
    def __init__(self, model: Model, nodes: Nodes) -> None:
        self.model, self.nodes = model, nodes
        self._flows: dict[str, list[Object]] = defaultdict(list)
        """By the key of a terminal."""
        self._voltages: dict[tuple[str, bool], list[float]] = defaultdict(list)
        """In kV, by a node and whether they are upper limits."""
        self._unchecked: dict[str, Object | None] = {}
        """The equipment of each limit that nothing has taken yet, by the limit's id."""
        for each in model.of(*classes.LIMITS):
            with model.reading(each):
                self._place(each)

    def _place(self, bound: Object) -> None:
        model, group = self.model, self.model.find(bound, "OperationalLimitSet")
        terminal = model.find(group, "Terminal")
        equipment = model.find(terminal, "ConductingEquipment") or model.find(group, "Equipment")
        terminals = [terminal] if terminal else model.terminals(equipment) if equipment else []
        if bound.has_column("value") and not bound.given("value") and bound.given("normalValue"):
            message = (
                "A limit of 0, or one that is no positive number, is taken as unknown. normalValue holds."
            )
            model.draft.note("assumed", message, bound.id, caveat=True)
        elif not (bound.given("value") or bound.given("normalValue")):
            model.draft.note("left_out", "A limit without a value above 0 is no limit.", bound.id)
        if (value := _value(bound)) is None:
            return
        self._unchecked[bound.id] = equipment
        kind = model.find(bound, "OperationalLimitType")
        side = (kind.choice("direction"), _type(kind).removesuffix("Voltage")) if kind else ()
        for each in terminals:
            if bound.kind != "VoltageLimit":
                self._flows[each.key] += [] if "low" in side else [bound]
            elif (node := self.nodes.find(each)) and ("high" in side or "low" in side):
                self._voltages[node, "high" in side].append(value)
                self._unchecked.pop(bound.id, None)

    def rating(self, terminal: Object, kv: float) -> Rating | None:
        """The lowest permanent limit, with a current taken at `kv`."""
        bounds, draft = self._flows.get(terminal.key, []), self.model.draft
        permanent = {each for each in bounds if self._is_permanent(each)}
        for each in bounds:
            self._unchecked.pop(each.id, None)
            if permanent and each not in permanent:
                draft.note("left_out", "Temporary limits are not used. The permanent ones hold.", each.id)
            elif not permanent:
                message = "Where there is no permanent limit, the lowest temporary one holds without end."
                draft.note("assumed", message, each.id, caveat=True)
            if each.kind == "ActivePowerLimit":
                draft.note("approximated", "A limit on active power is one on apparent power.", each.id)
        per_ampere = math.sqrt(3) * kv / 1000
        ratings = (
            Rating((_value(each) or 0) * (per_ampere if by_current else 1), by_current)
            for each in permanent or bounds
            for by_current in [each.kind == "CurrentLimit"]
        )
        return min(ratings, default=None)

    def ampacity(self, equipment: Object, terminals: list[Object]) -> float | None:
        """The lowest at either end, or the equipment's rated current if that is lower."""
        amperes = [limit(equipment.given("ratedCurrent"))]
        for terminal in terminals:
            if self._flows.get(terminal.key) and (node := self.nodes.find(terminal)):
                kv = self.nodes.kv(node)
                if rating := self.rating(terminal, kv):
                    amperes.append(round(1000 * rating.mva / (math.sqrt(3) * kv), 9))
                    if not rating.by_current:
                        self.model.draft.note_rating_as_current(equipment.id)
        return min(filter(None, amperes), default=None)

    def _is_permanent(self, bound: Object) -> bool:
        if (kind := self.model.find(bound, "OperationalLimitType")) is None:
            return True
        if _type(kind):
            return _type(kind) == "patl"
        return kind.flag("isInfiniteDuration", not kind.given("acceptableDuration"))

    def band(self, node: str) -> Fields:
        """The narrowest that the node's voltage level and its terminals give."""
        levels = self.nodes.containers(self.nodes.objects[node])
        low, high = (
            [*self._voltages.get((node, upper), ()), *filter(None, (each.given(field) for each in levels))]
            for upper, field in ((False, "lowVoltageLimit"), (True, "highVoltageLimit"))
        )
        kv = self.nodes.kv(node)
        return self.model.draft.voltage_band(
            node, max(low) / kv if low else None, min(high) / kv if high else None
        )

    def note_unchecked(self) -> None:
        """Those of equipment that is not in the network are beside the point."""
        message = "These operational limits are not checked: they are on no line, switch, winding or infeed."
        for id, equipment in self._unchecked.items():
            if equipment is None or (
                self.model.in_service(equipment)
                and any(self.nodes.find(each) in self.nodes.kept for each in self.model.terminals(equipment))
            ):
                self.model.draft.note("left_out", message, id, caveat=True)


def _value(bound: Object) -> float | None:
    """In CGMES 3.0 the hypothesis has the present value, and the equipment profile the normal one."""
    return limit(bound.given("value") or bound.given("normalValue"))


def _type(kind: Object) -> str:
    return kind.choice("kind") or kind.choice("limitType")
