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
    STAYS_CLOSED,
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
_HEAD_START = 2_000_000
"""Nodes times steps that the proof has to itself."""
_SHARES, _SHARES_IF_COMPLETE = 2, 6
"""The attempts then get one share of the steps. Once all is restored they can only save operations."""
_MOST_TAKEN_BACK, _MOST_ADDED, _ATTEMPT_STEPS = 5, 4, 3000
_FREE_SHARES = (1, 0.4, 0.15, 0.05)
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
        """A proof that takes long shares its time with attempts to improve the best plan."""
        attempts, spent = self._attempts(), 0
        for _ in self._passes():
            yield
            while self.best and (self.steps - spent) * len(self._worth) > _HEAD_START:
                before, incomplete = self.steps, self._worth[~self.best.supplied].any()
                next(attempts)
                spent += (self.steps - before + 1) * (_SHARES if incomplete else _SHARES_IF_COMPLETE)
                yield

    def _passes(self) -> Iterator[None]:
        """Once they hardly grow any more, each takes in twice as many further operations."""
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
            if known > 3 and sizes[-1] < _STILL_GROWING * sizes[-3]:
                stride *= 2

    def _attempts(self) -> Iterator[None]:
        """Short walks that take most of the best plan's operations as given, and may open only some edges.

        A new best plan is first only added to.
        """
        random, last = np.random.default_rng(0), None
        while best := self.best:
            flipped, is_new = best.closed != self._grid.edges.closed, best is not last
            flips, last = random.permutation(flipped.nonzero()[0]), best
            given = flips[0 if is_new else random.integers(_MOST_TAKEN_BACK + 1) :]
            most = min(
                len(flips) + (2 if is_new else int(random.integers(_MOST_ADDED + 1))), self.standings.most
            )
            free = flipped | (random.random(len(flipped)) < (1 if is_new else random.choice(_FREE_SHARES)))
            state = np.where(free | (self._state != CLOSED), self._state, STAYS_CLOSED)
            yield from self._follow(make_walk(self._net, state, given, most, most), _ATTEMPT_STEPS)
            yield

    def _follow(self, walk: Walk, most_steps: float) -> Iterator[None]:
        cursor, steps = walk.cursor[0], int(min(_SLICE // len(self._worth) + 1, most_steps))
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
