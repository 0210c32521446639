"""The switching plan: an order of the changes, the checked state after each, and the verdict."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from solver_core.advice.headlines import DO_NOT_CARRY_OUT
from solver_core.advice.switching.areas import Surroundings, independent_areas, together
from solver_core.advice.switching.ordering import Ordering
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
from solver_core.advice.switching.transition import Done, Transition, after
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.advice.wording import clause, counted, first_few, output_clause, sentence
from solver_core.numerics.arrays import Ints
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.configuration import as_violation
from solver_core.physics.network.grid import Grid
from solver_core.schema.names import Names
from solver_core.schema.result import SwitchingReview, SwitchingStep
from solver_core.time_budget import TimeBudget

_MOST_NAMED = 3


class Switching(NamedTuple):
    steps: list[SwitchingStep]
    review: SwitchingReview


class _Order(NamedTuple):
    steps: list[SwitchingStep]
    states: list[State | None]  # of the whole grid


def unchecked_switching(grid: Grid, best: Assessment, names: Names) -> Switching:
    """An order that keeps the supply, without any power flow."""
    way = Transition(grid, grid.edges.closed, best.closed)
    order = Ordering(way, None).greedy()
    steps = _steps(grid, way, way.nothing, order, [None] * len(order), names)
    return Switching(steps, _review(steps, [], names, proved=False))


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
    apart = initial.operation is not None and budget.allows(3 * assess_s)
    areas = independent_areas(grid, initial.closed, best.closed) if apart else []
    tasks = []
    for part, rows in areas:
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
    unsafe, breach = _unsafe(chosen.steps), ""
    if unstudied:
        breach = unstudied.check(chosen.steps, budget)
        second = _Order([], []) if unstudied.check(second.steps, budget) else second
    if not blocked and _flawless(chosen.steps):
        chosen = _best_first(plans, budget.part(budget.remaining_s / 2), names, unstudied) or chosen
    for order in (chosen, second):
        add_savings(*order, initial.cost - best.cost, grid.rules.max_loops)
    steps, other = chosen.steps, second.steps
    review = _review(steps, other, names, proved=any(plan.proved for plan in blocked))
    if breach:
        review.summary = f"{review.summary if unsafe else DO_NOT_CARRY_OUT} {breach}"
    elif unstudied and unstudied.has_ratings and steps and all(step.safe for step in steps):
        review.summary += " The fault ratings were also checked for faults beyond the studied nodes."
    return Switching(steps, review)


def _unsafe(steps: list[SwitchingStep]) -> bool:
    return any(step.safe is False for step in steps)


def _flawless(steps: list[SwitchingStep]) -> bool:
    return all(step.safe and not step.interrupted_nodes for step in steps)


def _best_first(
    plans: list[AreaPlan], budget: TimeBudget, names: Names, unstudied: UnstudiedFaults | None
) -> _Order | None:
    """A safe order is known by now. None if this one is the same, or is not shown to be safe in time."""
    seeking = budget.part(budget.remaining_s / 2)
    routes = [best_first(plan, seeking) for plan in plans]
    if not budget.allows(0) or (len(plans) == 1 and routes[0] is plans[0].route):
        return None
    order = _joined(plans, routes, names, by_saving(plans, routes) if len(plans) > 1 else None)
    if unstudied:
        unstudied.check(order.steps, budget)
    return order if _flawless(order.steps) else None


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
        joined.steps.extend(_steps(plan.grid, plan.way, done[area], changes, states, names))
        joined.states.extend(states)
        done[area] = after(done[area], *changes)
        others.move(area, plan.checker.check(plan.way.closed(done[area])))
    return joined


def _thorough(
    grid: Grid, initial: Assessment, best: Assessment, budget: TimeBudget, assess_s: float
) -> Checker:
    return Checker(grid, initial, best, np.arange(len(grid.scenarios.id)), budget, assess_s)


def _steps(
    grid: Grid, way: Transition, done: Done, order: list[int], states: list[State | None], names: Names
) -> list[SwitchingStep]:
    steps = []
    for change, state in zip(order, states, strict=True):
        done = after(done, change)
        fields: dict[str, Any] = {}
        if len(lost := way.interrupted(done)):
            load = np.maximum(grid.scenarios.demand[:, lost].real, 0).sum(axis=1).max()
            fields = {"interrupted_nodes": grid.nodes.id[lost].tolist(), "interrupted_kw": 1000 * load}
        if state:
            fields |= state.figures | {
                "check": "all_scenarios" if state.complete else "extreme_scenarios",
                "safe": False if state.obstacle else state.complete or None,
                "violations": [as_violation(limit) for limit in state.violations],
                "dispatch": list(state.dispatch),
            }
        branch = grid.edges.id[way.edge[change]]
        step = SwitchingStep(
            branch=branch,
            name=names.given("branch", branch),
            location=names.location(branch),
            action="close" if way.closes[change] else "open",
            **fields,
        )
        energised, abandoned = way.energised(done, change), way.abandoned(done, change)
        step.note = " ".join([*_notes(step, names), *_live_notes(grid, energised, abandoned, names)])
        steps.append(step)
    return steps


def _notes(step: SwitchingStep, names: Names) -> Iterator[str]:
    if step.safe is False:
        yield "Unsafe."
    if step.check != "all_scenarios":
        yield "Not checked." if step.check == "none" else "Checked in the extreme scenarios only."
    if step.interrupted_nodes:
        places = [names.quoted("node", node) for node in step.interrupted_nodes if not names.is_inner(node)]
        listed = f": {first_few(places, _MOST_NAMED)}" if places else ""
        yield f"Without supply: {_interruption(step, names)}{listed}."
    if step.redispatched:
        outputs = first_few([output_clause(output, names) for output in step.dispatch], _MOST_NAMED, "; ")
        yield f"The generators must be dispatched for this state{outputs and ': '}{outputs}."
    yield from (sentence(limit, names) for limit in step.violations)


def _live_notes(grid: Grid, energised: Ints, abandoned: Ints, names: Names) -> Iterator[str]:
    for nodes, words in (
        (
            energised,
            "This step energises a dead section{}. First make sure that it is clear of people and earths.",
        ),
        (abandoned, "This step de-energises a section{}."),
    ):
        if len(nodes):
            places = [names.quoted("node", id) for id in grid.nodes.id[nodes] if not names.is_inner(id)]
            listed = f" with {counted(len(places), 'node')}: {first_few(places, _MOST_NAMED)}"
            yield words.format(listed if places else "")


def _interruption(step: SwitchingStep, names: Names) -> str:
    count = sum(not names.is_inner(node) for node in step.interrupted_nodes) or len(step.interrupted_nodes)
    return f"{counted(count, 'node')} with up to {step.interrupted_kw:,.1f} kW"


def _largest_interruption(steps: list[SwitchingStep], names: Names) -> str:
    return _interruption(
        max(steps, key=lambda step: (step.interrupted_kw, len(step.interrupted_nodes))), names
    )


def _review(
    steps: list[SwitchingStep], other: list[SwitchingStep], names: Names, *, proved: bool
) -> SwitchingReview:
    doubt = _doubt(steps)
    for number, step in enumerate(steps, 1):
        if step.safe is False:
            keeps = "keeps" if proved else "was found to keep"
            summary = (
                f"{DO_NOT_CARRY_OUT} No order of these operations {keeps} "
                f"both the supply and the ratings. After step {number} ({step.action} "
                f"{names.quoted('branch', step.branch)}), {clause(step.violations[0], names)}. "
            )
            if other:
                interrupted = _largest_interruption(other, names)
                summary += f"Opening before closing avoids that and interrupts {interrupted}."
            else:
                summary += "No safe order that opens before closing was found either."
            return SwitchingReview(verdict="breaks_rating", summary=summary + doubt, open_before_close=other)
    if any(step.interrupted_nodes for step in steps):
        summary = (
            "Closing first would join voltages that differ in phase or set-point, so the plan opens first "
            f"and interrupts {_largest_interruption(steps, names)}."
        )
        return SwitchingReview(
            verdict="not_fully_checked" if doubt else "interrupts_supply", summary=summary + doubt
        )
    if doubt:
        return SwitchingReview(verdict="not_fully_checked", summary=f"No step cuts off supply.{doubt}")
    return SwitchingReview(verdict="safe", summary=_all_clear(steps))


def _doubt(steps: list[SwitchingStep]) -> str:
    checks = [step.check for step in steps]
    parts = [
        f"{checks.count(check)} {words}"
        for check, words in (
            ("none", "not checked"),
            ("extreme_scenarios", "checked in extreme scenarios only"),
        )
        if check in checks
    ]
    if partly := sum(step.safe is None and step.check == "all_scenarios" for step in steps):
        parts.append(f"{partly} not checked for faults beyond the studied nodes")
    if not parts:
        return ""
    return (
        f" Of {counted(len(steps), 'step')}: {', '.join(parts)}. "
        "Let the solve finish, with a longer time limit if need be, before switching."
    )


def _all_clear(steps: list[SwitchingStep]) -> str:
    if not steps:
        return "The plan changes no switch."
    summary = "Nobody loses supply, and no step breaks a rating that the study gives"
    codes = [{limit.code for limit in step.violations} for step in steps]
    passing = {"fault_increase", "fault_current_low", "voltage_low", "voltage_high"}
    summary += " further than the start does." if any(each - passing for each in codes) else "."
    for broken, words in (
        ({"fault_increase"}, "The fault allowance is exceeded"),
        ({"voltage_low", "voltage_high"}, "A voltage is outside its limits"),
        ({"fault_current_low"}, "A fault current is below its minimum"),
    ):
        if count := sum(bool(each & broken) for each in codes):
            summary += f" {words} after {count} of the steps."
    if steps[-1].max_fault_current_ka is None:
        summary += " Fault currents were not studied."
    return summary
