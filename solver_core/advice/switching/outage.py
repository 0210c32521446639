"""The steps of an outage: after a fault, or into a planned outage and back."""

import math
from dataclasses import replace

import numpy as np

from solver_core.advice.isolation_cautions import assumed_breakers, breakers_first
from solver_core.advice.producers import Producers
from solver_core.advice.switching.ordering import Ordering
from solver_core.advice.switching.review import Occasion, Switching, reviewed
from solver_core.advice.switching.routes import Route, plan_area
from solver_core.advice.switching.states import Checker, State
from solver_core.advice.switching.steps import build_steps, notes, of_branch, state_fields
from solver_core.advice.switching.transition import Transition
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.isolation import Isolated, with_breakers
from solver_core.physics.network.grid import Grid
from solver_core.schema.findings import listed
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingStep
from solver_core.time_budget import TimeBudget


class OutageSteps:
    """With a budget that has run out, the steps keep the supply but are not checked."""

    def __init__(
        self,
        before: Grid,
        initial: Assessment,
        isolated: Isolated,
        names: Names,
        unstudied: UnstudiedFaults,
        producers: Producers,
        assess_s: float,
    ) -> None:
        self._before, self._initial, self._isolated = before, initial, isolated
        self._names, self._unstudied, self._assess_s = names, unstudied, assess_s
        self._out: list[str] = before.nodes.substation[isolated.lost].tolist()
        self._producers = producers
        self._assumed = set(before.edges.id[isolated.opened & ~before.edges.switchable])

    def after_fault(self, start: Assessment, best: Assessment, budget: TimeBudget) -> Switching:
        """`start` is the isolated state. Protection has tripped, so it holds from the first step on."""
        grid, edges = self._isolated.grid, self._isolated.grid.edges
        checker = self._checker(grid, start, best, budget)
        depth = np.where(self._initial.supplied, self._initial.layout.tree.depth, math.inf)
        rows = self._isolated.opened.nonzero()[0]
        rows = rows[np.argsort(np.minimum(depth[edges.tail[rows]], depth[edges.head[rows]]), kind="stable")]
        state = checker.check(start.closed) if checker else None
        lead = [
            self._isolating(branch, state, last=branch == edges.id[rows[-1]]) for branch in edges.id[rows]
        ]
        occasion = Occasion(after_fault=True, first=len(lead) + 1)
        unstudied = self._unstudied.starting_at(start, self._isolated.lost)
        steps, review = self._ordered(grid, start, best, checker, budget, unstudied, occasion)
        if review.open_before_close:
            review.open_before_close = lead + review.open_before_close
        if lead and review.verdict == "breaks_rating":
            review.summary += " The steps that isolate the outage are needed in any case."
        if self._out:
            first = breakers_first(self._out, self._names)
            review.summary += f" {first}"
            for step in (lead + steps)[:1]:
                step.note = f"{first} {step.note}".strip()
        return Switching(lead + steps, review)

    def planned(self, best: Assessment, budget: TimeBudget, *, back: bool = False) -> Switching:
        """From the start to the plan, or `back`."""
        before, lost, initial = self._before, self._isolated.lost, self._initial
        kept = before.nodes._replace(required=initial.supplied & best.supplied)
        grid = with_breakers(replace(before, nodes=kept), lost)
        breakers = np.ones(len(self._out), np.bool_)
        ends = [
            assess(grid, np.concatenate((state.closed, breakers & feeding)))
            for state, feeding in ((initial, True), (best, False))
        ]
        start, end = ends[::-1] if back else ends
        unstudied = self._unstudied.starting_at(best if back else initial, lost & back)
        cut_off = self._producers.at(grid.nodes.id[start.supplied & ~end.supplied])
        occasion = Occasion(
            ending_dead=frozenset(grid.nodes.id[~end.supplied].tolist()),
            producers=listed(cut_off, str) if cut_off else "",
        )
        checker = self._checker(grid, start, end, budget)
        switching = self._ordered(grid, start, end, checker, budget, unstudied, occasion)
        isolating = set(before.edges.id[self._isolated.opened])
        for step in (*switching.steps, *switching.review.open_before_close):
            step.isolates = step.substation is not None or step.branch in isolating
            if step.substation is None and not back:
                self._note_assumed_breaker(step)
        return switching

    def _note_assumed_breaker(self, step: SwitchingStep) -> None:
        if step.branch in self._assumed:
            step.note = f"{step.note} {assumed_breakers([step.branch], self._names)}".strip()

    def _checker(self, grid: Grid, start: Assessment, end: Assessment, budget: TimeBudget) -> Checker | None:
        every = np.arange(len(grid.scenarios.id))
        return Checker(grid, start, end, every, budget, self._assess_s) if budget.allows(0) else None

    def _isolating(self, branch: str, state: State | None, *, last: bool) -> SwitchingStep:
        """Isolating cannot be avoided, so it is never called unsafe."""
        step = SwitchingStep(
            action="open", isolates=True, **of_branch(branch, self._names), **state_fields(state)
        )
        step.safe, step.can_stop = step.safe or None, last and state and state.valid
        step.note = " ".join(notes(step, self._names))
        self._note_assumed_breaker(step)
        return step

    def _ordered(
        self,
        grid: Grid,
        start: Assessment,
        end: Assessment,
        checker: Checker | None,
        budget: TimeBudget,
        unstudied: UnstudiedFaults,
        occasion: Occasion,
    ) -> Switching:
        worth = np.concatenate(
            (self._isolated.worth, np.zeros(len(grid.nodes.id) - len(self._isolated.worth)))
        )
        if checker is None:
            way, other, proved = Transition(grid, start.closed, end.closed, worth), None, False
            order = Ordering(way, None).greedy()
            route = Route(order, [None] * len(order))
        else:
            plan = plan_area(grid, start, end, checker, budget, self._assess_s, worth)
            way, route, other, proved = plan.way, plan.route, plan.other, plan.proved
        breakers = dict(zip(grid.edges.id[len(self._before.edges.id) :], self._out, strict=False))
        orders = [
            (build_steps(grid, way, way.nothing, *each, self._names, breakers), each.states)
            for each in (route, other or Route([], []))
        ]
        if other and not occasion.drops_supply(orders[1][0]):
            orders = [orders[1], ([], [])]
        steps, others = (each for each, _ in orders)
        review = reviewed(
            steps, others, self._names, budget, unstudied if checker else None, occasion, proved=proved
        )
        for each, states in orders:
            for step, state in zip(each, states, strict=True):
                step.can_stop = step.safe and state and state.valid
        return Switching(steps, review)
