"""A study's way to its result, as a list of steps.

The steps know a problem only as a grid, and compare configurations only by their assessments. So a new
cost term or limit goes into the grid and the assessment, and changes nothing here.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from solver_core.advice.binding import forgone_savings
from solver_core.advice.closest import find_closest
from solver_core.advice.diagnosis import diagnose, diagnose_present_state
from solver_core.advice.fault_grids import faulted_everywhere
from solver_core.advice.fault_rises import FaultRises
from solver_core.advice.fewer_operations import with_fewer_operations
from solver_core.advice.headlines import is_assessment
from solver_core.advice.switching.plan import STEP_S, plan_switching
from solver_core.advice.switching.routes import searched_scenarios
from solver_core.advice.switching.stop_faults import warn_at_stops
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.collector import collector_paused
from solver_core.examples import example_text
from solver_core.method import Method
from solver_core.physics.assessment import assess
from solver_core.physics.configuration import describe
from solver_core.physics.per_unit import build_grid
from solver_core.pipeline.clock import assessing_within
from solver_core.pipeline.proof import Proof
from solver_core.pipeline.restoration import restore
from solver_core.pipeline.solve import Solve
from solver_core.pipeline.warming import fill_cache
from solver_core.schema import Progress, Result, Study, parse_study, study_warnings
from solver_core.schema.names import Names
from solver_core.search.whole_grid import search
from solver_core.time_budget import TimeBudget, method_budget, solve_budget


def run(
    study: Study,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Result], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    spent_s: float = 0.0,
) -> Result:
    """Solve a checked study. `spent_s` of its time limit has gone on checking it."""
    method = _load_method(study)
    budget = solve_budget(study.solver.time_limit_s, spent_s, should_stop)
    if study.objective == "restoration":
        return restore(study, budget, on_progress, on_plan)
    with assessing_within(budget):
        solve = _assess_start(study, budget, on_progress, on_plan)
        _run_method(solve, method)
        for advise in (_seek_closest, _drop_idle_operations, _order_switching, _warn_at_stops, _price_limits):
            advise(solve)
    result = solve.result(solve.switching)
    solve.report_progress()
    return result


@cache
def load_kernels() -> None:
    """Call every kernel, most of them by solving a small study."""
    fill_cache()
    study = parse_study(example_text("fault_limit_everywhere"))
    study.switching.max_operations = 2
    run(study)


def _load_method(study: Study) -> Method:
    """Pyomo takes a second to import, so only the studies that ask for it pay."""
    if study.solver.method != "misocp":
        return search
    from solver_core.misocp.method import misocp

    return misocp


@collector_paused()
def _assess_start(
    study: Study,
    budget: TimeBudget,
    on_progress: Callable[[Progress], None] | None,
    on_plan: Callable[[Result], None] | None,
) -> Solve:
    """Build the grid and judge its present state, which also shows how long an assessment takes."""
    warnings, grid = [finding.message for finding in study_warnings(study)], build_grid(study)
    began_s = budget.elapsed_s
    initial = assess(grid, grid.edges.closed)
    assessed_s = budget.elapsed_s
    figures, names = describe(grid, initial), Names(study)
    everywhere = faulted_everywhere(study, grid)  # a plan's rises take as long, so this counts as describing
    faults = FaultRises(study, everywhere, names), UnstudiedFaults(study, grid, everywhere, initial, names)
    took_s = assessed_s - began_s, budget.elapsed_s - assessed_s
    proof = Proof(grid, study.solver.gap_pct)
    solve = Solve(
        study, grid, budget, on_progress, on_plan, warnings, names, *faults, initial, figures, *took_s, proof
    )
    solve.offer(initial)
    return solve


def _run_method(solve: Solve, method: Method) -> None:
    """Find the best plan and a bound. The advice then gets what is left, less the time to describe a plan."""
    options, listener = solve.study.solver, solve.listen if solve.on_progress or solve.on_plan else None
    result_s = solve.assess_s + solve.describe_s
    if not solve.budget.allows(result_s + solve.describe_s):
        return  # presolving a grid cannot be interrupted, and takes about as long as describing it
    result_s += STEP_S * _most_changes(solve)
    own = method_budget(solve.budget, options.time_limit_s, result_s, _advice_s(solve), listener)
    with assessing_within(own):
        answer = method(solve.grid, options, own)
    solve.adopt(answer)
    solve.budget = solve.budget.part(solve.budget.remaining_s - solve.describe_s)


def _most_changes(solve: Solve) -> int:
    """Were every tie to be closed and another branch opened."""
    edges = solve.grid.edges
    ties = int(np.count_nonzero(edges.switchable & ~edges.closed))
    return min(2 * ties + solve.initial.loops, solve.grid.rules.max_operations)


def _advice_s(solve: Solve) -> float:
    """What the advice is expected to take."""
    grid, changes = solve.grid, _most_changes(solve)
    share = searched_scenarios(grid, changes) / len(grid.scenarios.id)
    diagnosis_s = 0.0 if solve.initial.valid else 1 + 100 * solve.assess_s
    return max(changes * solve.assess_s * (1 + share), diagnosis_s)


def _seek_closest(solve: Solve) -> None:
    """Without a plan, find what comes closest and say what stands in its way. It may turn out valid."""
    if solve.best is None and is_assessment(solve.study):
        _seek_cure(solve)
    elif solve.best is None:
        closest = find_closest(solve.grid, solve.initial, solve.budget, solve.assess_s)
        solve.offer(closest)
        if not closest.valid:
            proved = solve.claim(None).outcome == "infeasible"
            solve.diagnosis = diagnose(
                solve.study, closest, solve.figures(closest), solve.names, proved=proved
            )


def _seek_cure(solve: Solve) -> None:
    """The present state breaks a limit, and no operation is allowed. Say whether some would help."""
    grid, initial = solve.grid, solve.initial
    free = replace(grid, rules=grid.rules._replace(max_operations=len(grid.edges.id)))
    switched = find_closest(free, initial, solve.budget, solve.assess_s)
    solve.diagnosis = diagnose_present_state(
        solve.study, initial, solve.figures(initial), solve.names, switched
    )


def _drop_idle_operations(solve: Solve) -> None:
    if solve.best:
        budget = solve.budget.part((solve.budget.remaining_s - STEP_S * solve.best.operations) / 3)
        simpler = with_fewer_operations(solve.grid, solve.best, budget, solve.assess_s)
        if solve.claim(simpler).outcome == solve.claim(solve.best).outcome:
            solve.best = simpler


def _order_switching(solve: Solve) -> None:
    if solve.best:
        unstudied = solve.unstudied
        solve.warnings = unstudied.warnings(solve.best.closed) + solve.warnings
        solve.switching = plan_switching(
            solve.grid, solve.initial, solve.best, solve.budget, solve.assess_s, solve.names, unstudied
        )


def _warn_at_stops(solve: Solve) -> None:
    if solve.best and solve.switching:
        rises = solve.fault_rises
        plan_pct, _ = rises.largest(solve.best.closed)
        warn_at_stops(solve.switching, solve.unstudied, rises, plan_pct, solve.budget, solve.describe_s)


def _price_limits(solve: Solve) -> None:
    if solve.best:
        solve.forgone = forgone_savings(solve.grid, solve.best, solve.budget)
