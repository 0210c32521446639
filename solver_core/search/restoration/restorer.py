"""The search for a restoration: four kinds of walk take turns, and share one table of best plans."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solver_core.numerics.arrays import Ints
from solver_core.physics.assessment import Assessment
from solver_core.physics.isolation import Isolated
from solver_core.search.restoration.network import CLOSED, STAYS_CLOSED
from solver_core.search.restoration.standings import ANY_WORTH
from solver_core.search.restoration.walker import Walker
from solver_core.time_budget import TimeBudget

_TURN = 100_000
"""Work is counted in nodes times steps. This much takes about 5 ms."""
_EARLY = 30 * _TURN
_MINOR = 6
"""The toll of a walk that is unlikely to end the search."""
_FEW_TIES = 8
_STILL_GROWING = 3
_NEAR, _LONG_STRIDE = 0.02, 40
_MOST_TAKEN_BACK, _MOST_ADDED, _ATTEMPT_STEPS = 5, 4, 3000
_FREE_SHARES = (1, 0.4, 0.15, 0.05)
_NOTHING: Ints = np.zeros(0, np.int64)


@dataclass(eq=False)
class _Player:
    steps: Iterator[None]
    spent: float  # its work times its tolls, after a handicap. The least goes next


class Restorer:
    """`run` can be called again, and goes on where it stopped."""

    def __init__(self, isolated: Isolated, spare_work: float) -> None:
        """Once the best plan is settled, up to `spare_work` goes to proving those with fewer operations."""
        self._walker, self._spare_work = Walker(isolated), spare_work
        self._start, self._total = isolated.grid.edges.closed, float(self._walker.worth.sum())
        self.standings, self.offer = self._walker.standings, self._walker.offer
        self._turns = self._search()

    @property
    def best(self) -> Assessment | None:
        return self._walker.best

    @property
    def steps(self) -> int:
        return self._walker.steps

    def run(self, budget: TimeBudget, after_step: Callable[[], None] | None = None) -> None:
        for _ in self._turns:
            if after_step:
                after_step()
            if budget.must_stop():
                break

    def _search(self) -> Iterator[None]:
        walker, standings = self._walker, self.standings
        ladder = _Player(self._passes(ANY_WORTH, 1, 0), 0)
        whole = _Player(self._passes(self._total, 1, _FEW_TIES), _TURN)
        descent, attempts = _Player(self._descent(), 5 * _TURN), _Player(self._attempts(), 10 * _TURN)
        while not (proved := standings.proved()).settled:
            best, began = standings.best(), walker.work
            if best is None:
                tolls = {ladder: 1, whole: 1}
            elif best.worth >= self._total - standings.table.worth_tie:
                tolls = {ladder: _MINOR, whole: 1, attempts: _MINOR}
            else:
                is_stale = began > 2 * walker.improved_at + _EARLY
                tolls = {ladder: _MINOR if began > _EARLY else 1, descent: 1, attempts: 3 if is_stale else 1}
                tolls |= {whole: 1} if proved.ceiling >= self._total else {}
            player = min(tolls, key=lambda each: each.spent)
            while walker.work - began < _TURN and not next(player.steps, True):
                yield
            took = walker.work - began
            player.spent += took * tolls[player] if took >= _TURN else math.inf
        end = walker.work + self._spare_work
        while self.best and self.best.operations and walker.work < end:
            if standings.has_searched(self.best.operations - 1) or next(ladder.steps, True):
                break
            yield

    def _passes(self, goal: float, stride: int, few_ties: int) -> Generator[None, None, int]:
        """Ever more operations, for the plans that reach `goal`. Returns the steps that it took.

        The stride doubles once the passes hardly grow.
        """
        standings, known, sizes = self.standings, -1, [0, 0]
        while known < standings.most:
            most = min(known + stride, standings.most)
            cursor = yield from self._walker.follow(
                self._walker.state, _NOTHING, known + 1, most, few_ties, goal
            )
            known = min(max(most, int(cursor["cut_flips"]) - 1), standings.most)
            standings.searched(goal, known, float(cursor["cut_worth"]))
            sizes.append(int(cursor["steps"]))
            if cursor["cut_worth"] < 0:
                break
            if known > 3 and sizes[-1] < _STILL_GROWING * sizes[-3]:
                stride *= 2
        return sum(sizes)

    def _descent(self) -> Iterator[None]:
        """Lower the ceiling toward the best plan's worth, whatever the number of operations.

        It goes the whole way once that is near, or once a lower goal was hardly harder.
        """
        standings, sizes = self.standings, [0, 0]
        while (best := standings.best()) and not (proved := standings.proved()).settled:
            gap = proved.ceiling - best.worth
            is_flat = 100 < sizes[-1] < 1.3 * sizes[-2]
            near = is_flat or gap <= max(_NEAR * best.worth, 4 * standings.table.worth_step)
            sizes.append((yield from self._passes(best.worth + (0 if near else gap / 2), _LONG_STRIDE, 0)))

    def _attempts(self) -> Iterator[None]:
        """Short walks that take most of the best plan's operations as given, and may open only some edges.

        A new best plan is first only added to.
        """
        random, last, state = np.random.default_rng(0), None, self._walker.state
        while best := self.best:
            flipped, is_new = best.closed != self._start, best is not last
            flips, last = random.permutation(flipped.nonzero()[0]), best
            given = flips[0 if is_new else random.integers(_MOST_TAKEN_BACK + 1) :]
            added = 2 if is_new else int(random.integers(_MOST_ADDED + 1))
            most = min(len(flips) + added, self.standings.most)
            free = flipped | (random.random(len(flipped)) < (1 if is_new else random.choice(_FREE_SHARES)))
            own = np.where(free | (state != CLOSED), state, STAYS_CLOSED)
            yield from self._walker.follow(own, given, most, most, _FEW_TIES, most_steps=_ATTEMPT_STEPS)
