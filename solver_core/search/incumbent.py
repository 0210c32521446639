"""The best plan of a block, and what is known about the configurations that were set aside."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver_core.answer import TIE, Plan, cutoff_for, is_better
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import Assessment, assess_rival
from solver_core.physics.network.grid import Grid

_MOST_REMEMBERED = 20_000


class News(NamedTuple):
    """What one process's incumbent tells another's."""

    plan: Plan | None
    floor: float
    leaf_floor: float
    broken: list[str]
    useless: float


class Incumbent:
    def __init__(self, grid: Grid, gap: float, known: Sequence[Plan]) -> None:
        self._grid, self.gap = grid, gap
        self.plan = min(known, key=lambda plan: plan.cost, default=None)
        self.plans = [self.plan] if self.plan else []  # each was the best when it was found
        self._cutoff = cutoff_for(grid, self.plan.cost, gap) if self.plan else math.inf
        self.ceiling = math.inf  # no valid configuration costs this much
        self.useless = math.inf  # a plan this dear would be of no use, so it need not be found
        self.floor = math.inf  # the least bound of what was dropped
        self.leaf_floor = math.inf  # and of the dropped configurations that were assessed
        self.broken: list[str] = []  # scenarios that have broken a limit, until the bounds take note
        self._last_broken: list[str] = []
        self._heard_broken: list[str] = []
        self._proved: dict[bytes, float] = {}

    @property
    def cutoff(self) -> float:
        """A subproblem whose bound reaches this is dropped."""
        return min(self._cutoff, self.useless, self.ceiling)

    @property
    def to_beat(self) -> float:
        """The cutoff without the gap, for the search for better plans."""
        return self.plan.cost * (1 - TIE) if self.plan and self._cutoff > 0 else self.cutoff

    def drop(self, bound: float) -> None:
        if bound < self.ceiling:
            self.floor = min(self.floor, bound)

    def drop_leaf(self, closed: Bools, bound: float) -> None:
        """Assess a configuration and set it aside. If its dispatch is not proved, the gap stays open."""
        bound = max(bound, self.offer(closed))
        self.leaf_floor = min(self.leaf_floor, bound)
        self.drop(bound)

    def offer(self, closed: Bools) -> float:
        """Assess a configuration, keep it if it is the best, and return its proved least cost."""
        closed = closed[: len(self._grid.edges.id)]
        key = np.packbits(closed).tobytes()
        if key not in self._proved:
            found = assess_rival(self._grid, closed, self.plan.cost if self.plan else math.inf)
            if found.valid:
                self._keep(Plan(found.cost, found.operations, found.loops, closed))
            self.broken += dict.fromkeys(limit.scenario for limit in found.violations if limit.scenario)
            self.broken += _dearest_curtailment(self._grid, found)
            self._last_broken = self.broken.copy() or self._last_broken
            if len(self._proved) > _MOST_REMEMBERED:
                self._proved.clear()
            self._proved[key] = found.lower_bound
        return self._proved[key]

    def news(self) -> News:
        return News(self.plan, self.floor, self.leaf_floor, self._last_broken, self.useless)

    def learn(self, news: News) -> None:
        """Take in what another search of the same block has found and dropped."""
        if news.plan:
            self._keep(news.plan)
        self.floor, self.leaf_floor = min(self.floor, news.floor), min(self.leaf_floor, news.leaf_floor)
        self.useless = min(self.useless, news.useless)
        if news.broken != self._heard_broken:
            self._heard_broken = news.broken
            self.broken += news.broken

    def _keep(self, plan: Plan) -> None:
        if is_better(plan, self.plan):
            self.plan, self._cutoff = plan, cutoff_for(self._grid, plan.cost, self.gap)
            self.plans.append(plan)


def _dearest_curtailment(grid: Grid, found: Assessment) -> list[str]:
    """The scenario in which it costs most, if any. There a limit would most likely break without it."""
    if not (found.curtailment_cost and found.operation):
        return []
    scenarios = grid.scenarios
    cost = (scenarios.available - found.operation.output.real) @ grid.generators.curtailment_price
    return [scenarios.id[(scenarios.duration * cost).argmax()]]
