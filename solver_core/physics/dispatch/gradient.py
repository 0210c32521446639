"""The dispatch of a feeder with too many nodes and generators for dense slopes.

It follows the prices, by spectral projected gradient steps on an augmented Lagrangian. Memory and the time
of a step grow with the feeder alone. It ends less exactly than `descent`, and its bound shows by how much.
"""

import math

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals, Records
from solver_core.numerics.compiled import inlined, inner, kernel
from solver_core.physics.dispatch.capability import nearest_output
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.dispatch.lagrangian import earning, excess_of, run_feeder, set_prices
from solver_core.physics.dispatch.outcome import KEPT, TOLERANCE, begin, certify, find_flow, note_best
from solver_core.physics.flow.circuit import squared
from solver_core.physics.flow.jacobian import State, make_state
from solver_core.physics.flow.meters import Meters
from solver_core.physics.flow.power_flow import start_flat

_ROUNDS, _STEPS_PER_ROUND = 12, 30
_MARGIN = 1e-5
"""It aims this far inside the limits, since it comes at them from outside."""


@inner
def _penalise(meters: Meters, gauges: Records, multiplier: Reals, firmness: float) -> float:
    """Set the pressures of the augmented Lagrangian, and return its term for the limits."""
    total = 0.0
    for m in range(len(gauges)):
        value = gauges[m].value
        up = max(max(multiplier[m], 0.0) + firmness * (excess_of(value, meters.high[m], True) + _MARGIN), 0.0)
        down = 0.0
        if meters.low[m] > 0:
            down = max(-multiplier[m], 0.0) + firmness * (excess_of(value, meters.low[m], False) + _MARGIN)
        gauges[m].pressure = up if up >= down else -down
        total += gauges[m].pressure ** 2 / (2 * firmness)
    return total


@inlined
def _follow(
    feeder: Feeder, slope: State, demand: Complexes, found: Records, multiplier: Reals, prices: Complexes
) -> None:
    generators, gauges, sites = feeder.generators, feeder.gauges, feeder.sites
    loss, excess = find_flow(feeder, demand, slope, found)
    if loss == math.inf:
        return
    note_best(generators, found, loss, excess)
    weight, firmness, length = 1 / (loss + 1e-12), 100.0, 0.1 * loss + 1e-12
    for _ in range(_ROUNDS):
        ceiling, last_excess = weight * loss + _penalise(feeder.meters, gauges, multiplier, firmness), excess
        set_prices(feeder, 1.0, weight, slope)
        for step in range(_STEPS_PER_ROUND):
            for g in range(len(generators)):
                generators[g].before, prices[g] = generators[g].output, earning(generators[g], sites, weight)
            for tries in range(20):  # steps may climb, but stay below the start of the round
                for g in range(len(generators)):
                    wish = generators[g].before.conjugate() + (length * prices[g] if tries < 19 else 0j)
                    generators[g].output = nearest_output(
                        generators[g], generators[g].high.real, wish
                    ).conjugate()
                share, loss, excess = run_feeder(feeder, demand)
                value = weight * loss + _penalise(feeder.meters, gauges, multiplier, firmness)
                if value <= ceiling * (1 + 1e-12):
                    break
                if share < 1:
                    start_flat(feeder.flow.circuit, feeder.flow.state.voltage)
                length /= 4
            if loss == math.inf:
                return
            note_best(generators, found, loss, excess)
            set_prices(feeder, 1.0, weight, slope)
            moved = turned = 0.0
            for g in range(len(generators)):
                change = generators[g].output - generators[g].before
                moved += squared(change)
                turned += ((prices[g] - earning(generators[g], sites, weight)) * change).real
            if moved < 1e-24:
                break
            length = moved / turned if turned > 0 else 4 * length
            ceiling = (ceiling + value) / 2 if step % 4 == 3 else ceiling
        for m in range(len(gauges)):
            multiplier[m] = gauges[m].pressure
        for own_weight in (weight, 0.0):
            if own_weight or found.excess > KEPT:
                certify(feeder, slope, found, 1.0, loss, own_weight)
        if found.bound >= (found.loss * (1 - TOLERANCE) if found.excess <= KEPT else math.inf):
            return
        if excess > max(0.25 * last_excess, KEPT):
            firmness *= 5


@kernel
def _run(
    feeder: Feeder,
    slope: State,
    demand: Complexes,
    available: Reals,
    tariff: Records,
    outcome: Records,
    multiplier: Reals,
    prices: Complexes,
) -> None:
    if begin(feeder, available, tariff[0], outcome[0], False):
        _follow(feeder, slope, demand, outcome[0], multiplier, prices)


def follow_prices(
    feeder: Feeder, demand: Complexes, available: Reals, tariff: Records, outcome: Records
) -> None:
    """Dispatch one scenario by the first `tariff`, into the first `outcome` and the best outputs."""
    multiplier, prices = np.zeros(len(feeder.gauges)), np.zeros(len(feeder.generators), np.complex128)
    _run(feeder, make_state(feeder.flow.circuit), demand, available, tariff, outcome, multiplier, prices)
