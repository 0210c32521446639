"""The work on one subproblem: rules, bound, probing, and then children or an assessment."""

from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from solver_core.answer import Plan
from solver_core.numerics.arrays import Ints, Reals
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.incumbent import Incumbent
from solver_core.search.pruning.broken_limits import Limits
from solver_core.search.pruning.fault_bound import FaultBound
from solver_core.search.pruning.operation_count import limit_operations
from solver_core.search.pruning.thrift import Thrift

_LIMIT_DOUBT, _FAULT_DOUBT = 0.2, 0.05
"""Branching at a broken limit pays more than its estimate says, so its work counts at this share."""
_FEW_CHILDREN = 5
"""With no more likely children than this, probing other cycles first does not pay."""


class Subproblem(NamedTuple):
    bound: float
    serial: int  # falls, so that of equal bounds the newest comes first
    status: Status


class Expander:
    """Its generators yield wherever the search may pause."""

    def __init__(self, grid: Grid, bounds: Bounds, incumbent: Incumbent) -> None:
        self._grid, self._bounds, self._incumbent = grid, bounds, incumbent
        self._faults = FaultBound(grid, bounds.twins) if len(grid.faults.id) else None
        self._fault_pruning, self._fault_branching = Thrift(), Thrift()
        self._counts_operations = grid.rules.max_operations < len(grid.edges.id)
        self._serial = count(0, -1)
        self._calibrated: Plan | None = None
        self.limits = Limits(bounds)
        self.nodes = 0
        self._exact: Expander | None = None

    def subproblem(self, bound: float, status: Status) -> Subproblem:
        return Subproblem(bound, next(self._serial), status)

    def expand(self, node: Subproblem, cutoff: float) -> Generator[None, None, list[Subproblem]]:
        """Tighten it until probing fixes nothing more. Returns its children, the most promising last."""
        self._catch_up()
        self.nodes += 1
        bounds, incumbent = self._bounds, self._incumbent
        status, bound = node.status, node.bound
        while bound < cutoff:
            if self._breaks_rules(status):
                return []
            coarse, own = bounds.of_subproblem(status, cutoff)
            if own < cutoff:
                own = self.limits.tighten(status, own, cutoff)
            bound = max(bound, own)
            if bound >= cutoff:
                break
            scale = min(cutoff - coarse, 0.2 * coarse) + 1e-300
            extra, chosen, opened = bounds.survey(status, scale, self.limits.focus(), _LIMIT_DOUBT)
            if opened:
                continue
            if not len(chosen):
                yield from self._settle(status, bound, cutoff)
                return []
            doomed = (status == FREE) & (extra > cutoff - coarse)
            survivors = len(chosen) - np.count_nonzero(doomed[chosen])
            probes = doomed.nonzero()[0] if survivors > _FEW_CHILDREN else chosen[doomed[chosen]]
            found = yield from self._open_in_turn(status, probes, extra, cutoff, close_all=False)
            if not (found >= cutoff).any():
                chosen = self._at_broken_fault_limit(status, scale, chosen)
                return (yield from self._branch(status, bound, chosen, extra, cutoff))
            incumbent.drop(found[found >= cutoff].min())
        incumbent.drop(bound)
        return []

    def _settle(self, plan: Status, bound: float, cutoff: float) -> Iterator[None]:
        """Assess a configuration or, if open switches stand for their twins too, search among those."""
        twins = self._bounds.twins
        if twins is None or not (opened := plan[twins.first] == OPEN).any():
            if self._incumbent.offer(plan == CLOSED) < min(cutoff, self._incumbent.cutoff):  # left in doubt
                self._bounds.with_limits = True
                bound = max(bound, self._bounds.of_subproblem(plan, cutoff)[1])
            self._incumbent.drop_leaf(plan == CLOSED, bound)
            return
        exact = self._exact = self._exact or Expander(
            self._grid, self._bounds.without_twins(), self._incumbent
        )
        plan[twins.first[opened]] = plan[twins.second[opened]] = FREE
        stack, nodes, work = [self.subproblem(bound, plan)], exact.nodes, exact._bounds.work
        exact.limits.learn_from(self.limits)
        while stack:
            stack += yield from exact.expand(stack.pop(), min(cutoff, self._incumbent.cutoff))
            yield
        self.limits.learn_from(exact.limits)
        self.nodes += exact.nodes - nodes
        self._bounds.work += exact._bounds.work - work

    def _at_broken_fault_limit(self, status: Status, scale: float, otherwise: Ints) -> Ints:
        """The bound knows no fault currents. So where its flows lead to a broken limit, decide that."""
        if self._faults is None or not self._fault_branching.is_due():
            return otherwise
        node = self._faults.worst_node(self._bounds.rounded(status)[: len(self._grid.edges.id)])
        if node < 0:
            return otherwise
        self._fault_branching.reward()
        self._fault_pruning.reward()
        return self._bounds.survey(status.copy(), scale, node, _FAULT_DOUBT)[1]

    def _catch_up(self) -> None:
        """Tell the bounds what the assessments have shown."""
        incumbent = self._incumbent
        while incumbent.broken:
            self.limits.watch(int((self._grid.scenarios.id == incumbent.broken.pop()).argmax()))
        if incumbent.plan and incumbent.plan is not self._calibrated:
            self._bounds.calibrate(plan_status(self._bounds.net, incumbent.plan.closed), incumbent.plan.cost)
            self._calibrated = incumbent.plan

    def _breaks_rules(self, status: Status) -> bool:
        most = self._grid.rules.max_operations
        if self._counts_operations and limit_operations(self._bounds.net, status, most) < 0:
            return True
        if self._faults is None or not self._fault_pruning.is_due():
            return False
        if ruled_out := self._faults.rules_out(status[: len(self._grid.edges.id)]):
            self._fault_pruning.reward()
        return ruled_out

    def _open_in_turn(
        self, status: Status, edges: Ints, extra: Reals, cutoff: float, *, close_all: bool
    ) -> Generator[None, None, Reals]:
        """Sort `edges` by falling estimate, and bound the opening of each."""
        edges[:] = edges[(-extra[edges]).argsort(kind="stable")]
        found, size = np.empty(len(edges)), self._bounds.trials_per_step(status)
        for first in range(0, len(edges), size):
            if first:
                yield
            part = slice(first, first + size)
            found[part] = self._bounds.of_openings(status, edges[part], cutoff, close_all=close_all)
        return found

    def _branch(
        self, status: Status, bound: float, edges: Ints, extra: Reals, cutoff: float
    ) -> Generator[None, None, list[Subproblem]]:
        """Open the first edge; or close it and open the second; and so on; or close them all."""
        if self._counts_operations:
            edges = self._scarce_tie(status, extra, edges)
        found = yield from self._open_in_turn(status.copy(), edges, extra, cutoff, close_all=True)
        children = []
        for e, own in zip(edges.tolist(), found.tolist(), strict=True):
            if own < cutoff:
                status[e] = OPEN
                children.append(self.subproblem(max(own, bound), status.copy()))
            else:
                self._incumbent.drop(own)
            status[e] = CLOSED
        if self._bounds.has_loops_to_spare(status):
            children.append(self.subproblem(bound, status))
        children.sort(reverse=True)
        return children

    def _scarce_tie(self, status: Status, extra: Reals, otherwise: Ints) -> Ints:
        """While the operations cannot close most of the ties, it matters most which ones they do close."""
        ties = ((status == FREE) & ~self._bounds.net.edges["initial"]).nonzero()[0]
        left = limit_operations(self._bounds.net, status, self._grid.rules.max_operations)
        return ties[[extra[ties].argmax()]] if len(ties) and left < 1.5 * len(ties) else otherwise
