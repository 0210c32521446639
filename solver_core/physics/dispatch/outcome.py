"""What is known of one feeder in one scenario: the best outputs found, and a bound on all others."""

import math

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals, Records, record
from solver_core.numerics.compiled import inlined, inner
from solver_core.physics.dispatch.boxes import most_gain, set_range, within_range
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.dispatch.lagrangian import (
    excess_of,
    is_convex,
    pressed,
    run_feeder,
    set_prices,
    total_gain,
)
from solver_core.physics.flow.jacobian import State
from solver_core.physics.flow.meters import Meters
from solver_core.physics.flow.power_flow import start_flat
from solver_core.physics.network.grid import LIMIT_TOLERANCE

OUTCOME = record(
    loss=float,  # as `tariffs` counts it, at the best outputs found; infinite without a power flow
    excess=float,  # the worst there
    allowance=float,  # the excess that no dispatch seems to avoid, where that is within the tolerance
    bound=float,  # no outputs that keep the limits lose less; infinite if there are none
    leeway=float,  # how much of the distance from the bound to the losses is owed to `_LEEWAY`
    tangent=float,  # the Lagrangian at the last flow, to which the feeder's prices belong; −∞ without one
    loss_weight=float,  # in that Lagrangian
    work=int,  # spent so far, in power flows
)

KEPT = 0.9999 * LIMIT_TOLERANCE
"""Up to this excess a dispatch is sure to pass the assessment."""
TOLERANCE = 2e-6
"""A dispatch is proved once its bound is within this share of its losses."""
_LEAST_LOSS = 1e-12
_LEEWAY = 2e-8
"""The bound also covers outputs that pass the limits by this share, as any optimiser's rounding does.

Where the losses hang so steeply on a limit that this would spoil the proof, it covers less.
"""
_BROKEN = 1.0001 * LIMIT_TOLERANCE
ROUNDING = 1e-9


@inner
def begin(feeder: Feeder, available: Reals, tariff: Records, found: Records, warm: bool) -> bool:
    """Set the ranges and the first outputs: the least, unless `warm`. False if there is nothing to choose."""
    found.loss = found.excess = math.inf
    found.allowance = found.leeway = found.bound = found.loss_weight = found.work = 0
    found.tangent, any_choice, generators = -math.inf, False, feeder.generators
    feeder.tariff[0].losses = tariff.losses
    for g in range(len(generators)):
        generator = generators[g]
        generator.available = available[generator.column]
        generator.fee = generator.curtailment_price * tariff.curtailment
        set_range(generator, generator.available)
        generator.best = generator.output = within_range(generator, generator.output if warm else 0j)
        any_choice |= generator.low != generator.high
    if not any_choice:  # the scenario is left to the power flow
        found.loss = found.excess = 0
    return any_choice


@inner
def count_flow(found: Records, share: float) -> None:
    """To find that the voltage collapses takes as long as many power flows."""
    found.work += 1 if share == 1 else 30


@inner
def note_best(generators: Records, found: Records, loss: float, excess: float) -> None:
    """Keep the present outputs if they break the limits less than the best so far, or else lose less."""
    over, was_over = max(excess, found.allowance + ROUNDING), max(found.excess, found.allowance + ROUNDING)
    if (loss <= found.loss) if abs(over - was_over) <= 1e-6 * over else over < was_over:
        found.loss, found.excess = loss, excess
        for g in range(len(generators)):
            generators[g].best = generators[g].output


@inner
def certify(feeder: Feeder, slope: State, found: Records, share: float, loss: float, weight: float) -> float:
    """Raise the bound by the present multipliers. Returns the least of the tangent, without leeway.

    Where the losses have no `weight`, a positive Lagrangian shows that no dispatch keeps the limits.
    """
    meters, gauges = feeder.meters, feeder.gauges
    found.loss_weight, found.tangent = weight, set_prices(feeder, share, weight, slope)
    total = pressed(meters, gauges, found.allowance if weight else _BROKEN)
    found.leeway = 0
    if weight:
        found.leeway = min(
            (total - pressed(meters, gauges, found.allowance + _LEEWAY)) / weight, 2 * TOLERANCE * loss
        )
        total += weight * (loss - found.leeway)
    found.tangent += total
    least = found.tangent - total_gain(feeder.generators, feeder.sites, weight)
    if 0 < least < math.inf and is_convex(feeder, slope.current):
        found.bound = max(found.bound, least / weight) if weight else math.inf
    return least + found.leeway * weight


@inner
def press_worst(
    meters: Meters, gauges: Records, generators: Records, pressure: float, lows_only: bool
) -> None:
    """Put all the pressure on the limit that is broken most."""
    worst, place, sign = -math.inf, 0, 0.0
    for g in range(len(generators)):
        generators[g].rim = 0
    for row in range(2 * len(gauges)):
        m, upper = row // 2, row % 2 == 1
        gauges[m].pressure, limit = 0, meters.high[m] if upper else meters.low[m]
        if (
            0 < limit < math.inf
            and not (upper and lows_only)
            and excess_of(gauges[m].value, limit, upper) > worst
        ):
            worst, place, sign = excess_of(gauges[m].value, limit, upper), m, 1.0 if upper else -1.0
    if sign:
        gauges[place].pressure = sign * pressure


@inlined
def find_flow(feeder: Feeder, demand: Complexes, slope: State, found: Records) -> tuple[float, float]:
    """The losses and the excess at the present outputs or, if the voltage collapses there, at others.

    The prices near the collapse show which outputs hold the voltage up, or that none can.
    """
    generators = feeder.generators
    for attempt in range(6):
        start_flat(feeder.flow.circuit, feeder.flow.state.voltage)
        share, loss, excess = run_feeder(feeder, demand)
        count_flow(found, share)
        press_worst(feeder.meters, feeder.gauges, generators, 0.0 if share == 1 else 1.0, True)
        if share == 1 or share < 0:
            return loss, excess
        certify(feeder, slope, found, share, loss, 0.0)
        if found.bound == math.inf:
            break
        for g in range(len(generators)):
            aim = most_gain(generators[g], feeder.sites[generators[g].node].price.conjugate(), 0.0)[1]
            generators[g].output += (aim - generators[g].output) * (1 / (attempt + 1))
    found.tangent = -math.inf
    return math.inf, math.inf


def doubt(found: Records, bound: Reals | float) -> Reals:
    """By how much a bound on valid outcomes is too far below their losses to prove them."""
    return np.subtract((1 - TOLERANCE) * found["loss"] - 1.1 * found["leeway"] - _LEAST_LOSS, bound)
