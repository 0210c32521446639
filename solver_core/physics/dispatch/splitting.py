"""Branch and bound on the generators' ranges, for a scenario whose first descent proved too little."""

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals, Records
from solver_core.physics.dispatch.curvature import Curvature, extents
from solver_core.physics.dispatch.feeders import open_boxes
from solver_core.physics.dispatch.outcome import KEPT, doubt

_TOWARD = (-1 + 0j, -1j, 1 + 0j, 1j)
_SMALLEST_SHARE = 1e-7


class Box(NamedTuple):
    bound: float
    serial: int
    low: Complexes  # by generator
    high: Complexes
    generator: int  # the generator whose range is to be halved


class Splitter:
    """Every dispatch that keeps the limits lies in a waiting box, or loses at least `found.bound`.

    `descend(warm)` dispatches the scenario within the generators' boxes, and returns its outcome.
    """

    def __init__(
        self,
        generators: Records,
        curvature: Curvature | None,
        descend: Callable[[bool], Records],
        found: Records,
    ) -> None:
        self._generators, self._curvature, self._descend, self._found = generators, curvature, descend, found
        self._serial = count()
        self._waiting: list[Box] = []
        self.output: Complexes | None = None  # once it has improved on the first descent's

    def run(self, spare: float, may_go_on: Callable[[], bool]) -> None:
        """Improve `found` until its doubt is within `spare`, or the effort is spent."""
        found, waiting, generators = self._found, self._waiting, self._generators
        self._visit(float(found["bound"]), warm=False)
        smallest = _SMALLEST_SHARE * np.abs(generators["high"] - generators["low"])
        while waiting and may_go_on():
            box = waiting[0]
            settled = found["excess"] <= KEPT and doubt(found, box.bound) <= spare
            if settled or abs(box.high[box.generator] - box.low[box.generator]) <= smallest[box.generator]:
                break
            heapq.heappop(waiting)
            for low, high in _halves(box):
                if self._enter(low, high):
                    self._visit(box.bound, warm=True)
        open_boxes(generators)
        found["bound"] = min(waiting[0].bound if waiting else math.inf, self._valid_loss())

    def _valid_loss(self) -> float:
        return float(self._found["loss"]) if self._found["excess"] <= KEPT else math.inf

    def _extremes(self) -> Complexes:
        """By direction and generator, the outputs that lie furthest that way. Infinite in an empty box."""
        generators = self._generators
        found = [
            extents(generators, np.full(len(generators), toward), np.zeros(len(generators)))
            for toward in _TOWARD
        ]
        return np.array([np.where(each.gain > -math.inf, each.place, math.inf) for each in found])

    def _enter(self, low: Complexes, high: Complexes) -> bool:
        """Shrink the box to what the generators can give, and start in its middle. False if it is empty."""
        generators = self._generators
        generators["low"], generators["high"] = low, high
        extremes = self._extremes()
        if not np.isfinite(extremes).all():
            return False
        generators["box_low"] = extremes.real.min(axis=0) + 1j * extremes.imag.min(axis=0)
        generators["box_high"] = extremes.real.max(axis=0) + 1j * extremes.imag.max(axis=0)
        generators["output"] = extremes.mean(axis=0)
        return True

    def _visit(self, bound: float, *, warm: bool) -> None:
        generators, found, own = self._generators, self._found, self._descend(warm)
        if _rank(own) < _rank(found):
            found["loss"], found["excess"], found["leeway"] = own["loss"], own["excess"], own["leeway"]
            self.output = generators["best"].copy()
        bound, weight = max(bound, float(own["bound"])), float(own["loss_weight"])
        blame: Reals = np.abs(generators["high"] - generators["low"])
        if self._curvature and bound < self._valid_loss() and own["tangent"] > -math.inf:
            gains = self._curvature.gains(weight)
            if (least := float(own["tangent"] - gains.sum())) > 0:
                bound = max(bound, least / weight) if weight else math.inf
            if 0 < gains.max() < math.inf:
                blame = blame * (gains / gains.max() + 0.1)
        if bound < self._valid_loss():
            box = Box(
                bound,
                next(self._serial),
                generators["low"].copy(),
                generators["high"].copy(),
                int(blame.argmax()),
            )
            heapq.heappush(self._waiting, box)


def _rank(outcome: Records) -> tuple[float, float]:
    """A dispatch that keeps the limits exactly is not given up for one that gains by the tolerance."""
    if outcome["excess"] > KEPT:
        return 1, outcome["excess"]
    return 0, outcome["loss"] * (1 + 1e3 * outcome["excess"])


def _halves(box: Box) -> Iterator[tuple[Complexes, Complexes]]:
    width = box.high[box.generator] - box.low[box.generator]
    half = width.real / 2 if width.real >= width.imag else 0.5j * width.imag
    low, high = box.low.copy(), box.high.copy()
    low[box.generator] += half
    high[box.generator] -= half
    yield box.low, high
    yield low, box.high
