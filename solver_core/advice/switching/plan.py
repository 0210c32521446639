"""The switching plan: an order of the changes, the checked state after each, and the verdict."""

from typing import NamedTuple

import numpy as np

from solver_core.advice.switching.areas import Surroundings, independent_areas, together
from solver_core.advice.switching.ordering import Ordering
from solver_core.advice.switching.review import Switching, review_steps, reviewed
from solver_core.advice.switching.routes import (
    AreaPlan,
    Route,
    Turn,
    best_first,
    by_saving,
    obstructed,
    one_after_another,
    plan_area,
)
from solver_core.advice.switching.savings import add_savings
from solver_core.advice.switching.states import Checker, State
from solver_core.advice.switching.steps import build_steps
from solver_core.advice.switching.transition import Transition, after
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.network.grid import Grid
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingStep
from solver_core.time_budget import TimeBudget

STEP_S = 4e-4
"""About what it takes to order one change and write its step without a check. That cannot be left out."""
_MANY_CHANGES = 300
"""To order more as one area takes long, since each change then looks at the whole grid."""


class _Order(NamedTuple):
    steps: list[SwitchingStep]
    states: list[State | None]  # of the whole grid


def unchecked_switching(grid: Grid, best: Assessment, names: Names) -> Switching:
    """An order that keeps the supply, without any power flow."""
    areas = independent_areas(grid, grid.edges.closed, best.closed) if best.operations > _MANY_CHANGES else []
    steps = []
    for part, end in [(part, best.closed[rows]) for part, rows in areas] or [(grid, best.closed)]:
        way = Transition(part, part.edges.closed, end)
        order = Ordering(way, None).greedy()
        steps += build_steps(part, way, way.nothing, order, [None] * len(order), names)
    return Switching(steps, review_steps(steps, [], names, proved=False))


def plan_switching(
    grid: Grid,
    initial: Assessment,
    best: Assessment,
    budget: TimeBudget,
    assess_s: float,
    names: Names,
    unstudied: UnstudiedFaults | None = None,
) -> Switching:
    """Find a safe order in each independent area. Each step's figures are those of the whole grid.

    A start without a power flow ties the areas together: it excuses no overload in any of them, and no step
    is safe until it is mended.
    """
    budget, many = budget.part(budget.remaining_s - STEP_S * best.operations), best.operations > _MANY_CHANGES
    if many and not budget.allows(3 * assess_s):
        return unchecked_switching(grid, best, names)
    apart = initial.operation is not None and budget.allows(3 * assess_s)
    areas = independent_areas(grid, initial.closed, best.closed) if apart else []
    tasks = []
    for part, rows in areas:
        if many and not budget.allows(0):
            return unchecked_switching(grid, best, names)
        share = len(part.nodes.id) / len(grid.nodes.id)
        start, end = assess(part, initial.closed[rows]), assess(part, best.closed[rows])
        checker = _thorough(part, start, end, budget, share * assess_s)
        checker.check(start.closed)  # every other area's steps need this, so it comes before time runs out
        tasks.append((part, start, end, checker, budget, share * assess_s))
    tasks = tasks or [
        (grid, initial, best, _thorough(grid, initial, best, budget, assess_s), budget, assess_s)
    ]
    plans = [plan_area(*task) for task in tasks]
    blocked = [plan for plan in plans if obstructed(plan.route.states)]
    chosen, second = _joined(plans, [plan.route for plan in plans], names), _Order([], [])
    if blocked and all(plan.other for plan in blocked):
        second = _joined(plans, [plan.other or plan.route for plan in plans], names)
    if second.steps and not any(step.interrupted_nodes for step in second.steps):
        chosen, second = second, _Order([], [])
    review = reviewed(
        chosen.steps, second.steps, names, budget, unstudied, proved=any(plan.proved for plan in blocked)
    )
    safe = not blocked and _flawless(chosen.steps)
    if safe and (better := _best_first(plans, budget.part(budget.remaining_s / 2), names)):
        its_review = reviewed(better.steps, [], names, budget, unstudied, proved=False)
        chosen, review = (better, its_review) if _flawless(better.steps) else (chosen, review)
    for order in (chosen, second):
        add_savings(*order, initial.cost - best.cost, grid.rules.max_loops)
    return Switching(chosen.steps, review)


def _flawless(steps: list[SwitchingStep]) -> bool:
    return all(step.safe and not step.interrupted_nodes for step in steps)


def _best_first(plans: list[AreaPlan], budget: TimeBudget, names: Names) -> _Order | None:
    """A safe order is known by now. None if this one is the same, or is not found in time."""
    seeking = budget.part(budget.remaining_s / 2)
    routes = [best_first(plan, seeking) for plan in plans]
    if not budget.allows(0) or (len(plans) == 1 and routes[0] is plans[0].route):
        return None
    return _joined(plans, routes, names, by_saving(plans, routes) if len(plans) > 1 else None)


def _joined(
    plans: list[AreaPlan], routes: list[Route], names: Names, turns: list[Turn] | None = None
) -> _Order:
    """The areas' routes as one order. Without `turns`, each area ends before the next begins."""
    done, joined = [plan.way.nothing for plan in plans], _Order([], [])
    alone = len(plans) == 1
    others = Surroundings(
        [None if alone else plan.checker.check(plan.way.closed(plan.way.nothing)) for plan in plans]
    )
    for area, count in turns or one_after_another(routes):
        plan, route, first = plans[area], routes[area], int(done[area].sum())
        changes, own = route.order[first : first + count], route.states[first : first + count]
        rest = others.around(area)
        states = [together(state, rest) for state in own]
        joined.steps.extend(build_steps(plan.grid, plan.way, done[area], changes, states, names))
        joined.states.extend(states)
        done[area] = after(done[area], *changes)
        others.move(area, plan.checker.check(plan.way.closed(done[area])))
    return joined


def _thorough(
    grid: Grid, initial: Assessment, best: Assessment, budget: TimeBudget, assess_s: float
) -> Checker:
    return Checker(grid, initial, best, np.arange(len(grid.scenarios.id)), budget, assess_s)
