"""The dispatch of one feeder in one scenario, by sequential quadratic programming on the exact flow.

The descent may stop anywhere, and proves nothing by stopping: its bound comes from the Lagrangian. Where no
dispatch keeps the limits, it seeks the one that breaks the worst of them least.
"""

import math

from solver_core.arrays import Complexes, Reals, Records, record
from solver_core.compiled import inner, kernel
from solver_core.physics.dispatch.capability import most_gain, set_range, within_range
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.dispatch.lagrangian import (
    excess_of,
    is_convex,
    pressed,
    run_feeder,
    set_prices,
    total_gain,
)
from solver_core.physics.dispatch.step import (
    Step,
    adopt_multipliers,
    find_slopes,
    pose_limits,
    pose_objective,
    wished_output,
)
from solver_core.physics.grid import LIMIT_TOLERANCE
from solver_core.physics.jacobian import State
from solver_core.physics.meters import Meters
from solver_core.physics.power_flow import linearise, start_flat
from solver_core.physics.quadratic import minimise

OUTCOME = record(
    loss=float,  # at the best outputs found; infinite without a power flow
    excess=float,  # the worst there
    allowance=float,  # the excess that no dispatch seems to avoid, where that is within the tolerance
    bound=float,  # no outputs that keep the limits lose less; infinite if there are none
    tangent=float,  # the Lagrangian at the last flow, to which the feeder's prices belong; −∞ without one
    loss_weight=float,  # in that Lagrangian
)

KEPT = 0.9999 * LIMIT_TOLERANCE
"""Up to this excess a dispatch is sure to pass the assessment."""
_BROKEN = 1.0001 * LIMIT_TOLERANCE
_ROUNDING = 1e-9
_MOST_STEPS = 40
_ELASTIC_LOSS = 1e-6
"""What the losses weigh beside the excess."""


@inner
def note_best(units: Records, found: Records, loss: float, excess: float) -> None:
    """Keep the present outputs if they break the limits less than the best so far, or else lose less."""
    over, was_over = max(excess, found.allowance + _ROUNDING), max(found.excess, found.allowance + _ROUNDING)
    if (loss <= found.loss) if abs(over - was_over) <= 1e-6 * over else over < was_over:
        found.loss, found.excess = loss, excess
        for g in range(len(units)):
            units[g].best = units[g].output


@inner
def certify(feeder: Feeder, slope: State, found: Records, share: float, loss: float, weight: float) -> float:
    """Raise the bound by the present flow and multipliers. Returns the least of the tangent.

    Where the losses have no `weight`, a positive Lagrangian shows that no dispatch keeps the limits.
    """
    found.loss_weight, found.tangent = weight, set_prices(feeder, share, weight, slope)
    found.tangent += pressed(feeder.meters, feeder.gauges, found.allowance if weight else _BROKEN)
    found.tangent += weight * loss if weight else 0.0
    least = found.tangent - total_gain(feeder.units, feeder.sites)
    if 0 < least < math.inf and is_convex(feeder, slope.current):
        found.bound = max(found.bound, least / weight) if weight else math.inf
    return least


@inner
def _press_worst(meters: Meters, gauges: Records, units: Records, pressure: float, lows_only: bool) -> None:
    """Put all the pressure on the limit that is broken most."""
    worst, place, sign = -math.inf, 0, 0.0
    for g in range(len(units)):
        units[g].rim = 0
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


@inner
def find_flow(feeder: Feeder, demand: Complexes, slope: State, found: Records) -> tuple[float, float]:
    """The losses and the excess at the present outputs or, if the voltage collapses there, at others.

    The prices near the collapse show which outputs hold the voltage up, or that none can.
    """
    units = feeder.units
    for attempt in range(6):
        start_flat(feeder.flow.circuit, feeder.flow.state.voltage)
        share, loss, excess = run_feeder(feeder, demand)
        _press_worst(feeder.meters, feeder.gauges, units, 0.0 if share == 1 else 1.0, True)
        if share == 1 or share < 0:
            return loss, excess
        certify(feeder, slope, found, share, loss, 0.0)
        if found.bound == math.inf:
            break
        for g in range(len(units)):
            aim = most_gain(units[g], feeder.sites[units[g].node].price.conjugate(), 0.0)[1]
            units[g].output += (aim - units[g].output) * (1 / (attempt + 1))
    found.tangent = -math.inf
    return math.inf, math.inf


