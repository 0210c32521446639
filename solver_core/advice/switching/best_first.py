"""An order that is as safe as a given one, and makes the transfers that save most first."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from solver_core.advice.quick_grids import with_dispatch_held, with_scenarios
from solver_core.advice.switching.ordering import Move
from solver_core.advice.switching.states import Checker, State, Strain
from solver_core.advice.switching.transition import Done, Transition, after
from solver_core.numerics.arrays import take
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.time_budget import TimeBudget

_MOST_SCENARIOS = 24
_EAGER_ESTIMATES = 300
"""Until this many are made, every move is estimated anew after each. Later, only the most promising are."""
_MOST_TRIES = 8


def as_safe(states: Sequence[State], other: Sequence[State], max_loops: int) -> bool:
    """Whether one order's states are no worse than another's in any respect."""
    return bool((_risks(states, max_loops) <= _risks(other, max_loops) + LIMIT_TOLERANCE).all())


def _risks(states: Sequence[State], max_loops: int) -> np.ndarray:
    """The worst of each risk, and how many steps run it. Loops within the budget are none."""
    risks = np.array(
        [
            (
                *state.strain,
                max((each.excess for each in state.violations if each.code == "fault_increase"), default=0),
                bool(state.violations),
                state.figures["redispatched"],
            )
            for state in states
        ]
    )
    loops = max(max_loops, *(state.figures["loops"] for state in states))
    return np.array([*risks.max(axis=0), *(risks > 0).sum(axis=0), loops])


class BestFirst:
    """Opens the loops that must go, and then takes the safe move that saves most."""

    def __init__(
        self, grid: Grid, best: Assessment, way: Transition, checker: Checker, budget: TimeBudget
    ) -> None:
        self._grid = _for_estimates(with_dispatch_held(grid, best))
        self._way, self._checker, self._budget = way, checker, budget
        self._costs: dict[bytes, float] = {}

    def completed(self, begun: list[int], loops_last: bool) -> list[int] | None:
        """`begun` must have made every change to the supply. None if time runs out.

        With `loops_last`, the loops that stay are closed after every transfer.
        """
        order, done = list(begun), after(self._way.nothing, *begun)
        hopes: dict[int, float] = {}
        while not done.all():
            tried: list[tuple[tuple[Strain, bool], int, Move]] = []
            for move in islice(self._moves(done, hopes, loops_last), _MOST_TRIES):
                if (risk := self._risk(done, move)) is None:
                    return None
                tried.append((risk, len(tried), move))
                if risk == (Strain(), False):
                    break
            if not tried or not self._budget.allows(0):
                return None
            move = min(tried)[-1]
            order += move
            done = after(done, *move)
        return order

    def _moves(self, done: Done, hopes: dict[int, float], loops_last: bool) -> Iterator[Move]:
        """`hopes` holds what each closing saved when it was last estimated."""
        way = self._way
        on_loop = way.loop_openings(done)
        yield from self._ranked(done, [(change,) for change in on_loop])
        if len(self._costs) < _EAGER_ESTIMATES:
            hopes.clear()
        waiting, lasting = way.closings(done), list[Move]()
        known: dict[int, list[Move]] = {}
        while waiting and self._budget.allows(0):
            closing = max(waiting, key=lambda change: hopes.get(change, math.inf))
            if closing in known:
                yield known[closing].pop(0)
            else:
                openings = [each for each in way.loop_openings(after(done, closing)) if each not in on_loop]
                known[closing] = self._ranked(done, [(closing, opening) for opening in openings])
                if not openings:
                    (lasting if loops_last else known[closing]).append((closing,))
            if known[closing]:
                hopes[closing] = self._cost(done) - self._cost(after(done, *known[closing][0]))
            else:
                waiting.remove(closing)
        yield from self._ranked(done, lasting)

    def _ranked(self, done: Done, moves: list[Move]) -> list[Move]:
        return sorted(moves, key=lambda move: self._cost(after(done, *move))) if len(moves) > 1 else moves

    def _cost(self, done: Done) -> float:
        key = done.tobytes()
        if key not in self._costs and self._budget.allows(0):
            self._costs[key] = assess(self._grid, self._way.closed(done)).cost
        return self._costs.get(key, math.inf)

    def _risk(self, done: Done, move: Move) -> tuple[Strain, bool] | None:
        """The move's strain, and whether it ends with a limit broken."""
        worst, broken = Strain(), False
        for change in move:
            done = after(done, change)
            if (state := self._checker.check(self._way.closed(done))) is None:
                return None
            worst, broken = max(worst, state.strain), not state.valid
        return worst, broken


def _for_estimates(grid: Grid) -> Grid:
    """Without faults, and with a sample of many scenarios: by rising load, at even shares of their weight."""
    scenarios = grid.scenarios
    if len(scenarios.id) > _MOST_SCENARIOS:
        by_load = np.argsort(scenarios.demand.real.sum(axis=1), kind="stable")
        reached = np.cumsum(scenarios.weight[by_load])
        each = np.full(_MOST_SCENARIOS, reached[-1] / _MOST_SCENARIOS)
        grid = with_scenarios(grid, by_load[np.searchsorted(reached, np.cumsum(each) - each / 2)])
        grid = replace(grid, scenarios=grid.scenarios._replace(weight=each))
    return replace(grid, faults=take(grid.faults, np.zeros(0, np.int64)))
