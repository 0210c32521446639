"""One feeder over the scenarios: a descent for each, and more work where that proves too little."""

import math
from collections.abc import Callable
from contextvars import ContextVar
from functools import cached_property

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Records
from solver_core.physics.dispatch.curvature import Curvature
from solver_core.physics.dispatch.descent import descend
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.dispatch.gradient import follow_prices
from solver_core.physics.dispatch.outcome import KEPT, OUTCOME, TOLERANCE, doubt
from solver_core.physics.dispatch.splitting import Splitter
from solver_core.physics.dispatch.step import make_step, number_axes
from solver_core.physics.dispatch.tariffs import tariffs
from solver_core.physics.flow.jacobian import make_state
from solver_core.physics.network.grid import Scenarios

_MOST_DENSE_NODES = 1200
_MOST_STEP_WORK = 500_000_000
"""Multiplications in one step of the descent. A feeder that needs more follows its prices instead."""


out_of_time: ContextVar[Callable[[], bool]] = ContextVar("out_of_time", default=lambda: False)
"""Set for a solve, so that no assessment within it goes on splitting ranges past the time limit."""


class Effort:
    """What one assessment may still spend on splitting ranges. It is counted, so that answers repeat.

    The unit is roughly a microsecond.
    """

    def __init__(self, tolerance: float = 0.0) -> None:
        """A `tolerance` above the dispatch's own is the share of the cost that may be left in doubt."""
        self.left, self.tolerance = 1_000_000.0, max(tolerance, TOLERANCE)

    def grant(self, scenarios: int) -> None:
        """Add the share of one feeder."""
        self.left += 5_000 + 500 * scenarios

    def remains(self) -> bool:
        return self.left > 0 and not out_of_time.get()()


class Dispatcher:
    """It holds the feeder's dense arrays, so it should live no longer than its work."""

    def __init__(self, feeder: Feeder, scenarios: Scenarios, output: Complexes, effort: Effort) -> None:
        """`output` is by scenario and generator of the grid, and gets this feeder's columns."""
        self._feeder, self._scenarios, self._output, self._effort = feeder, scenarios, output, effort
        self.tariffs = tariffs(scenarios, feeder.generators["curtailment_price"])
        self._axes = number_axes(feeder.generators)
        work = (len(feeder.gauges) + 3 * self._axes) * self._axes**2
        self._step = make_step(feeder, self._axes) if work <= _MOST_STEP_WORK else None
        self._slope = make_state(feeder.flow.circuit)

    def run(self, rows: slice, *, until_invalid: bool) -> Records:
        """The outcomes of some scenarios. With `until_invalid` they end at the first that is sure to fail."""
        first = rows.start
        found, done = np.zeros(rows.stop - first, OUTCOME), 0
        self._effort.grant(len(found))
        while done < len(found):
            rest = slice(first + done, rows.stop)
            done += self._descend(
                rest, found[done:], self._output[rest], warm=False, thorough=not until_invalid
            )
            last = found[done - 1]
            if until_invalid and last["excess"] > KEPT:
                if last["bound"] < math.inf:
                    self._refine(first + done - 1, last, 0.0)
                if last["bound"] == math.inf:
                    return found[:done]

        weight, valid = self.tariffs["unit"][rows], found["excess"] <= KEPT
        # A scenario whose losses weigh little beside the others' may be less exact.
        spare = self._effort.tolerance * (weight[valid] @ found["loss"][valid]) / len(found)
        urgency = np.where(valid | (found["bound"] == math.inf) | until_invalid, 0.0, math.inf)
        urgency[valid] = (
            weight[valid] * doubt(found[valid], np.minimum(found["bound"], found["loss"])[valid]) - spare
        )
        for s in np.argsort(-urgency, kind="stable")[: np.count_nonzero(urgency > 0)].tolist():
            self._refine(first + s, found[s], spare / weight[s] if weight[s] else math.inf)
        return found

    def _descend(self, rows: slice, found: Records, output: Complexes, *, warm: bool, thorough: bool) -> int:
        """Returns how many of the scenarios it has dispatched."""
        feeder, step, tariff = self._feeder, self._step, self.tariffs[rows]
        demand, available = self._scenarios.demand[rows], self._scenarios.available[rows]
        if step:
            return descend(
                feeder, step, self._slope, demand, available, tariff, found, output, warm, thorough
            )
        follow_prices(feeder, demand[0], available[0], tariff, found)
        output[0, feeder.generators["column"]] = feeder.generators["best"]
        return 1

    @cached_property
    def _loaded(self) -> Ints:
        return np.flatnonzero(self._scenarios.demand[:, self._feeder.nodes].any(axis=0))

    @cached_property
    def _curvature(self) -> Curvature | None:
        dense = len(self._loaded) <= _MOST_DENSE_NODES and len(self._feeder.nodes) <= 4 * _MOST_DENSE_NODES
        return Curvature(self._feeder, self._loaded) if dense else None

    def _refine(self, scenario: int, found: Records, spare: float) -> None:
        if not self._effort.remains() or self._step is None:
            return
        generators, size = self._feeder.generators, len(self._feeder.nodes)
        own, output = np.zeros(1, OUTCOME), self._output[scenario : scenario + 1].copy()
        per_box = 500 + min(len(self._loaded), _MOST_DENSE_NODES) ** 3 / 1000
        per_flow = size * (1 + self._axes / 10 + self._axes**2 / 200)

        def descend_in_box(warm: bool) -> Records:
            self._descend(slice(scenario, scenario + 1), own, output, warm=warm, thorough=True)
            self._effort.left -= per_box + per_flow * own[0]["work"]
            return own[0]

        splitter = Splitter(generators, self._curvature, descend_in_box, found)
        splitter.run(spare, self._effort.remains)
        if splitter.output is not None:
            self._output[scenario, generators["column"]] = splitter.output
