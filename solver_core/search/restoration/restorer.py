"""The search for a restoration: passes with ever more operations, until more are of no use."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from solver_core.numerics.arrays import Bools, Ints
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.isolation import Isolated
from solver_core.search.restoration.blame import Blame
from solver_core.search.restoration.network import (
    CLOSED,
    DECIDED,
    MOST_SCREENED,
    build_loads,
    build_network,
    heaviest_scenarios,
    starting_states,
)
from solver_core.search.restoration.nogoods import add_nogood, make_nogoods
from solver_core.search.restoration.standings import Candidate, Standings
from solver_core.search.restoration.walk import ASKS, ENDED, Walk, advance, make_walk
from solver_core.time_budget import TimeBudget

_SLICE = 300_000
"""Nodes times steps between two looks at the clock."""
_SLOW_PASS = 2_000_000
"""After a pass of more nodes times steps, the best plan is extended before the next."""
_STILL_GROWING = 3
_NOTHING: Ints = np.zeros(0, np.int64)


class Restorer:
    """`run` can be called again, and goes on where it stopped."""

    def __init__(self, isolated: Isolated) -> None:
        self._grid = grid = isolated.grid
        self._net, self._state = build_network(isolated), starting_states(grid)
        self._rows = heaviest_scenarios(grid, ~grid.nodes.required)
        self._loads = build_loads(grid, self._net, self._rows)
        self._worth, self._weight = self._net.nodes["worth"], isolated.weight
        self._nogoods, self._blame = make_nogoods(len(self._state)), Blame(grid)
        self._valid: set[bytes] = set()
        self._extended: set[bytes] = set()
        self._work = self._search()
        free = self._weight[self._state < DECIDED]
        self.standings = Standings(float(self._worth.sum()), free, grid.rules.max_operations)
        self.best: Assessment | None = None
        self.steps = 0

    def run(self, budget: TimeBudget, after_step: Callable[[], None] | None = None) -> None:
        for _ in self._work:
            if after_step:
                after_step()
            if budget.must_stop():
                break

    def offer(self, found: Assessment) -> None:
        """Enter a valid configuration."""
        weight = float(self._weight[found.closed != self._grid.edges.closed].sum())
        worth = float(self._worth[found.supplied].sum())
        plan = Candidate(
            worth, weight, found.operations, found.cost, found.lower_bound, found.closed, found.loss_cost
        )
        self._valid.add(np.packbits(found.closed).tobytes())
        self.standings.offer(plan, found.operation_cost)
        if self.standings.best() is plan:
            self.best = found

    def _search(self) -> Iterator[None]:
        """Once the passes hardly grow any more, each takes in twice as many further operations."""
        known, stride, sizes = -1, 1, [0, 0]
        while known < self.standings.most:
            most = min(known + stride, self.standings.most)
            walk = make_walk(self._net, self._state, _NOTHING, known + 1, most)
            yield from self._follow(walk, math.inf)
            known, cursor = most, walk.cursor[0]
            self.standings.searched(known, float(cursor["cut_worth"]))
            if cursor["cut_worth"] < 0:
                return
            sizes.append(int(cursor["steps"]))
            if sizes[-1] * len(self._worth) > _SLOW_PASS:
                yield from self._extend(_STILL_GROWING * sizes[-1])
            if known > 3 and sizes[-1] < _STILL_GROWING * sizes[-3]:
                stride *= 2

    def _extend(self, steps: int) -> Iterator[None]:
        """Seek a few more operations on top of the best plan's, or of all but one of them."""
        while (best := self.best) and (key := best.closed.tobytes()) not in self._extended:
            self._extended.add(key)
            flips = (best.closed != self._grid.edges.closed).nonzero()[0]
            fewer = [(np.delete(flips, at), 3) for at in range(len(flips))]
            for given, more in [(flips, 1), (flips, 2), (flips, 3), *fewer]:
                most = min(len(given) + more, self.standings.most)
                walk = make_walk(self._net, self._state, given, len(given), most)
                yield from self._follow(walk, steps / (len(fewer) if given is not flips else 1))
                if self.best is not best:
                    break

    def _follow(self, walk: Walk, most_steps: float) -> Iterator[None]:
        cursor, steps = walk.cursor[0], _SLICE // len(self._worth) + 1
        while cursor["steps"] < most_steps:
            before = int(cursor["steps"])
            reason = advance(self._net, self._loads, self.standings.table, self._nogoods, walk, steps)
            self.steps += int(cursor["steps"]) - before
            if reason == ENDED:
                return
            if reason == ASKS:
                self._judge((walk.state & CLOSED) > 0)
                cursor["answered"] = True
            yield

    def _judge(self, closed: Bools) -> None:
        if np.packbits(closed).tobytes() in self._valid:
            return
        found = assess(self._grid, closed, until_invalid=True)
        if found.valid:
            self.offer(found)
            return
        blamed, flipped = self._blame.edges(found), closed != self._grid.edges.closed
        add_nogood(self._nogoods, blamed, flipped)
        if found.lower_bound < math.inf:  # another dispatch might be valid, here and wherever this recurs
            shared = flipped & blamed
            self.standings.doubt(Candidate(self._worth.sum(), self._weight[shared].sum(), int(shared.sum())))
        self._screen_too(found.violations[0].scenario)

    def _screen_too(self, scenario: str | None) -> None:
        """The scenario takes the place of the one that has been screened longest."""
        ids = self._grid.scenarios.id
        if scenario is not None and scenario not in ids[self._rows]:
            self._rows = [int(np.argmax(ids == scenario)), *self._rows[: MOST_SCREENED - 1]]
            self._loads = build_loads(self._grid, self._net, self._rows)
