"""The MISOCP on a whole grid: reduce it, split it where that is exact, and solve the blocks in turns."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib.util import find_spec
from typing import Protocol

import numpy as np

from solver_core.answer import Answer, falls_short
from solver_core.misocp.back_ends.highs import HighsSolve
from solver_core.misocp.cycles import spanning_tree
from solver_core.misocp.plans import Plans
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import assess
from solver_core.physics.network.grid import Grid
from solver_core.presolve.blocks import Block, split
from solver_core.presolve.reduction import Reduced, reduce_grid
from solver_core.schema.findings import StudyError, finding
from solver_core.schema.study import SolverOptions
from solver_core.search.whole_grid import search
from solver_core.time_budget import TimeBudget

_WARM_START_S = 5.0


class BlockSolve(Protocol):
    nodes: int

    @property
    def lower_bound(self) -> float:
        """No configuration costs less, except those that its `Plans` have cut off."""

    def steps(self) -> Iterator[None]: ...


class _Stopped(Exception):
    """Time is up, or the caller has cancelled."""


def misocp(
    grid: Grid, options: SolverOptions, monitor: TimeBudget, *, warm_start: bool = True, angles: bool = False
) -> Answer:
    """`warm_start` begins from a plan of the search, whose bound is never used.

    `angles` adds the approximate equation (5), with which the bound does not hold for AC physics.
    """
    if options.backend == "scip" and find_spec("pyscipopt") is None:
        message = (
            'SCIP is not installed. Run `pip install "tiepoint[scip]"` where the solver runs, or use "highs".'
        )
        raise StudyError([finding(("solver", "backend"), message)])
    whole = _Whole(grid, options, monitor, angles)
    with suppress(_Stopped):
        whole.start_from(grid.edges.closed)
        if warm_start:
            brief = monitor.part(min(_WARM_START_S, monitor.remaining_s / 4))
            if (closed := search(grid, SolverOptions(gap_pct=options.gap_pct), brief).closed) is not None:
                whole.start_from(closed)
        whole.run()
    return whole.answer()


def _blocks(reduced: Reduced) -> list[Block]:
    """Parts are solved apart only where the grid separates and no budget can tie them together."""
    grid, status, rules = reduced.grid, reduced.status, reduced.grid.rules
    cycles = len(spanning_tree(grid, status, np.zeros(len(status))).chords)
    changes = np.count_nonzero(status != grid.edges.closed)  # the free edges, and those that must close
    if 0 < rules.max_loops < cycles or rules.max_operations < changes:
        return [Block(grid, status, np.arange(len(status)))]
    return sorted(split(grid, status, kept=grid.is_source), key=lambda block: len(block.edges))


class _Whole:
    def __init__(self, grid: Grid, options: SolverOptions, budget: TimeBudget, angles: bool) -> None:
        self._grid, self._budget = grid, budget
        reduced = reduce_grid(grid)
        blocks, gap = _blocks(reduced), options.gap_pct / 100 * (1 - 1e-6)
        self._edges = [reduced.edges[block.edges] for block in blocks]
        self._plans = [Plans(block.grid, block.status, gap) for block in blocks]
        self._solves = [self._back_end(options, angles)(plans) for plans in self._plans]
        self._best = Answer()
        self._joined = b""

    def _back_end(self, options: SolverOptions, angles: bool) -> Callable[[Plans], BlockSolve]:
        if options.backend == "highs":
            return lambda plans: HighsSolve(plans, self._tick, angles=angles)
        from solver_core.misocp.back_ends.scip import ScipSolve

        return lambda plans: ScipSolve(plans, self._tick, lambda: self._budget.remaining_s, angles=angles)

    def _tick(self) -> None:
        if self._budget.must_stop():
            raise _Stopped
        self._budget.report(self.answer)

    def start_from(self, closed: Bools) -> None:
        for plans, edges in zip(self._plans, self._edges, strict=True):
            plans.offer(plans.conform(closed[edges]))

    def run(self) -> None:
        running = [(solve, solve.steps()) for solve in self._solves]
        while running:
            solve, steps = running.pop(0)
            self._tick()
            if next(steps, True) is None:
                running.append((solve, steps))
            elif self._bound() == math.inf:
                return

    def _bound(self) -> float:
        pairs = zip(self._solves, self._plans, strict=True)
        return sum(min(solve.lower_bound, plans.floor) for solve, plans in pairs)

    def answer(self) -> Answer:
        """The blocks' best plans together, if the whole grid's assessment passes them."""
        closed = self._grid.edges.closed.copy()
        for plans, edges in zip(self._plans, self._edges, strict=True):
            if plans.best:
                closed[edges] = plans.best.closed
        if all(plans.best for plans in self._plans) and closed.tobytes() != self._joined:
            self._joined = closed.tobytes()
            if (found := assess(self._grid, closed, until_invalid=True)).valid:
                self._best = Answer(closed, found.cost)
        nodes = sum(solve.nodes for solve in self._solves)
        open_dispatch = any(falls_short(plans.floor, plans.cutoff) for plans in self._plans)
        return self._best._replace(lower_bound=self._bound(), nodes=nodes, open_dispatch=open_dispatch)
