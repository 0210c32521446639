"""The model on SCIP, which takes the cones as they are. It solves again after each rejected candidate."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from pyscipopt import SCIP_EVENTTYPE, Model, quicksum

from solver_core.arrays import Bools
from solver_core.misocp.formulation import Formulation
from solver_core.misocp.plans import Plans
from solver_core.misocp.programme import Programme

_EVENTS = [SCIP_EVENTTYPE.PRESOLVEROUND, SCIP_EVENTTYPE.LPEVENT, SCIP_EVENTTYPE.NODESOLVED]


class ScipSolve:
    """Each configuration that has been assessed is cut off, so SCIP's bound is one on all the others."""

    def __init__(
        self, plans: Plans, tick: Callable[[], None], remaining_s: Callable[[], float], *, angles: bool
    ) -> None:
        self._plans, self._tick, self._remaining_s, self._angles = plans, tick, remaining_s, angles
        self.nodes = 0
        self._rest = 0.0  # a bound on the configurations that are not cut off
        self._floor = math.inf  # and on those cut off whose dispatch did not settle
        self._seen: dict[bytes, Bools] = {}

    @property
    def lower_bound(self) -> float:
        return min(self._rest, self._floor)

    def steps(self) -> Iterator[None]:
        plans = self._plans
        yield from plans.descend(plans.best.closed if plans.best else plans.conform(plans.grid.edges.closed))
        formulation = Formulation(plans.grid, plans.status, self._tick, angles=self._angles)
        while self._rest < plans.cutoff:
            yield
            candidates = self._solve(formulation.programme)
            if not candidates:
                return
            formulation.write_first(plans.faults_broken_by(candidates[0], allowances=True))
            for closed in candidates:
                self._seen[closed.tobytes()] = closed
                if not plans.offer(closed).settled:
                    self._floor = min(self._floor, self._rest)

    def _solve(self, programme: Programme) -> list[Bools]:
        """Raise the bound, and return the configurations below the cutoff that SCIP found, the best first."""
        unit, cutoff = float(programme.cost.sum()) / 1000 or 1.0, self._plans.cutoff
        scip, switches = self._load(programme, unit)
        if cutoff < math.inf:
            scip.setObjlimit(cutoff / unit)
        scip.setParam("limits/time", self._remaining_s())
        earlier, raised = self.nodes, []

        def note_progress() -> None:
            self.nodes = earlier + scip.getNTotalNodes()
            self._rest = max(self._rest, min(scip.getDualbound() * unit, cutoff))

        def on_event(_model: Model, event: object) -> None:
            try:
                if event.getType() == SCIP_EVENTTYPE.NODEBRANCHED:  # type: ignore[attr-defined]
                    note_progress()
                self._tick()
            except BaseException as error:  # it cannot pass through SCIP
                raised.append(error)
                scip.interruptSolve()

        scip.attachEventHandlerCallback(on_event, _EVENTS)
        scip.optimize()
        found = [
            np.array([solution[switch] > 0.5 for switch in switches], np.bool_)
            for solution in scip.getSols()
            if scip.getSolObjVal(solution) * unit < cutoff
        ]
        if scip.getStatus() == "infeasible":
            self._rest = cutoff
        else:
            note_progress()
        if found:
            self._plans.offer(found[0])
        scip.freeProb()
        if raised:
            raise raised[0]
        return found

    def _load(self, programme: Programme, unit: float) -> tuple[Model, list[object]]:
        scip = Model()
        scip.hideOutput()
        scip.setParams({"misc/catchctrlc": False, "nlp/disable": True, "limits/gap": 1e-6})
        x = [
            scip.addVar(vtype="B" if variable.is_binary() else "C", lb=low, ub=high, obj=cost / unit)
            for variable, (low, high), cost in zip(
                programme.variables, programme.bounds.tolist(), programme.cost.tolist(), strict=True
            )
        ]
        matrix = programme.matrix
        for row, (low, high) in enumerate(zip(programme.low.tolist(), programme.high.tolist(), strict=True)):
            self._tick()
            entries = slice(*matrix.indptr[row : row + 2])
            terms = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
            scip.addCons(low <= (quicksum(value * x[column] for column, value in terms) <= high))
        for p, q, square, v in programme.cones.tolist():
            scip.addCons(x[p] * x[p] + x[q] * x[q] <= x[square] * x[v])
        for (p, q), radius in zip(programme.discs.tolist(), programme.radius.tolist(), strict=True):
            scip.addCons(x[p] * x[p] + x[q] * x[q] <= radius**2)
        switches = x[: len(self._plans.status)]
        for closed in self._seen.values():
            scip.addCons(quicksum(1 - w if on else w for w, on in zip(switches, closed, strict=True)) >= 1)
        return scip, switches
