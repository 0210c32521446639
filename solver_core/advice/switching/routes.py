"""Each area's order of changes, and the turns that the areas take."""

import heapq
import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from solver_core.advice.quick_grids import extreme_scenarios, scenarios_named
from solver_core.advice.switching.best_first import BestFirst, as_safe
from solver_core.advice.switching.ordering import Ordering
from solver_core.advice.switching.states import Checker, State
from solver_core.advice.switching.transition import Done, Transition, after
from solver_core.numerics.arrays import Reals
from solver_core.physics.assessment import Assessment
from solver_core.physics.network.grid import Grid
from solver_core.time_budget import TimeBudget

_SEARCH_WORK = 300_000
"""Nodes times scenarios times changes. Beyond it, the order is sought in the extreme scenarios."""
_BACKTRACK_WORK = 3_000_000
_MOST_BACKTRACK_CHECKS = 3000
_GREEDY_ATTEMPTS = 3
_MOST_ROUNDS = 4
_ANY_STRAIN = math.ulp(0.0)


class Route(NamedTuple):
    """An order of one area's changes."""

    order: list[int]
    states: list[State | None]


class AreaPlan(NamedTuple):
    grid: Grid
    way: Transition
    route: Route
    other: Route | None  # opens before closing, where `route` breaks a rating
    proved: bool  # no order that keeps the supply keeps the ratings
    best: Assessment
    quick: Checker  # of the scenarios in which the order was sought
    checker: Checker


def searched_scenarios(grid: Grid, changes: int) -> int:
    """In how many scenarios the order is sought."""
    return min(max(_SEARCH_WORK // (len(grid.nodes.id) * max(changes, 1)), 2), len(grid.scenarios.id))


def plan_area(
    grid: Grid,
    initial: Assessment,
    best: Assessment,
    thorough: Checker,
    budget: TimeBudget,
    assess_s: float,
    worth: Reals | None = None,
) -> AreaPlan:
    """Seek the order in a few scenarios and check it in all. A scenario that spoils it joins the few."""
    way = Transition(grid, initial.closed, best.closed, worth)
    rows = extreme_scenarios(grid, [initial, best], searched_scenarios(grid, len(way.edge)))
    for _ in range(_MOST_ROUNDS):
        whole = len(rows) == len(grid.scenarios.id)
        quick = thorough if whole else Checker(grid, initial, best, rows, budget, assess_s)
        ordering = Ordering(way, quick)
        for _ in range(_GREEDY_ATTEMPTS):
            order = ordering.greedy()
            if not obstructed(_states(way, order, quick)):
                break
        else:
            checks = min(_BACKTRACK_WORK // (len(grid.nodes.id) * len(rows)), _MOST_BACKTRACK_CHECKS)
            order = ordering.backtrack(checks) or order
        states = _states(way, order, quick, thorough)
        spoilers = {state.obstacle.scenario for state in states if state and state.obstacle}
        more = np.union1d(rows, scenarios_named(grid, spoilers)) if spoilers else rows
        if len(more) == len(rows) or not budget.allows(assess_s * len(order)):
            break
        rows = more

    other = None
    if obstructed(states):
        other_order = ordering.greedy(interrupt_from=_ANY_STRAIN)
        other_states = _states(way, other_order, quick, thorough)
        if not obstructed(other_states) and all(other_states):
            other = Route(other_order, other_states)
    return AreaPlan(grid, way, Route(order, states), other, ordering.exhausted, best, quick, thorough)


def _progress(way: Transition, order: list[int]) -> Iterator[Done]:
    done = way.nothing
    for change in order:
        done = after(done, change)
        yield done


def _states(way: Transition, order: list[int], *checkers: Checker) -> list[State | None]:
    """Each state by the last checker that has time for it."""
    states: list[State | None] = [None] * len(order)
    for checker in checkers:
        for at, done in enumerate(_progress(way, order)):
            states[at] = checker.check(way.closed(done)) or states[at]
    return states


def obstructed(states: list[State | None]) -> bool:
    return any(state and state.obstacle for state in states)


class Turn(NamedTuple):
    """Changes that one area makes without a pause."""

    area: int
    changes: int


def best_first(plan: AreaPlan, budget: TimeBudget) -> Route:
    """The area's route with the largest savings first, if one is found that is as safe.

    The route's first steps stay, up to where the supply is settled and the loops are few enough. If that
    gives a less safe order, new loops are closed last, or the steps stay up to where every limit is kept.
    """
    way, (order, states) = plan.way, plan.route
    along = list(filter(None, [plan.checker.check(way.closed(way.nothing)), *states]))
    if len(order) < 2 or len(along) <= len(order) or not budget.allows(0):
        return plan.route
    done = [way.nothing, *_progress(way, order)]
    settled = next(at for at, each in enumerate(done) if way.supply_is_settled(each))
    most = plan.grid.rules.max_loops
    later = range(settled, len(order))
    few_loops = next((at for at in later if along[at].figures["loops"] <= most), len(order))
    valid = next((at for at in later if along[at].valid), len(order))
    search = BestFirst(plan.grid, plan.best, way, plan.quick, budget)
    adds_loops = along[-1].figures["loops"] > along[settled].figures["loops"]
    for kept, loops_last in product(sorted({few_loops, valid}), (False, True) if adds_loops else (True,)):
        other = search.completed(order[:kept], loops_last)
        if other is None or other == order:
            break
        checked = [
            budget.allows(0) and plan.checker.check(way.closed(each)) for each in _progress(way, other)
        ]
        found = [state for state in checked if state]
        if len(found) == len(other) and as_safe(found, along[1:], most):
            return Route(other, list(found))
    return plan.route


def one_after_another(routes: list[Route]) -> list[Turn]:
    return [Turn(area, len(route.order)) for area, route in enumerate(routes)]


def by_saving(plans: list[AreaPlan], routes: list[Route]) -> list[Turn]:
    """Each time, the area whose next transfer saves most."""
    offers = (_turns(area, plan, route) for area, (plan, route) in enumerate(zip(plans, routes, strict=True)))
    return [turn for _, turn in heapq.merge(*offers, key=lambda offer: offer[0])]


def _turns(area: int, plan: AreaPlan, route: Route) -> Iterator[tuple[float, Turn]]:
    """Each with what it adds to the cost. An area waits only where it keeps every limit and adds no loop.

    So one that starts with a limit broken goes first.
    """
    before, taken = plan.checker.check(plan.way.closed(plan.way.nothing)), 0
    for count, state in enumerate(route.states, 1):
        assert before is not None and state is not None
        if count == len(route.order) or (state.valid and state.figures["loops"] <= before.figures["loops"]):
            yield (
                state.extra_cost - before.extra_cost if before.valid else -math.inf,
                Turn(area, count - taken),
            )
            before, taken = state, count
