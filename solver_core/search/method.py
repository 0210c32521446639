"""The search on a whole grid: reduce it, split it, search the blocks in turns, and join their plans."""

import math

import numpy as np

from solver_core.arrays import Bools
from solver_core.method import TIE, Answer, Monitor
from solver_core.physics.assessment import assess, limits_within
from solver_core.physics.grid import Grid
from solver_core.schema.study import SolverOptions
from solver_core.search.blocks import faults_couple_blocks, split
from solver_core.search.budgets import Budgets
from solver_core.search.reduction import reduce_grid


@np.errstate(over="ignore", invalid="ignore")  # sweeps may diverge; the bound discards what is not finite
def search(grid: Grid, options: SolverOptions, monitor: Monitor) -> Answer:
    """Substation capacities are left out at first. Where one binds, the blocks that it feeds are merged."""
    gap = options.gap_pct / 100 * (1 - 1e-6)
    joiner = _Joiner(grid)
    reduced = joiner.reduced.grid
    whole = reduced.is_source & faults_couple_blocks(reduced)
    while True:
        budgets = joiner.begin(whole, gap)
        while running := budgets.next_searches():
            while running := [block for block in running if not block.finished]:
                for block in running:
                    block.step()
                    if monitor.must_stop():
                        return joiner.answer()
                    if block.finished and block.lower_bound == math.inf == budgets.lower_bound():
                        return joiner.answer()
                    monitor.report(joiner.answer)
        answer = joiner.answer()
        binding = joiner.binding & ~whole
        if not binding.any() or answer.cost * (1 - gap) <= answer.lower_bound * (1 + 1e-9):
            return answer
        whole = whole | binding


class _Joiner:
    """Puts the blocks' plans together, and keeps the best that the whole grid's assessment passes."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.reduced = reduce_grid(grid)
        self.binding = np.zeros_like(self.reduced.grid.is_source)
        self._best = Answer()
        self._budgets: Budgets | None = None
        self._earlier_nodes = 0
        self._last = b""

    def begin(self, whole: Bools, gap: float) -> Budgets:
        self._earlier_nodes = self._best.nodes
        self._blocks = split(self.reduced.grid, self.reduced.status, whole)
        self._budgets = Budgets(self._blocks, self._grid.rules, gap)
        return self._budgets

    def answer(self) -> Answer:
        assert self._budgets is not None
        if (plans := self._budgets.plans()) is not None:
            closed = self._grid.edges.closed.copy()
            for block, plan in zip(self._blocks, plans, strict=True):
                closed[self.reduced.edges[block.edges]] = plan.closed
            self._offer(closed, sum(plan.cost for plan in plans))
        self._best = self._best._replace(
            lower_bound=max(self._best.lower_bound, self._budgets.lower_bound()),
            nodes=self._earlier_nodes + self._budgets.nodes,
            open_dispatch=self._budgets.open_dispatch,
        )
        return self._best

    def _offer(self, closed: Bools, cost: float) -> None:
        """The blocks' own assessments are exact, unless a capacity ties them together."""
        if closed.tobytes() == self._last:
            return
        self._last = closed.tobytes()
        nodes = self.reduced.grid.nodes
        if (nodes.capacity < math.inf).any():
            found = assess(self._grid, closed)
            near = limits_within(self._grid, found, 1e-4)
            self.binding = np.isin(
                nodes.substation, [at.element for at in near if at.code == "substation_capacity"]
            )
            cost = found.cost if found.valid else math.inf
        if cost <= self._best.cost * (1 + TIE) and cost < math.inf:
            self._best = self._best._replace(closed=closed, cost=cost)
