"""A study's way forward: grid, method, assessment, advice, result."""

import math
import time
from collections.abc import Callable
from functools import cache

import numpy as np

import solver_core
from solver_core.advice.binding import Forgone, binding_limits, forgone_savings
from solver_core.advice.clock import Clock
from solver_core.advice.closest import find_closest
from solver_core.advice.diagnosis import diagnose
from solver_core.advice.fewer_operations import with_fewer_operations
from solver_core.advice.switching import Switching, plan_switching, searched_scenarios, unchecked_switching
from solver_core.examples import example_text
from solver_core.method import Answer, Method, Monitor, is_better
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.configuration import describe
from solver_core.physics.per_unit import build_grid
from solver_core.proof import Claim, Proof
from solver_core.schema import Configuration, Progress, Result, Study, parse_study, study_warnings
from solver_core.schema.result import Diagnosis
from solver_core.search.method import search
from solver_core.warming import fill_cache

_ADVICE_SHARE = 0.2
"""The most of the time limit that is kept from the method for the switching plan or the diagnosis."""
_OVERRUN_SHARE, _OVERRUN_S = 0.04, 0.4
"""How far the advice may run past the time limit."""


@cache
def load_kernels() -> None:
    """Solve a small study that calls every kernel."""
    fill_cache()
    study = parse_study(example_text("fault_limit_everywhere"))
    study.switching.max_operations = 2
    _Solve(study, None, None, None).run()


def run(
    study: Study,
    on_progress: Callable[[Progress], None] | None,
    on_plan: Callable[[Result], None] | None,
    should_stop: Callable[[], bool] | None,
    spent_s: float = 0.0,
) -> Result:
    """`spent_s` of the time limit has gone on checking the study."""
    load_kernels()
    return _Solve(study, on_progress, on_plan, should_stop, spent_s).run()


def _load_misocp() -> Method:
    """Pyomo takes a second to import, so only the studies that ask for it pay."""
    from solver_core.misocp.method import misocp

    return misocp


class _Solve:
    def __init__(
        self,
        study: Study,
        on_progress: Callable[[Progress], None] | None,
        on_plan: Callable[[Result], None] | None,
        should_stop: Callable[[], bool] | None,
        spent_s: float = 0.0,
    ) -> None:
        self._study, self._on_progress, self._on_plan = study, on_progress, on_plan
        self._uses_misocp = study.solver.method == "misocp"
        self._method = _load_misocp() if self._uses_misocp else search
        listening = on_progress is not None or on_plan is not None
        limit_s = study.solver.time_limit_s
        self._clock = Clock(limit_s * (1 + _OVERRUN_SHARE) + _OVERRUN_S - spent_s, should_stop)
        self._monitor = Monitor(limit_s - spent_s, self._listen if listening else None, self._clock.cancelled)
        self._warnings = [finding.message for finding in study_warnings(study)]
        self._grid = build_grid(study)
        self._proof = Proof(self._grid, study.solver.gap_pct)
        began = time.monotonic()
        self._initial = assess(self._grid, self._grid.edges.closed)
        self._assess_s = time.monotonic() - began
        self._initial_figures = describe(self._grid, self._initial)
        self._describe_s = time.monotonic() - began - self._assess_s
        self._monitor.reserve(time.monotonic() - began + min(self._advice_s(), _ADVICE_SHARE * limit_s))
        self._best: Assessment | None = self._initial if self._initial.valid else None
        self._announced = math.inf

    def _advice_s(self) -> float:
        """What the advice is expected to take, were every tie to be closed and another branch opened."""
        grid = self._grid
        ties = int(np.count_nonzero(grid.edges.switchable & ~grid.edges.closed))
        changes = min(2 * ties + self._initial.loops, grid.rules.max_operations)
        share = searched_scenarios(grid, changes) / len(grid.scenarios.id)
        diagnosis_s = 0.0 if self._initial.valid else 1 + 100 * self._assess_s
        return max(changes * self._assess_s * (1 + share), diagnosis_s)

    def run(self) -> Result:
        answer = self._method(self._grid, self._study.solver, self._monitor)
        self._adopt(answer)
        clock = self._clock.part(self._clock.remaining_s - self._describe_s)
        grid, diagnosis, switching, forgone = self._grid, None, None, {}
        if self._best is None:
            closest = find_closest(grid, self._initial, clock, self._assess_s)
            if closest.valid:
                self._best = closest
            else:
                proved = answer.lower_bound == math.inf
                diagnosis = diagnose(self._study, closest, self._figures(closest), proved=proved)
        if self._best:
            simpler = with_fewer_operations(
                grid, self._best, clock.part(clock.remaining_s / 3), self._assess_s
            )
            if self._claim(answer, simpler).outcome == self._claim(answer, self._best).outcome:
                self._best = simpler
            switching = plan_switching(grid, self._initial, self._best, clock, self._assess_s)
            forgone = forgone_savings(grid, self._best, clock)
        result = self._result(answer, switching, diagnosis, forgone)
        if self._on_progress:
            self._on_progress(self._progress(answer))
        return result

    def _listen(self, answer: Answer) -> None:
        if self._on_progress:
            self._on_progress(self._progress(answer))
        if self._on_plan and (cost := self._cost(answer)) < self._announced:
            self._announced = cost
            self._adopt(answer)
            if self._best:
                self._on_plan(self._result(answer, unchecked_switching(self._grid, self._best), None, {}))

    def _cost(self, answer: Answer) -> float:
        return min(answer.cost, self._best.cost if self._best else math.inf)

    def _progress(self, answer: Answer) -> Progress:
        cost = self._cost(answer)
        claim = self._proof.claim(answer, cost)
        return Progress(
            cost=cost if cost < math.inf else None,
            lower_bound=claim.lower_bound,
            gap_pct=claim.gap_pct,
            elapsed_s=self._monitor.elapsed_s,
            nodes_explored=answer.nodes,
        )

    def _adopt(self, answer: Answer) -> None:
        """Keep the method's plan if the whole grid's own assessment finds it valid and better."""
        best = self._best
        if answer.closed is None or (best and np.array_equal(answer.closed, best.closed)):
            return
        found = assess(self._grid, answer.closed)
        if found.valid and is_better(found, best):
            self._best = found

    def _claim(self, answer: Answer, best: Assessment | None) -> Claim:
        return self._proof.claim(answer, best.cost if best else math.inf)

    def _figures(self, found: Assessment) -> Configuration:
        return self._initial_figures if found is self._initial else describe(self._grid, found)

    def _result(
        self, answer: Answer, switching: Switching | None, diagnosis: Diagnosis | None, forgone: Forgone
    ) -> Result:
        best, initial = self._best, self._initial
        claim = self._claim(answer, best)
        cautions = [switching.review.summary] if switching and switching.review.verdict != "safe" else []
        comparable = best and 0 < initial.cost < math.inf
        return Result(
            outcome=claim.outcome,
            best=self._figures(best) if best else None,
            initial=self._initial_figures,
            lower_bound=claim.lower_bound,
            gap_pct=claim.gap_pct,
            bound_model="misocp" if self._uses_misocp else "ac",
            saving_pct=100 * (1 - best.cost / initial.cost) if best and comparable else None,
            method="misocp" if self._uses_misocp else "search",
            nodes_explored=answer.nodes,
            version=solver_core.__version__,
            warnings=claim.warnings + self._warnings + cautions,
            switching_plan=switching.steps if switching else [],
            switching_review=switching.review if switching else None,
            binding_limits=binding_limits(self._grid, best, forgone) if best else [],
            diagnosis=diagnosis,
            solve_time_s=self._monitor.elapsed_s,
        )
