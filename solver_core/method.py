"""What the two methods have in common: `method(grid, options, monitor) -> Answer`."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from solver_core.arrays import Bools
from solver_core.physics.grid import Grid
from solver_core.schema.study import SolverOptions

TIE = 1e-9
"""Costs that differ by less than this share are equal."""

_NEGLIGIBLE_LOSS = 1e-10
"""A tenth of a milliwatt, which is within the rounding of the power flow."""

_POLL_S = 0.05
_REPORT_S = 0.25


class Costed(Protocol):
    @property
    def cost(self) -> float: ...

    @property
    def operations(self) -> int: ...


def is_better(plan: Costed, best: Costed | None) -> bool:
    """Whether a valid plan is cheaper than the best so far, or as cheap with fewer operations."""
    if best is None or plan.cost < best.cost * (1 - TIE):
        return True
    return plan.cost <= best.cost * (1 + TIE) and plan.operations < best.operations


def negligible_cost(grid: Grid) -> float:
    """A gap this small counts as none. Without it, a plan that loses nothing could not be proved."""
    return _NEGLIGIBLE_LOSS * float(grid.scenarios.weight.sum())


def cutoff_for(grid: Grid, cost: float, gap: float) -> float:
    """What has a bound this high need not be searched, once a block has a plan of that cost."""
    return cost * (1 - gap) if cost > negligible_cost(grid) / 100 else 0.0


def falls_short(bound: float, cutoff: float) -> bool:
    """Whether a bound misses the cutoff by more than rounding."""
    return bound < cutoff * (1 - 5 * TIE)


class Answer(NamedTuple):
    """What a method knows at some moment."""

    closed: Bools | None = None  # the best plan, which the exact assessment has passed
    cost: float = math.inf
    lower_bound: float = 0.0  # infinite if no plan can be valid. Never cut to `cost`, so an error shows
    nodes: int = 0
    open_dispatch: bool = False  # the bound is that of a configuration whose dispatch could not be proved


class Monitor:
    """A solve's clock, and its line to the caller. Methods call it often; it passes little on."""

    def __init__(
        self,
        time_limit_s: float,
        listener: Callable[[Answer], None] | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self._start = time.monotonic()
        self._limit_s = time_limit_s
        self._listener = listener
        self._should_stop = should_stop
        self._cancelled = False
        self._next_poll_s = 0.0
        self._next_report_s = 0.0

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining_s(self) -> float:
        return max(self._limit_s - self.elapsed_s, 0.0)

    def reserve(self, seconds: float) -> None:
        """Keep time back for the work that follows the method, but leave the method half of the rest."""
        self._limit_s -= min(seconds, self.remaining_s / 2)

    def must_stop(self) -> bool:
        """Whether time is up or the caller has cancelled."""
        now = self.elapsed_s
        if self._should_stop and not self._cancelled and now >= self._next_poll_s:
            self._cancelled = self._should_stop()
            self._next_poll_s = self.elapsed_s + _POLL_S
        return self._cancelled or now >= self._limit_s

    def report(self, answer: Callable[[], Answer]) -> None:
        """Pass on the state of the solve if that is due. Listening takes at most a tenth of the time."""
        began = self.elapsed_s
        if self._listener and began >= self._next_report_s:
            self._listener(answer())
            now = self.elapsed_s
            self._next_report_s = now + max(_REPORT_S, 9 * (now - began))


Method = Callable[[Grid, SolverOptions, Monitor], Answer]
