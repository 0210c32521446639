"""Branch and bound on one block."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from solver_core.answer import Plan, falls_short, is_costless
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import CLOSED, FREE, Status
from solver_core.presolve.twins import Twins, find_twins
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.expansion import Expander
from solver_core.search.flow_trees.tree_bound import TreeBound
from solver_core.search.frontier import Frontier
from solver_core.search.incumbent import Incumbent, News
from solver_core.search.plans.first_plans import Improver
from solver_core.search.pruning.spurs import has_overloaded_spur
from solver_core.search.transfers.few_transfers import FewTransfers, few_transfers

_QUICK_WORK = 100_000_000
"""Most blocks are proved within this much work, and need only their first annealed plan."""
_LEADING_SHARE = 8
"""Of the tree and the search over transfers, the more promising gets this many times the other's work."""
_MANY_TIES = 20
_SPUR_SCENARIOS = 2


class TreeSearch:
    """Advances in small steps, and has a true lower bound after each."""

    def __init__(self, grid: Grid, status: Status, gap: float, known: Sequence[Plan] = ()) -> None:
        self.grid, self.twins = grid, find_twins(grid, status)
        self._costless = is_costless(grid)
        self.incumbent = Incumbent(grid, 1.0 if self._costless else gap, known)
        self.finished = False
        self._bounds: Bounds | None = None
        self._expander: Expander | None = None
        self.frontier: Frontier | None = None
        self._transfers: FewTransfers | None = None
        self._trees: TreeBound | None = None
        self._proved = 0.0  # a bound that needs no waiting subproblem
        self._lent_nodes = 0
        self._steps = self._run(status)

    def step(self) -> None:
        if next(self._steps, True):
            self.finished = True

    def ignore_from(self, cost: float) -> None:
        self.incumbent.useless = min(self.incumbent.useless, cost)

    def credit(self, news: News, nodes: int, work: int) -> None:
        """Take in what another process has done. Its work counts when plans are due, as ours does."""
        assert self._bounds is not None
        self.incumbent.learn(news)
        self._lent_nodes += nodes
        self._bounds.work += work

    @property
    def is_waiting(self) -> bool:
        """Whether it can do nothing until lent subproblems come back."""
        return self.frontier is not None and self.frontier.is_waiting

    @property
    def plans(self) -> list[Plan]:
        return self.incumbent.plans

    @property
    def nodes(self) -> int:
        return self._lent_nodes + sum(each.nodes for each in (self._expander, self._transfers) if each)

    @property
    def lower_bound(self) -> float:
        searches = self.frontier, self._transfers, self._trees
        bound = max([self._proved, *(each.lower_bound for each in searches if each)])
        return 0.0 if self._costless and bound < math.inf else bound

    @property
    def open_dispatch(self) -> bool:
        """Whether it has set aside a configuration that it could not bound as high as it had to."""
        return falls_short(self.incumbent.leaf_floor, self.incumbent.cutoff)

    def _run(self, status: Status) -> Iterator[None]:
        grid, incumbent = self.grid, self.incumbent
        proved = incumbent.offer(np.where(status == FREE, grid.edges.closed, status == CLOSED))
        if not (status == FREE).any() and not falls_short(proved, incumbent.cutoff):
            self._proved = proved
            return
        yield
        bounds, expander = self._bounds, self._expander = prepare_expansion(grid, self.twins, incumbent)
        root = plan_status(bounds.net, status)
        root[self.twins.second] = CLOSED
        broken = np.isin(grid.scenarios.id, incumbent.broken).nonzero()[0].tolist()
        if not incumbent.plan and broken and has_overloaded_spur(bounds, root, broken[:_SPUR_SCENARIOS]):
            self._proved = math.inf
            return
        improver = Improver(root, bounds, incumbent, expander, grid.rules.max_operations)
        self._trees = TreeBound(root, bounds, incumbent) if grid.scenarios.weight.any() else None
        frontier = self.frontier = Frontier(expander, incumbent, [expander.subproblem(0.0, root.copy())])
        tree = self._branch(frontier, bounds, improver)
        if transfers := few_transfers(grid, status, bounds, incumbent):
            self._transfers = transfers
            yield from _race(transfers, tree, bounds)
            if transfers.left is not None:
                left = [
                    expander.subproblem(bound, plan_status(bounds.net, own)) for bound, own in transfers.left
                ]
                self.frontier = Frontier(expander, incumbent, left)
                tree = self._branch(self.frontier, bounds, None if incumbent.plan else improver)
        yield from tree

    def _branch(self, frontier: Frontier, bounds: Bounds, improver: Improver | None) -> Iterator[None]:
        frontier.needed = self._trees.needed if self._trees else None
        if improver:
            yield from improver.improve()
        while frontier.has_work():
            if improver and bounds.work > _QUICK_WORK and improver.is_due(self.lower_bound):
                yield from improver.improve()
            while self._trees and self._trees.is_due():
                self._trees.step(self.lower_bound)
                if self._trees.lower_bound >= self.incumbent.cutoff:
                    return
                yield
            yield from frontier.expand_next()


def prepare_expansion(grid: Grid, twins: Twins, incumbent: Incumbent) -> tuple[Bounds, Expander]:
    """All that a process needs to work on a block's subproblems, be they its own or borrowed."""
    weight = grid.scenarios.weight
    bounds = Bounds(grid, np.ones_like(weight) if is_costless(grid) else weight, twins)
    incumbent.ceiling = bounds.ceiling
    return bounds, Expander(grid, bounds, incumbent)


def _race(transfers: FewTransfers, tree: Iterator[None], bounds: Bounds) -> Iterator[None]:
    """Advance both until one ends. Neither suits every network, and they share their plans.

    The tree leads until it has had a quarter of the work that the transfers are likely to need. With few ties
    it also starts, as it often ends before the transfers have their feeders' costs.
    """
    steps = transfers.search()
    lead = 2 * _QUICK_WORK / _LEADING_SHARE if transfers.ties < _MANY_TIES else 0.0
    while True:
        tree_leads, before = 4 * bounds.work < transfers.likely_work, (transfers.work, bounds.work)
        if next(steps if lead <= _QUICK_WORK / _LEADING_SHARE else tree, True):
            return
        lead += (transfers.work - before[0]) / (1 if tree_leads else _LEADING_SHARE)
        lead -= (bounds.work - before[1]) / (_LEADING_SHARE if tree_leads else 1)
        yield
