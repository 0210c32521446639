"""The rows of a table of contingencies. They have final states, but no steps."""

import math
from collections.abc import Callable, Iterable, Iterator

from solver_core.advice.cautions import no_plan_cautions
from solver_core.advice.costs import Costs
from solver_core.advice.fault_cautions import fault_cautions
from solver_core.advice.switching.states import worst_of_each_kind
from solver_core.advice.wording import clause
from solver_core.physics.assessment import Assessment, curtailed_energy
from solver_core.physics.configuration import as_violation, flow_extremes
from solver_core.physics.isolation import Isolated
from solver_core.pipeline.clock import assessing_within, undecided_loops
from solver_core.pipeline.outage import Before, OutageSolve
from solver_core.schema import ContingencyBase, ContingencyRow, Outage, Study, Violation, study_warnings
from solver_core.time_budget import TimeBudget, method_budget, solve_budget

_SPARE_WORK = 100_000
"""A few milliseconds."""
_REASON_ASSESSMENTS = 10


def assess_base(study: Study) -> ContingencyBase:
    budget = TimeBudget(study.solver.time_limit_s)
    with assessing_within(budget):
        before = Before(study, budget)
    findings = study_warnings(study.model_copy(update={"objective": "restoration"}))
    violations, warnings = _worst(before.initial), [finding.message for finding in findings]
    if violations:
        broken = "; and ".join(clause(limit, before.names) for limit in violations)
        warnings.insert(
            0, f"Before any outage, {broken}. Each plan must cure that too, and counts its operations."
        )
    warnings += [*undecided_loops(budget), *fault_cautions(study)]
    return ContingencyBase(violations=violations, warnings=warnings)


def contingency_rows(
    study: Study, outages: Iterable[Outage], should_stop: Callable[[], bool] | None
) -> Iterator[ContingencyRow]:
    """Outages that leave the same zone are solved once."""
    limit_s, whole = (
        min(study.solver.time_limit_s, study.solver.contingency_time_limit_s),
        TimeBudget(math.inf),
    )
    with assessing_within(solve_budget(limit_s, 0, should_stop)):
        before = Before(study, whole)
    solved: dict[tuple[bytes, tuple[str, ...]], ContingencyRow] = {}
    for outage in outages:
        budget, isolated = solve_budget(limit_s, 0, should_stop), before.isolator.isolate(outage)
        key = isolated.key, before.already_open(outage)
        if key not in solved and not budget.cancelled():
            with assessing_within(budget):
                solved[key] = _row(before, isolated, outage, budget, limit_s)
        if budget.cancelled():
            return
        name = before.names.given("branch", outage.branches[0]) if len(outage.branches) == 1 else None
        yield solved[key].model_copy(update={"outage": outage, "name": name})


def _row(
    before: Before, isolated: Isolated, outage: Outage, budget: TimeBudget, limit_s: float
) -> ContingencyRow:
    solve, grid, assess_s = OutageSolve(before, isolated, _SPARE_WORK), isolated.grid, before.assess_s
    solve.search(method_budget(budget, limit_s, assess_s, _REASON_ASSESSMENTS * assess_s, None))
    best, claim = solve.best, solve.claim()
    restoration = solve.restoration(outage, budget)
    cautions = solve.cautions(restoration, ~grid.nodes.required)
    warnings = claim.warnings + cautions.warnings
    if best is None:
        warnings += no_plan_cautions(before.study, before.names)
    elif (costs := Costs.of(before.study)).is_noticeable(curtailed := curtailed_energy(grid, best).sum()):
        warnings.append(
            f"The plan curtails {costs.energy(curtailed)}. Solve this outage alone to see the dispatch."
        )
    return ContingencyRow(
        outage=outage,
        outcome=claim.outcome,
        restoration=restoration,
        open_branches=grid.edges.id[~(best or solve.start).closed].tolist(),
        cost=best and best.loss_cost,
        **(flow_extremes(grid, best) if best else {}),
        violations=[] if best else _worst(solve.start),
        unstudied_violations=cautions.unstudied,
        tripped_violations=cautions.tripped,
        warnings=undecided_loops(budget) + warnings,
    )


def _worst(found: Assessment) -> list[Violation]:
    return [as_violation(limit) for limit in worst_of_each_kind(found.violations, None)]