@inner
def _plan_step(feeder: Feeder, step: Step, scale: float, allowance: float, mode: int) -> int:
    """Solve for the next step. A mode is 0 for a plain step, 1 for an elastic one, and −1 for none."""
    meters, gauges, units = feeder.meters, feeder.gauges, feeder.units
    for attempt in range(6):
        elastic, exact = int(attempt >= 2), attempt == 0 or attempt == 2
        if exact and elastic != mode:
            continue
        if elastic != mode:  # the multipliers are in other units
            if mode == 1:  # keep them for the elastic attempts
                pose_limits(meters, gauges, units, step, allowance, False)
                pose_objective(feeder, step, 1 / scale, False, 1e-11)
                if not minimise(step.qp):
                    continue
            _press_worst(meters, gauges, units, float(elastic), False)
            mode = -1
        pose_limits(meters, gauges, units, step, allowance, elastic == 1)
        damping = (1e-11, 1e-11, 1e-9, 1e-9, 1e-5, 1e-1)[attempt]
        pose_objective(feeder, step, (_ELASTIC_LOSS if elastic else 1.0) / scale, exact, damping)
        if minimise(step.qp):
            return elastic
    return -1


@inner
def _descend(
    feeder: Feeder, step: Step, slope: State, demand: Complexes, found: Records, thorough: bool
) -> None:
    """Without `thorough`, it is enough to show that the limits cannot be kept."""
    units, meters, gauges = feeder.units, feeder.meters, feeder.gauges
    loss, excess = find_flow(feeder, demand, slope, found)
    if loss == math.inf:
        return
    note_best(units, found, loss, excess)
    linearise(feeder.flow, 1.0)
    scale, mode, idle = 0.0, -1, 0
    for _ in range(_MOST_STEPS):
        size = find_slopes(feeder, step)
        scale = scale or size
        mode = _plan_step(feeder, step, scale, found.allowance, mode)
        if mode < 0:
            found.tangent = -math.inf
            return
        penalty = 1.5 * adopt_multipliers(gauges, units, step)
        weight, left = (_ELASTIC_LOSS if mode else 1.0) / scale, found.allowance + max(step.qp.x[-1], 0.0)
        if mode and left < KEPT and found.allowance < KEPT:
            found.allowance = min(1.01 * left + 1e-10, KEPT)
        elif mode:
            idle = idle + 1 if excess - left < _ROUNDING + 1e-4 * left else 0

        # A step must lower the penalised losses or, since a good one may fail that, the Lagrangian.
        merit = weight * loss + penalty * max(excess - found.allowance, 0.0)
        lagrangian = -math.inf if mode else weight * loss + pressed(meters, gauges, found.allowance)
        length, most_excess = 1.0, max(excess, 0.1)
        for g in range(len(units)):
            units[g].before = units[g].output
        while True:
            moved = 0.0
            for g in range(len(units)):
                units[g].output = within_range(units[g], wished_output(units[g], step, length))
                moved = max(moved, abs(units[g].output - units[g].before) / (units[g].high.real + 1e-300))
            share, loss, excess = run_feeder(feeder, demand)
            if share < 1:
                if length == 0:
                    found.tangent = -math.inf
                    return
                start_flat(feeder.flow.circuit, feeder.flow.state.voltage)
            elif (
                moved < 1e-6
                or weight * loss + penalty * max(excess - found.allowance, 0.0) <= merit
                or (
                    excess <= most_excess
                    and weight * loss + pressed(meters, gauges, found.allowance) < lagrangian
                )
            ):
                break
            length = 0.4 * length if length > 1e-4 else 0.0
        note_best(units, found, loss, excess)

        least = certify(feeder, slope, found, 1.0, loss, 0.0 if mode else weight)
        if mode == 0:
            if (
                excess <= found.allowance + _ROUNDING
                and abs(loss - least / weight) <= _ROUNDING * loss + 1e-16
            ):
                found.loss = math.inf  # an earlier point can only have seemed better by its excess
                note_best(units, found, loss, excess)
                return
            idle = idle + 1 if moved < 1e-9 else 0
        if idle > 1 or length == 0 or (found.bound == math.inf and not thorough):
            return


@inner
def begin(units: Records, available: Reals, found: Records, warm: bool) -> bool:
    """Set the ranges and the first outputs: the least, unless `warm`. False if there is nothing to choose."""
    found.loss = found.excess = math.inf
    found.allowance = found.bound = found.loss_weight = 0
    found.tangent, any_choice = -math.inf, False
    for g in range(len(units)):
        unit = units[g]
        set_range(unit, available[unit.column])
        unit.best = unit.output = within_range(unit, unit.output if warm else 0j)
        any_choice |= unit.low != unit.high
    return any_choice


@kernel
def descend(
    feeder: Feeder,
    step: Step,
    slope: State,
    demand: Complexes,
    available: Reals,
    outcomes: Records,
    output: Complexes,
    warm: bool,
    thorough: bool,
) -> int:
    """Dispatch the scenarios in turn, and return how many were done. Only a `thorough` run passes a failure.

    A scenario without a choice is left to the power flow, with no losses or excess noted.
    """
    units = feeder.units
    for s in range(len(outcomes)):
        found = outcomes[s]
        if begin(units, available[s], found, warm):
            _descend(feeder, step, slope, demand[s], found, thorough)
        else:
            found.loss = found.excess = 0
        for g in range(len(units)):
            output[s, units[g].column] = units[g].best
        if found.excess > KEPT and not thorough:
            return s + 1
    return len(outcomes)
