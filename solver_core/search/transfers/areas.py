"""Some feeders as a grid of their own, and what they cost with a group of their ties closed."""

import math
from collections.abc import Generator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver_core.answer import Plan
from solver_core.numerics.arrays import Ints
from solver_core.physics.network.subgrids import rows_by_label, select
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.expansion import Expander
from solver_core.search.frontier import Frontier
from solver_core.search.incumbent import Incumbent
from solver_core.search.transfers.feeders import Feeders

_MOST_KEPT_EDGES = 200_000
"""Of all the areas that are kept for later, times the scenarios."""
_WORK_PER_AREA = 1_000_000


class Solved(NamedTuple):
    lower_bound: float  # infinite if nothing is valid
    plan: Plan | None
    edges: Ints  # where the plan's edges are in the block


class Area:
    """Its costs and limits do not depend on the rest of the block, whose rules it relaxes."""

    def __init__(self, feeders: Feeders, status: Status, nodes: Ints, edges: Ints) -> None:
        whole = feeders.grid.edges
        ends = np.concatenate((whole.tail[edges], whole.head[edges]))
        borrowed = np.unique(ends[feeders.cut[ends]])
        self._grid = select(feeders.grid, np.sort(np.concatenate((nodes, borrowed))), edges, borrowed)
        self._status = np.where(feeders.of_edge[edges] < 0, OPEN, status[edges]).astype(np.int8)
        self.edges, self.nodes = edges, 0
        self._work = _WORK_PER_AREA

    @cached_property
    def _bounds(self) -> Bounds:
        return Bounds(self._grid, self._grid.scenarios.weight)

    def take_work(self) -> int:
        """What it has done since the last call."""
        work, self._work = self._work, 0
        return work

    def _with_closed(self, ties: Ints) -> Status:
        status = self._status.copy()
        status[self.edges.searchsorted(ties)] = CLOSED
        return status

    def bound(self, ties: Ints, enough: float) -> float:
        """The Lagrangian, which is not raised further than `enough`."""
        bounds, status = self._bounds, self._with_closed(ties)
        cutoff, before = min(enough, bounds.ceiling), bounds.work
        bounds.survey(status, 1.0)  # closes the bridges, which the multipliers of the voltages need
        bound = bounds.of_subproblem(status, cutoff)[1]
        self._work += bounds.work - before
        self.nodes += 1
        return bound if bound < bounds.ceiling else math.inf

    def solve(self, ties: Ints, enough: float, gap: float) -> Generator[None, None, Solved]:
        """A search for the best plan that costs less than `enough`."""
        incumbent, status = Incumbent(self._grid, gap, ()), self._with_closed(ties)
        self._work += _WORK_PER_AREA
        if not len(ties) and not (status == FREE).any():
            return Solved(incumbent.offer(status == CLOSED), incumbent.plan, self.edges)
        bounds = self._bounds
        incumbent.ceiling = min(enough, bounds.ceiling)
        expander = Expander(self._grid, bounds, incumbent)
        frontier = Frontier(expander, incumbent, [expander.subproblem(0.0, status)])
        while frontier.has_work():
            before = bounds.work
            yield from frontier.expand_next()
            self._work += bounds.work - before + _WORK_PER_AREA // 4
            self.nodes += 1
        bound = min(frontier.lower_bound, enough if enough < bounds.ceiling else math.inf)
        return Solved(bound, incumbent.plan, self.edges)


class Areas:
    """Makes them, and keeps as many as there is room for."""

    def __init__(self, feeders: Feeders, status: Status) -> None:
        self._feeders, self._status = feeders, status
        self._nodes, self._edges = rows_by_label(feeders.of_node), rows_by_label(feeders.of_edge)
        self._kept: dict[frozenset[int], Area] = {}
        self._room = _MOST_KEPT_EDGES // len(feeders.grid.scenarios.id)

    def of(self, chosen: frozenset[int]) -> Area:
        if chosen not in self._kept:
            feeders, nothing = self._feeders, np.zeros(0, np.int64)
            within = np.zeros(feeders.number, np.bool_)
            within[list(chosen)] = True
            ties = feeders.ties[within[feeders.ends].all(axis=1)]
            nodes = np.concatenate([self._nodes.get(feeder, nothing) for feeder in chosen])
            edges = np.sort(np.concatenate([ties, *(self._edges.get(feeder, nothing) for feeder in chosen)]))
            self._room -= len(edges)
            while self._room < 0 and self._kept:
                self._room += len(self._kept.pop(next(iter(self._kept))).edges)
            self._kept[chosen] = Area(feeders, self._status, nodes, edges)
        return self._kept[chosen]
