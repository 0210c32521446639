"""The switching plan: an order of the changes, the checked state after each, and the verdict."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from solver_core.advice.headlines import DO_NOT_CARRY_OUT
from solver_core.advice.quick_grids import extreme_scenarios, scenarios_named
from solver_core.advice.switching.areas import NOTHING, independent_areas, together
from solver_core.advice.switching.ordering import Ordering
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

_SEARCH_WORK = 300_000
"""Nodes times scenarios times changes. Beyond it, the order is sought in the extreme scenarios."""
_BACKTRACK_WORK = 3_000_000
_MOST_BACKTRACK_CHECKS = 3000
_GREEDY_ATTEMPTS = 3
_MOST_ROUNDS = 4
_MOST_NAMED = 3
_ANY_STRAIN = math.ulp(0.0)


class Switching(NamedTuple):
    steps: list[SwitchingStep]
    review: SwitchingReview


def searched_scenarios(grid: Grid, changes: int) -> int:
    """In how many scenarios the order is sought."""
    return min(max(_SEARCH_WORK // (len(grid.nodes.id) * max(changes, 1)), 2), len(grid.scenarios.id))


def unchecked_switching(grid: Grid, best: Assessment, names: Names) -> Switching:
    """An order that keeps the supply, without any power flow."""
    way = Transition(grid, grid.edges.closed, best.closed)
    order = Ordering(way, None).greedy()
    steps = _steps(grid, way, order, [None] * len(order), names)
    return Switching(steps, _review(steps, [], names, proved=False))


class _Route(NamedTuple):
    """An order of one area's changes."""

    order: list[int]
    states: list[State | None]


class _AreaPlan(NamedTuple):
    grid: Grid
    way: Transition
    route: _Route
    other: _Route | None  # opens before closing, where `route` breaks a rating
    proved: bool  # no order that keeps the supply keeps the ratings
    checker: Checker


def plan_switching(
    grid: Grid,
    initial: Assessment,
    best: Assessment,
    budget: TimeBudget,
    assess_s: float,
    names: Names,
    unstudied: UnstudiedFaults | None = None,
) -> Switching:
    """Switch the independent areas one after another. Each step's figures are those of the whole grid.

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
    plans = [_plan_area(*task) for task in tasks]
    around = _surroundings(plans)

    def steps_of(routes: list[_Route]) -> list[SwitchingStep]:
        return [
            step
            for plan, route, rest in zip(plans, routes, around, strict=True)
            for step in _steps(
                plan.grid, plan.way, route.order, [together(s, rest) for s in route.states], names
            )
        ]

    blocked = [plan for plan in plans if _obstructed(plan.route.states)]
    steps, other = steps_of([plan.route for plan in plans]), []
    if blocked and all(plan.other for plan in blocked):
        other = steps_of([plan.other or plan.route for plan in plans])
    if other and not any(step.interrupted_nodes for step in other):
        steps, other = other, []
    unsafe, breach = _unsafe(steps), ""
    if unstudied:
        breach = unstudied.check(steps, budget)
        other = [] if unstudied.check(other, budget) else other
    review = _review(steps, other, names, proved=any(plan.proved for plan in blocked))
    if breach:
        review.summary = f"{review.summary if unsafe else DO_NOT_CARRY_OUT} {breach}"
    elif unstudied and unstudied.has_ratings and steps and all(step.safe for step in steps):
        review.summary += " The fault ratings were also checked for faults beyond the studied nodes."
    return Switching(steps, review)


def _unsafe(steps: list[SwitchingStep]) -> bool:
    return any(step.safe is False for step in steps)


def _surroundings(plans: list[_AreaPlan]) -> list[State | None]:
    """For each area, the state of the others: the earlier ones at their end, the later at their start."""
    done: list[State | None] = [NOTHING]
    for plan in plans[:-1]:
        done.append(together(done[-1], plan.checker.check(plan.way.closed(~plan.way.nothing))))
    waiting: list[State | None] = [NOTHING]
    for plan in plans[:0:-1]:
        waiting.append(together(waiting[-1], plan.checker.check(plan.way.closed(plan.way.nothing))))
    return [together(before, later) for before, later in zip(done, reversed(waiting), strict=True)]


def _thorough(
    grid: Grid, initial: Assessment, best: Assessment, budget: TimeBudget, assess_s: float
) -> Checker:
    return Checker(grid, initial, best, np.arange(len(grid.scenarios.id)), budget, assess_s)


def _plan_area(
    grid: Grid, initial: Assessment, best: Assessment, thorough: Checker, budget: TimeBudget, assess_s: float
) -> _AreaPlan:
    """Seek the order in a few scenarios and check it in all. A scenario that spoils it joins the few."""
    way = Transition(grid, initial.closed, best.closed)
    rows = extreme_scenarios(grid, [initial, best], searched_scenarios(grid, len(way.edge)))
    for _ in range(_MOST_ROUNDS):
        whole = len(rows) == len(grid.scenarios.id)
        quick = thorough if whole else Checker(grid, initial, best, rows, budget, assess_s)
        ordering = Ordering(way, quick)
        for _ in range(_GREEDY_ATTEMPTS):
            order = ordering.greedy()
            if not _obstructed(_states(way, order, quick)):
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
    if _obstructed(states):
        other_order = ordering.greedy(interrupt_from=_ANY_STRAIN)
        other_states = _states(way, other_order, quick, thorough)
        if not _obstructed(other_states) and all(other_states):
            other = _Route(other_order, other_states)
    return _AreaPlan(grid, way, _Route(order, states), other, ordering.exhausted, thorough)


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


def _obstructed(states: list[State | None]) -> bool:
    return any(state and state.obstacle for state in states)


def _steps(
    grid: Grid, way: Transition, order: list[int], states: list[State | None], names: Names
) -> list[SwitchingStep]:
    steps = []
    for change, done, state in zip(order, _progress(way, order), states, strict=True):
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
