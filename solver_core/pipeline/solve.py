"""One solve: what the steps have found so far, and the result that says it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from solver_core.advice import headlines
from solver_core.advice.binding import Forgone, binding_limits
from solver_core.advice.cautions import free_curtailment, no_plan_cautions, plan_cautions
from solver_core.advice.costs import Costs
from solver_core.advice.fault_cautions import fault_cautions
from solver_core.advice.fault_rises import FaultRises
from solver_core.advice.switching.plan import STEP_S, unchecked_switching
from solver_core.advice.switching.review import Switching
from solver_core.advice.switching.stop_faults import stop_cautions
from solver_core.advice.switching.unstudied_faults import UnstudiedFaults
from solver_core.answer import Answer, is_better
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.configuration import describe
from solver_core.physics.network.grid import Grid
from solver_core.pipeline.clock import undecided_loops
from solver_core.pipeline.proof import Claim, Proof
from solver_core.schema import Configuration, Progress, Result, Study
from solver_core.schema.names import Names
from solver_core.schema.result import Diagnosis
from solver_core.time_budget import TimeBudget
from solver_core.version import VERSION


@dataclass
class Solve:
    study: Study
    grid: Grid
    budget: TimeBudget
    on_progress: Callable[[Progress], None] | None
    on_plan: Callable[[Result], None] | None
    warnings: list[str]
    names: Names
    fault_rises: FaultRises
    unstudied: UnstudiedFaults
    initial: Assessment
    initial_figures: Configuration
    assess_s: float  # what assessing one configuration takes
    describe_s: float
    proof: Proof
    answer: Answer = field(default_factory=Answer)
    best: Assessment | None = None
    diagnosis: Diagnosis | None = None
    switching: Switching | None = None
    forgone: Forgone = field(default_factory=dict)
    _announced: float = math.inf

    def offer(self, found: Assessment) -> None:
        """Keep a configuration if it is valid and the best so far."""
        if found.valid and is_better(found, self.best):
            self.best = found

    def adopt(self, answer: Answer) -> None:
        """Take a method's answer. Its plan counts only as the whole grid's own assessment finds it."""
        self._note(answer)
        if answer.closed is not None and not (self.best and np.array_equal(answer.closed, self.best.closed)):
            self.offer(assess(self.grid, answer.closed))

    def listen(self, answer: Answer) -> None:
        """Tell the caller how far the method has come."""
        self._note(answer)
        self.report_progress()
        if self.on_plan and (cost := self._cost()) < self._announced:
            self._announced = cost
            self.adopt(answer)
            if self.best and self._has_time_to_announce(self.best):
                self.on_plan(self.result(unchecked_switching(self.grid, self.best, self.names)))

    def _has_time_to_announce(self, plan: Assessment) -> bool:
        """The final result will take as long again."""
        return self.budget.allows(2 * (self.describe_s + STEP_S * plan.operations))

    def _note(self, answer: Answer) -> None:
        self.answer = answer._replace(lower_bound=0.0) if self.budget.has_given_up else answer

    def report_progress(self) -> None:
        if self.on_progress:
            cost = self._cost()
            claim = self.proof.claim(self.answer, cost)
            progress = Progress(
                cost=cost if cost < math.inf else None,
                lower_bound=claim.lower_bound,
                gap_pct=claim.gap_pct,
                elapsed_s=self.budget.elapsed_s,
                nodes_explored=self.answer.nodes,
            )
            self.on_progress(progress)

    def _cost(self) -> float:
        return min(self.answer.cost, self.best.cost if self.best else math.inf)

    def claim(self, plan: Assessment | None) -> Claim:
        return self.proof.claim(self.answer, plan.cost if plan else math.inf)

    def figures(self, found: Assessment) -> Configuration:
        figures = self.initial_figures if found is self.initial else describe(self.grid, found)
        return self.fault_rises.added_to(figures, found.closed)

    def result(self, switching: Switching | None) -> Result:
        best, initial, claim = self.best, self.initial, self.claim(self.best)
        cautions = [switching.review.summary] if switching and switching.review.verdict != "safe" else []
        if best:
            cautions += self.fault_rises.warnings(best.closed)
            cautions += stop_cautions(switching.steps if switching else [], self.names)
            cautions += plan_cautions(self.study, self.grid, best, self.names)
            cautions += free_curtailment(self.study, self.grid, initial, best, self.names)
        else:
            cautions += no_plan_cautions(self.study, self.names)
        cautions += fault_cautions(self.study)
        by_misocp = self.study.solver.method == "misocp"
        result = Result(
            outcome=claim.outcome,
            best=self.figures(best) if best else None,
            initial=self.figures(initial),
            lower_bound=claim.lower_bound,
            gap_pct=claim.gap_pct,
            bound_model="misocp" if by_misocp else "ac",
            saving_pct=100 * (1 - best.cost / initial.cost) if best and 0 < initial.cost < math.inf else None,
            method="misocp" if by_misocp else "search",
            nodes_explored=self.answer.nodes,
            version=VERSION,
            warnings=claim.warnings + undecided_loops(self.budget) + self.warnings + cautions,
            switching_plan=switching.steps if switching else [],
            switching_review=switching.review if switching else None,
            binding_limits=binding_limits(self.grid, best, self.forgone) if best else [],
            diagnosis=self.diagnosis,
            solve_time_s=self.budget.elapsed_s,
        )
        add_headlines(self.study, result, self.names)
        return result


def add_headlines(study: Study, result: Result, names: Names) -> None:
    costs, before, after = Costs.of(study), result.initial, result.best
    result.assessment_only = headlines.is_assessment(study)
    result.currency, result.period_h = costs.currency, costs.period_h
    if after and after.total_cost is not None and before.total_cost is not None and not result.restoration:
        result.saving = before.total_cost - after.total_cost if costs.priced else None
        result.saving_kw = (before.mean_loss_kw or 0.0) - (after.mean_loss_kw or 0.0)
    if meshed := headlines.meshed_start(study, result):
        result.warnings.insert(0, meshed)
    result.summary = headlines.summary(study, result, names)
