"""The exact verdict on candidates, the best plan among them, and a descent that looks for better ones."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver_core.answer import TIE, cutoff_for, is_better
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import Assessment, Limit, assess_rival
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.topology import edges_between, span
from solver_core.presolve.neighbours import each_opened
from solver_core.presolve.states import CLOSED, FREE, Status

_MOST_REMEMBERED = 100_000


class Verdict(NamedTuple):
    excess: float  # the sum of the shares by which limits are broken; 0 for a valid plan
    cost: float  # infinite for an invalid one
    lower_bound: float  # on its cost at any valid dispatch; infinite if there is proved to be none
    worst: Limit | None  # of the broken limits


class Plans:
    """The candidates of one block. One is a plan only if the exact assessment passes it."""

    def __init__(self, grid: Grid, status: Status, gap: float) -> None:
        self.grid, self.status, self._gap = grid, status, gap
        self.best: Assessment | None = None
        self.floor = math.inf  # the least bound of the candidates that were cut off
        self._verdicts: dict[bytes, Verdict] = {}

    @property
    def cost(self) -> float:
        return self.best.cost if self.best else math.inf

    @property
    def cutoff(self) -> float:
        """What has a bound this high need not be searched."""
        return cutoff_for(self.grid, self.cost, self._gap)

    def conform(self, closed: Bools) -> Bools:
        """The nearest configuration that leaves the block's decided edges as they are."""
        return np.where(self.status == FREE, closed, self.status == CLOSED)

    def offer(self, closed: Bools) -> Verdict:
        key = np.packbits(closed).tobytes()
        if key not in self._verdicts:
            if len(self._verdicts) > _MOST_REMEMBERED:
                self._verdicts.clear()
            found = assess_rival(self.grid, closed.copy(), self.cost)
            if found.valid and is_better(found, self.best):
                self.best = found
            self._verdicts[key] = Verdict(
                sum(limit.excess for limit in found.violations),
                found.cost if found.valid else math.inf,
                found.lower_bound,
                max(found.violations, key=lambda limit: limit.excess, default=None),
            )
        return self._verdicts[key]

    def cut_off(self, closed: Bools, bound: float) -> Verdict:
        """Assess a candidate that the model bounds by `bound`, and will not offer again."""
        verdict = self.offer(closed)
        self.floor = min(self.floor, max(bound, verdict.lower_bound))
        return verdict

    def descend(self, closed: Bools) -> Iterator[None]:
        """Exchange edges while that lessens the violations, or else the cost. Yields after each candidate."""
        verdict, improved = self.offer(closed), True
        while improved:
            improved = False
            for edge in (self.status == FREE).nonzero()[0].tolist():
                for other in self._neighbours(closed, edge):
                    found = self.offer(other)
                    yield
                    if (found.excess, found.cost) < (verdict.excess, verdict.cost * (1 - TIE)):
                        closed, verdict, improved = other, found, True

    def _neighbours(self, closed: Bools, edge: int) -> Iterator[Bools]:
        """Flip an edge. If that closes a loop, also open each other edge of the loop."""
        grid, flipped = self.grid, closed.copy()
        flipped[edge] = not closed[edge]
        if grid.rules.max_loops > 0 or not grid.nodes.required.all():
            yield flipped
        if closed[edge]:
            return
        tree = span(grid.edges.tail, grid.edges.head, grid.is_source, closed.nonzero()[0])
        if min(tree.depth[grid.edges.tail[edge]], tree.depth[grid.edges.head[edge]]) < 0:
            yield flipped
            return
        loop = edges_between(tree, grid.edges.tail[edge], grid.edges.head[edge])
        yield from each_opened(flipped, sorted(other for other in loop if self.status[other] == FREE))
