"""Faults at the nodes that a study leaves out. The search ignores them, but the equipment does not."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np

from solver_core.advice.fault_grids import with_faults
from solver_core.advice.wording import clause, counted, sentence
from solver_core.numerics.arrays import Bools, Reals
from solver_core.physics.assessment import Assessment
from solver_core.physics.faults.currents import FaultCurrents, fault_currents
from solver_core.physics.isolation import without_sources
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingStep
from solver_core.schema.study import Study
from solver_core.schema.verdicts import Violation
from solver_core.time_budget import TimeBudget


class UnstudiedFaults:
    """Holds a plan and its steps to the fault ratings, and the plan to the minimum current."""

    def __init__(self, study: Study, grid: Grid, everywhere: Grid, initial: Assessment, names: Names) -> None:
        """`everywhere` is `grid` with a fault at every node."""
        self._initial, self._names = initial, names
        self._lost = np.zeros(len(grid.nodes.id), np.bool_)
        self._source_at = dict(
            zip(grid.nodes.substation[grid.is_source], grid.is_source.nonzero()[0], strict=True)
        )
        self._dead = set(grid.nodes.id[~initial.supplied].tolist())
        self._grid = with_faults(everywhere, ~np.isin(everywhere.faults.node, grid.faults.node))
        self.applies, options = len(self._grid.faults.id) > 0, study.short_circuit
        self.has_ratings = self.applies and bool(np.isfinite(grid.edges.fault_rating).any())
        self._has_minimum = self.applies and bool(options and options.min_current_ka)

    def starting_at(self, start: Assessment, lost: Bools) -> Self:
        """For steps from another state, in which the substations at the nodes `lost` are out."""
        other = copy.copy(self)
        other._initial, other._lost = start, lost
        other.__dict__.pop("_allowed", None)
        return other

    def states_after(self, steps: list[SwitchingStep]) -> Iterator[tuple[SwitchingStep, Bools, Bools]]:
        """Each step, what is then closed, and the nodes whose substations are out. The arrays are reused."""
        closed, lost = self._initial.closed.copy(), self._lost.copy()
        row = {id: e for e, id in enumerate(self._grid.edges.id)} if steps else {}
        for step in steps:
            if step.substation is None:
                closed[row[step.branch]] = step.action == "close"
            else:
                lost[self._source_at[step.substation]] = step.action == "open"
            yield step, closed, lost

    def check(self, steps: list[SwitchingStep], budget: TimeBudget, first_number: int = 1) -> str:
        """Mark the steps that break a rating or that time leaves unchecked. Returns the first breach.

        The last step is always checked, because its state is the plan.
        """
        if not (self.has_ratings and steps):
            return ""
        first, took_s = "", 0.0
        for number, (step, closed, lost) in enumerate(self.states_after(steps), first_number):
            if step is not steps[-1] and not budget.allows(took_s):
                if step.safe:
                    step.safe = None
                    step.note = f"Not checked for faults beyond the studied nodes. {step.note}".strip()
                continue
            allowed, began_s = self._allowed, budget.elapsed_s
            broken = self._over(self._currents(closed, lost), allowed)
            took_s = budget.elapsed_s - began_s
            if broken:
                self._mark_unsafe(step, broken[0])
                operation = f"{step.action} {self._names.quoted('branch', step.branch)}"
                first = first or f"After step {number} ({operation}), {self._explained(broken, 'rating')}"
        return first

    def warnings(self, closed: Bools) -> list[str]:
        return [warning for _, warning in self.breaches(closed, self._lost)]

    def breaches(
        self, closed: Bools, lost: Bools, opening: str = "In the plan,"
    ) -> list[tuple[Violation, str]]:
        """The worst limit of each kind that a state breaks, even where the start does, with its warning."""
        if not (self.has_ratings or self._has_minimum):
            return []
        currents = self._currents(closed, lost, with_least=self._has_minimum)
        found = (
            (self._over(currents, self._grid.edges.fault_rating), "rating"),
            (self._under(currents), "node"),
        )
        return [(each[0], f"{opening} {self._explained(each, noun)}") for each, noun in found if each]

    def _currents(self, closed: Bools, lost: Bools, *, with_least: bool = False) -> FaultCurrents:
        return fault_currents(without_sources(self._grid, lost), closed, with_least=with_least)

    @cached_property
    def _allowed(self) -> Reals:
        """By edge: its rating, or what it carries in the start's worst fault if that is more."""
        edges, studied = self._grid.edges, self._initial.faults
        start = self._currents(self._initial.closed, self._lost).edge_peak
        return np.maximum(edges.fault_rating, np.maximum(start, studied.edge_peak if studied else 0.0))

    def _over(self, currents: FaultCurrents, allowed: Reals) -> list[Violation]:
        """The worst comes first."""
        grid, peak = self._grid, currents.edge_peak
        rating, ka = grid.edges.fault_rating, grid.nodes.base_ka[grid.edges.head]
        over = (peak > allowed * (1 + LIMIT_TOLERANCE)).nonzero()[0].tolist()
        return [
            Violation(
                code="fault_rating",
                element=grid.edges.id[e],
                fault_node=grid.faults.id[currents.edge_peak_fault[e]],
                value=peak[e] * ka[e],
                limit=rating[e] * ka[e],
            )
            for e in sorted(over, key=lambda e: rating[e] / peak[e])
        ]

    def _under(self, currents: FaultCurrents) -> list[Violation]:
        """The worst comes first. A dead node has no fault to clear."""
        faults, least = self._grid.faults, currents.least
        ka = self._grid.nodes.base_ka[faults.node]
        under = ((currents.total > 0) & (least < faults.low * (1 - LIMIT_TOLERANCE))).nonzero()[0].tolist()
        return [
            Violation(
                code="fault_current_low",
                element=faults.id[f],
                value=least[f] * ka[f],
                limit=faults.low[f] * ka[f],
            )
            for f in sorted(under, key=lambda f: least[f] / faults.low[f])
        ]

    def _mark_unsafe(self, step: SwitchingStep, limit: Violation) -> None:
        """An unsafe step's cause comes first among its violations."""
        already = step.safe is False
        step.violations.insert(len(step.violations) if already else 0, limit)
        parts = ("" if already else "Unsafe.", step.note, sentence(limit, self._names))
        step.safe, step.note = False, " ".join(filter(None, parts))

    def _explained(self, broken: list[Violation], noun: str) -> str:
        worst = broken[0]
        more = f" The same holds for {counted(len(broken) - 1, f'more {noun}')}." if broken[1:] else ""
        cure = 'set short_circuit.scope to "all_nodes" and leave out fault_nodes'
        if (worst.fault_node or worst.element) in self._dead:
            cure = 'list it in short_circuit.fault_nodes, because scope "all_nodes" leaves out dead nodes'
        return (
            f"{clause(worst, self._names)}.{more} That node is not among the studied ones, so the search did "
            f"not consider its fault. To include it, {cure}."
        )
