"""The way of a study whose objective is a restoration to its result."""

from collections.abc import Callable
from itertools import compress

import numpy as np

from solver_core.advice.binding import binding_limits
from solver_core.advice.cautions import free_curtailment, no_plan_cautions
from solver_core.advice.diagnosis import diagnose
from solver_core.advice.fault_cautions import fault_cautions
from solver_core.advice.switching.outage import OutageSteps
from solver_core.advice.switching.review import Switching
from solver_core.advice.switching.stop_faults import warn_at_stops
from solver_core.advice.tripped import tripped_generation
from solver_core.answer import Answer
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import Assessment
from solver_core.physics.configuration import describe
from solver_core.pipeline.clock import assessing_within, undecided_loops
from solver_core.pipeline.outage import Before, OutageSolve
from solver_core.pipeline.solve import add_headlines
from solver_core.schema import Configuration, Progress, Result, Study, study_warnings
from solver_core.schema.result import Diagnosis
from solver_core.time_budget import TimeBudget, method_budget
from solver_core.version import VERSION

_SPARE_WORK = 30_000_000
"""About two seconds."""
_ADVICE_ASSESSMENTS = 60
"""About what the steps and the reasons for dead sections take."""


def restore(
    study: Study,
    budget: TimeBudget,
    on_progress: Callable[[Progress], None] | None,
    on_plan: Callable[[Result], None] | None,
) -> Result:
    with assessing_within(budget):
        return _Restore(study, budget, on_progress, on_plan).run()


class _Restore:
    def __init__(
        self,
        study: Study,
        budget: TimeBudget,
        on_progress: Callable[[Progress], None] | None,
        on_plan: Callable[[Result], None] | None,
    ) -> None:
        self._study, self._budget, self._on_progress, self._on_plan = study, budget, on_progress, on_plan
        self._warnings = [finding.message for finding in study_warnings(study)]
        self._before = before = Before(study, budget)
        self._solve = OutageSolve(before, isolated := before.isolator.isolate(study.outage), _SPARE_WORK)
        began_s = budget.elapsed_s
        self._initial = before.rises.added_to(describe(before.grid, before.initial), before.initial.closed)
        supplied = before.initial.supplied[before.grid.faults.node]
        self._initial.faults = list(compress(self._initial.faults, supplied))
        self._describe_s = budget.elapsed_s - began_s
        self._steps = OutageSteps(
            before.grid,
            before.initial,
            isolated,
            before.names,
            before.unstudied,
            before.producers,
            before.assess_s,
        )
        self._planned = bool(study.outage and study.outage.planned)
        self._announced: Assessment | None = None

    def run(self) -> Result:
        solve, assess_s, limit_s = self._solve, self._before.assess_s, self._study.solver.time_limit_s
        advice_s = max(_ADVICE_ASSESSMENTS * assess_s * (1 + self._planned), limit_s / 50)
        own = method_budget(self._budget, limit_s, assess_s + self._describe_s, advice_s, self._listen)
        solve.search(own, lambda: own.report(Answer))
        budget, diagnosis = self._budget.part(self._budget.remaining_s - self._describe_s), None
        if solve.best is None and not (closest := solve.closest(budget)).valid:
            proved = solve.claim().outcome == "infeasible"
            diagnosis = diagnose(
                self._study, closest, self._figures(closest), self._before.names, proved=proved
            )
        result = self._result(budget, diagnosis)
        self._report_progress()
        return result

    def _listen(self, _: Answer) -> None:
        """A plan on the way comes without checked steps, and without the limits that keep sections dead."""
        self._report_progress()
        if self._on_plan and (best := self._solve.best) is not self._announced:
            self._announced = best
            self._on_plan(self._result(self._budget.part(0), None))

    def _report_progress(self) -> None:
        if self._on_progress:
            solve, best, claim = self._solve, self._solve.best, self._solve.claim()
            progress = Progress(
                cost=best and best.cost,
                lower_bound=claim.lower_bound,
                gap_pct=claim.gap_pct,
                restored_kw=best and solve.isolated.load_kw[best.supplied].sum(),
                elapsed_s=self._budget.elapsed_s,
                nodes_explored=solve.restorer.steps,
            )
            self._on_progress(progress)

    def _figures(self, found: Assessment) -> Configuration:
        return self._solve.rises.added_to(describe(self._solve.grid, found), found.closed)

    def _switching(self, budget: TimeBudget) -> tuple[Switching | None, Switching | None]:
        """The steps, and those of the way back."""
        if (best := self._solve.best) is None:
            return None, None
        lost = self._solve.isolated.lost
        if not self._planned:
            there = self._steps.after_fault(self._solve.start, best, budget)
            self._warn_at_stops(there, self._solve.start, lost, budget)
            return there, None
        there = self._steps.planned(best, budget.part(budget.remaining_s * 2 / 3))
        back = self._steps.planned(best, budget, back=True)
        self._warn_at_stops(there, self._before.initial, np.zeros_like(lost), budget)
        self._warn_at_stops(back, best, lost, budget)
        return there, back

    def _warn_at_stops(
        self, switching: Switching, start: Assessment, lost: Bools, budget: TimeBudget
    ) -> None:
        unstudied = self._before.unstudied.starting_at(start, lost)
        assert self._solve.best is not None
        plan_pct, _ = self._solve.rises.largest(self._solve.best.closed)
        warn_at_stops(switching, unstudied, self._before.rises, plan_pct, budget, self._describe_s)

    def _tripped(self, switching: Switching | None) -> Bools:
        grid = self._solve.grid
        interrupted = {
            node for step in (switching.steps if switching else ()) for node in step.interrupted_nodes
        }
        on_the_way = np.array([id in interrupted for id in grid.nodes.id], np.bool_)
        return on_the_way | ~(self._before.initial.supplied if self._planned else grid.nodes.required)

    def _result(self, budget: TimeBudget, diagnosis: Diagnosis | None) -> Result:
        study, solve, names = self._study, self._solve, self._before.names
        best, claim, (there, back) = solve.best, solve.claim(), self._switching(budget)
        cautions = [there.review.summary] if there and there.review.verdict != "safe" else []
        if back and back.review.verdict != "safe":
            cautions.append(f"On the way back: {back.review.summary}")
        restoration = solve.restoration(study.outage, budget)
        cautions += solve.cautions(restoration, self._tripped(there)).warnings
        if best and back:
            before, tripped = self._before, self._tripped(back) | ~best.supplied
            late = tripped_generation(study, before.grid, before.initial, tripped, before.producers, names)
            cautions += [f"On the way back: {warning}" for _, warning in late]
        if best:
            cautions += free_curtailment(study, solve.grid, self._before.initial, best, names)
        else:
            cautions += no_plan_cautions(study, names)
        result = Result(
            outcome=claim.outcome,
            best=best and self._figures(best),
            initial=self._initial,
            lower_bound=claim.lower_bound,
            gap_pct=claim.gap_pct,
            bound_model="ac",
            saving_pct=None,
            method="search",
            nodes_explored=solve.restorer.steps,
            version=VERSION,
            warnings=[
                *claim.warnings,
                *undecided_loops(budget),
                *cautions,
                *self._warnings,
                *fault_cautions(study),
            ],
            switching_plan=there.steps if there else [],
            switching_review=there and there.review,
            return_plan=back.steps if back else [],
            return_review=back and back.review,
            binding_limits=binding_limits(solve.grid, best, {}) if best else [],
            diagnosis=diagnosis,
            restoration=restoration,
            solve_time_s=self._budget.elapsed_s,
        )
        add_headlines(study, result, names)
        return result
