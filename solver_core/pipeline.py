"""A study's way forward: grid, method, assessment, result."""

import math
import time
from collections.abc import Callable
from functools import cache

import numpy as np

import solver_core
from solver_core.examples import example_text
from solver_core.method import Answer, Method, Monitor
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.configuration import describe
from solver_core.physics.per_unit import build_grid
from solver_core.schema import Progress, Result, Study, parse_study, study_warnings
from solver_core.schema.result import Outcome, SwitchingStep
from solver_core.search.method import search

_ROUNDING_PCT = 1e-6
"""A gap this small is the rounding of the power flow."""


@cache
def load_kernels() -> None:
    """Solve a small study that calls every kernel."""
    study = parse_study(example_text("fault_limit_everywhere"))
    study.switching.max_operations = 2
    _Solve(study, None, None, None).run()


def run(
    study: Study,
    on_progress: Callable[[Progress], None] | None,
    on_plan: Callable[[Result], None] | None,
    should_stop: Callable[[], bool] | None,
) -> Result:
    load_kernels()
    return _Solve(study, on_progress, on_plan, should_stop).run()


def _load_misocp() -> Method:
    """Pyomo takes a second to import, so only the studies that ask for it pay."""
    from solver_core.misocp.method import misocp

    return misocp


def _gap_pct(cost: float, lower_bound: float) -> float:
    return max(100 * (1 - lower_bound / cost), 0.0) if cost > 0 else 0.0


class _Solve:
    def __init__(
        self,
        study: Study,
        on_progress: Callable[[Progress], None] | None,
        on_plan: Callable[[Result], None] | None,
        should_stop: Callable[[], bool] | None,
    ) -> None:
        self._study, self._on_progress, self._on_plan = study, on_progress, on_plan
        self._uses_misocp = study.solver.method == "misocp"
        self._method = _load_misocp() if self._uses_misocp else search
        listening = on_progress is not None or on_plan is not None
        self._monitor = Monitor(study.solver.time_limit_s, self._listen if listening else None, should_stop)
        self._warnings = [finding.message for finding in study_warnings(study)]
        self._grid = build_grid(study)
        began = time.monotonic()
        self._initial = assess(self._grid, self._grid.edges.closed)
        self._initial_figures = describe(self._grid, self._initial)
        self._monitor.reserve(time.monotonic() - began)
        self._best: Assessment | None = self._initial if self._initial.valid else None
        self._announced = math.inf

    def run(self) -> Result:
        answer = self._method(self._grid, self._study.solver, self._monitor)
        result = self._result(answer)
        if self._on_progress:
            self._on_progress(self._progress(answer))
        return result

    def _listen(self, answer: Answer) -> None:
        if self._on_progress:
            self._on_progress(self._progress(answer))
        if self._on_plan and (cost := self._cost(answer)) < self._announced:
            self._announced = cost
            self._on_plan(self._result(answer))

    def _cost(self, answer: Answer) -> float:
        return min(answer.cost, self._best.cost if self._best else math.inf)

    def _progress(self, answer: Answer) -> Progress:
        cost = self._cost(answer)
        bound = min(answer.lower_bound, cost)
        return Progress(
            cost=cost if cost < math.inf else None,
            lower_bound=bound if bound < math.inf else None,
            gap_pct=_gap_pct(cost, bound) if cost < math.inf else None,
            elapsed_s=self._monitor.elapsed_s,
            nodes_explored=answer.nodes,
        )

    def _adopt(self, answer: Answer) -> None:
        """Keep the method's plan if the whole grid's own assessment finds it valid and better."""
        best = self._best
        if answer.closed is None or (best and np.array_equal(answer.closed, best.closed)):
            return
        found = assess(self._grid, answer.closed)
        if found.valid and (
            best is None
            or found.cost < best.cost * (1 - 1e-9)
            or (found.cost <= best.cost * (1 + 1e-9) and found.operations < best.operations)
        ):
            self._best = found

    def _result(self, answer: Answer) -> Result:
        self._adopt(answer)
        best, initial = self._best, self._initial
        bound = min(answer.lower_bound, best.cost) if best else answer.lower_bound
        gap_pct = _gap_pct(best.cost, bound) if best else None
        outcome: Outcome = "infeasible" if bound == math.inf else "unknown"
        if gap_pct is not None:
            outcome = "optimal" if gap_pct <= max(self._study.solver.gap_pct, _ROUNDING_PCT) else "feasible"
        comparable = best and 0 < initial.cost < math.inf
        return Result(
            outcome=outcome,
            best=self._initial_figures if best is initial else describe(self._grid, best) if best else None,
            initial=self._initial_figures,
            lower_bound=bound if bound < math.inf else None,
            gap_pct=gap_pct,
            bound_model="misocp" if self._uses_misocp else "ac",
            saving_pct=100 * (1 - best.cost / initial.cost) if best and comparable else None,
            method="misocp" if self._uses_misocp else "search",
            nodes_explored=answer.nodes,
            version=solver_core.__version__,
            warnings=self._warnings,
            switching_plan=self._steps(best) if best else [],
            diagnosis=None,
            solve_time_s=self._monitor.elapsed_s,
        )

    def _steps(self, best: Assessment) -> list[SwitchingStep]:
        """Close before opening, so that nobody loses supply."""
        edges = self._grid.edges
        closing = [
            SwitchingStep(branch=name, action="close") for name in edges.id[best.closed & ~edges.closed]
        ]
        return closing + [
            SwitchingStep(branch=name, action="open") for name in edges.id[~best.closed & edges.closed]
        ]
