"""The search on a whole grid: reduce it, split it, search the blocks in turns, and join their plans."""

import math
from contextlib import closing

import numpy as np

from solver_core.answer import TIE, Answer
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import assess, limits_within
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.presolve.blocks import split
from solver_core.presolve.budgets import Budgets
from solver_core.presolve.reduction import reduce_grid
from solver_core.schema.study import SolverOptions
from solver_core.search.lending.lender import Lender
from solver_core.search.lending.process import usable_cores
from solver_core.search.tree_search import TreeSearch
from solver_core.time_budget import TimeBudget


@np.errstate(over="ignore", invalid="ignore")  # sweeps may diverge; the bound discards what is not finite
def search(grid: Grid, options: SolverOptions, time_budget: TimeBudget) -> Answer:
    with closing(Lender(min(options.threads, usable_cores()))) as lender:
        return _search(grid, options.gap_pct / 100 * (1 - 1e-6), time_budget, lender)


def _search(grid: Grid, gap: float, time_budget: TimeBudget, lender: Lender) -> Answer:
    """Substation capacities are left out at first. Where one binds, the blocks that it feeds are merged."""
    joiner = _Joiner(grid)
    kept = np.zeros_like(joiner.reduced.grid.is_source)
    while True:
        budgets = joiner.begin(kept, gap)
        while running := budgets.next_searches():
            budgets.spare_useless_work()
            while running := [block for block in running if not block.finished]:
                for block in running:
                    block.step()
                    lender.attend(running)
                    if time_budget.must_stop():
                        return joiner.answer()
                    if block.finished and block.lower_bound == math.inf == budgets.lower_bound():
                        return joiner.answer()
                    time_budget.report(joiner.answer)
                if any(block.finished for block in running):
                    budgets.spare_useless_work()
        answer = joiner.answer()
        binding = joiner.binding()
        if not binding.any() or answer.cost * (1 - gap) <= answer.lower_bound * (1 + 1e-9):
            return answer
        kept = kept | binding


class _Joiner:
    """Puts the blocks' plans together, and keeps the best that the whole grid's assessment passes."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self.reduced = reduce_grid(grid)
        self._near: list[str] = []  # the substations whose capacity the last joined plan reaches
        self._spoilt = False  # the whole grid refuses that plan, or finds it dearer than the blocks did
        self._best = Answer()
        self._budgets: Budgets[TreeSearch] | None = None
        self._earlier_nodes = 0
        self._last = b""

    def begin(self, kept: Bools, gap: float) -> Budgets[TreeSearch]:
        self._earlier_nodes = self._best.nodes
        self._blocks = split(self.reduced.grid, self.reduced.status, kept)
        self._budgets = Budgets(
            self._blocks, self._grid.rules, lambda grid, status, known: TreeSearch(grid, status, gap, known)
        )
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
            nodes=self._earlier_nodes + sum(each.nodes for each in self._budgets.searches),
            open_dispatch=any(each.open_dispatch for each in self._budgets.searches),
        )
        return self._best

    def binding(self) -> Bools:
        """Of the capacities that the blocks leave out, those to keep next.

        A dispatch may respect a capacity and break another limit instead, so a spoilt plan that reaches
        none of them brings them all back.
        """
        nodes = self.reduced.grid.nodes
        held = [block.grid.nodes.substation[block.grid.nodes.capacity < math.inf] for block in self._blocks]
        left_out = (nodes.capacity < math.inf) & ~np.isin(nodes.substation, np.concatenate(held))
        near = left_out & np.isin(nodes.substation, self._near)
        return left_out if self._spoilt and not near.any() else near

    def _offer(self, closed: Bools, cost: float) -> None:
        """The blocks' own assessments are exact, unless a capacity ties them together."""
        if closed.tobytes() == self._last:
            return
        self._last = closed.tobytes()
        if (self._grid.nodes.capacity < math.inf).any():
            found = assess(self._grid, closed)
            near = limits_within(self._grid, found, 1e-4)
            self._near = [at.element for at in near if at.code == "substation_capacity"]
            self._spoilt = not found.valid or found.cost > cost * (1 + LIMIT_TOLERANCE)
            cost = found.cost if found.valid else math.inf
        if cost <= self._best.cost * (1 + TIE) and cost < math.inf:
            self._best = self._best._replace(closed=closed, cost=cost)
