"""The model on SCIP, which takes the cones as they are."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, SCIP_RESULT, SCIP_STAGE, Conshdlr, Model, quicksum

from solver_core.misocp.formulation import Formulation
from solver_core.misocp.model.programme import Programme
from solver_core.misocp.plans import Plans
from solver_core.numerics.arrays import Bools

_EVENTS = [SCIP_EVENTTYPE.PRESOLVEROUND, SCIP_EVENTTYPE.LPEVENT, SCIP_EVENTTYPE.NODESOLVED]
_SETTINGS = {
    "misc/catchctrlc": False,
    "nlp/disable": True,
    "constraints/nonlinear/tightenlpfeastol": False,  # beyond what its linear solver can do
    "propagating/obbt/freq": -1,
}
_HIDDEN_CONSTRAINT = {  # SCIP cannot see the assessment, so it may not argue from optimality or symmetry
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}


class ScipSolve:
    """SCIP never holds a solution. Each candidate is assessed and cut off, and the best plan sets its cutoff.

    It starts again when a fault or a scenario is added to the model.
    """

    def __init__(
        self, plans: Plans, tick: Callable[[], None], remaining_s: Callable[[], float], *, angles: bool
    ) -> None:
        self._plans, self._tick, self._remaining_s = plans, tick, remaining_s
        self._formulation = Formulation(plans.grid, tick, angles=angles)
        self.nodes = 0
        self.lower_bound = 0.0
        self._raised: BaseException | None = None

    def steps(self) -> Iterator[None]:
        plans = self._plans
        yield from plans.descend(plans.best.closed if plans.best else plans.conform(plans.grid.edges.closed))
        self._grew = True
        while self._grew and self.lower_bound < plans.cutoff:
            yield
            self._grew = False
            self._solve(self._formulation.build(plans.status))

    def _solve(self, programme: Programme) -> None:
        self._scip, variables = _load(programme, self._tick)
        scip, earlier = self._scip, self.nodes
        self._switches, self._unit = variables[: len(self._plans.status)], programme.cost_unit
        scip.setParams({**_SETTINGS, **_HIDDEN_CONSTRAINT, "limits/time": self._remaining_s()})
        scip.includeConshdlr(
            _Assessor(self._switches, self._assess, self._enforce),
            "assessment",
            "exact AC physics",
            enfopriority=-1,
            chckpriority=-9_000_000,
            needscons=False,
        )
        self._lower_cutoff()

        def on_event(*_: object) -> None:
            self.nodes = earlier + scip.getNTotalNodes()
            self._guarded(self._note_bound)

        scip.attachEventHandlerCallback(on_event, _EVENTS)
        scip.optimize()
        if scip.getStatus() == "infeasible" and not self._raised:
            self.lower_bound = self._plans.cutoff
        scip.freeProb()
        if self._raised:
            raise self._raised

    def _guarded(self, action: Callable[[], None]) -> None:
        """An exception cannot pass through SCIP, so it waits until SCIP has stopped."""
        try:
            if self._raised is None:
                action()
        except BaseException as error:
            self._raised = error
        if self._raised or self._grew:
            self._scip.setParam("limits/time", 0.0)

    def _note_bound(self) -> None:
        if self._scip.getStage() == SCIP_STAGE.SOLVING:
            bound = self._scip.getDualbound()
            if not self._scip.isInfinity(abs(bound)):
                self.lower_bound = max(self.lower_bound, min(bound * self._unit, self._plans.cutoff))
        self._tick()

    def _lower_cutoff(self) -> None:
        if (limit := self._plans.cutoff / self._unit) < self._scip.getObjlimit():
            self._scip.setObjlimit(limit)

    def _assess(self, closed: Bools) -> None:
        def assess() -> None:
            verdict = self._plans.cut_off(closed, self.lower_bound)
            self._grew |= self._formulation.learn(verdict.worst)

        self._guarded(assess)

    def _enforce(self, closed: Bools) -> None:
        self._assess(closed)
        self._lower_cutoff()
        changed = (1 - w if on else w for w, on in zip(self._switches, closed, strict=True))
        self._scip.addCons(quicksum(changed) >= 1)


class _Assessor(Conshdlr):
    """Hands over each relaxed solution whose switches are integral, and accepts none."""

    def __init__(
        self, switches: list[Any], assess: Callable[[Bools], None], enforce: Callable[[Bools], None]
    ) -> None:
        self._switches, self._assess, self._enforce = switches, assess, enforce

    def _closed(self, solution: object) -> Bools:
        return np.array([self.model.getSolVal(solution, w) > 0.5 for w in self._switches], np.bool_)

    def consenfolp(self, *_: object) -> dict[str, Any]:
        self._enforce(self._closed(None))
        return {"result": SCIP_RESULT.CONSADDED}

    def consenfops(self, *_: object) -> dict[str, Any]:
        return self.consenfolp()

    def conscheck(self, _constraints: object, solution: object, *_: object) -> dict[str, Any]:
        """A problem that presolving has solved comes here alone."""
        self._assess(self._closed(solution))
        return {"result": SCIP_RESULT.INFEASIBLE}

    def conslock(self, _constraint: object, kind: int, down: int, up: int) -> None:
        for switch in self._switches:
            self.model.addVarLocksType(self.model.getTransformedVar(switch), kind, down + up, down + up)


def _load(programme: Programme, tick: Callable[[], None]) -> tuple[Model, list[Any]]:
    scip, matrix = Model(), programme.matrix
    scip.hideOutput()
    scip.setHeuristics(SCIP_PARAMSETTING.OFF)
    costs = (programme.cost / programme.cost_unit).tolist()
    x = [
        scip.addVar(vtype="B" if variable.is_binary() else "C", lb=low, ub=high, obj=cost)
        for variable, (low, high), cost in zip(
            programme.variables, programme.bounds.tolist(), costs, strict=True
        )
    ]
    for row, (low, high) in enumerate(zip(programme.low.tolist(), programme.high.tolist(), strict=True)):
        tick()
        entries = slice(*matrix.indptr[row : row + 2])
        terms = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
        scip.addCons(low <= (quicksum(value * x[column] for column, value in terms) <= high))
    for p, q, square, v in programme.cones.tolist():
        tick()
        scip.addCons(x[p] * x[p] + x[q] * x[q] <= x[square] * x[v])
    for (p, q), radius in zip(programme.discs.tolist(), programme.radius.tolist(), strict=True):
        scip.addCons(x[p] * x[p] + x[q] * x[q] <= radius**2)
    return scip, x
