"""The dispatch of one feeder in one scenario, by sequential quadratic programming on the exact flow.

The descent may stop anywhere, and proves nothing by stopping: its bound comes from the Lagrangian. Where no
dispatch keeps the limits, it seeks the one that breaks the worst of them least.
"""

import math

from solver_core.numerics.arrays import Complexes, Reals, Records
from solver_core.numerics.compiled import inlined, kernel
from solver_core.numerics.quadratic import minimise
from solver_core.physics.dispatch.boxes import within_range
from solver_core.physics.dispatch.feeders import Feeder
from solver_core.physics.dispatch.lagrangian import (
    pressed,
    run_feeder,
)
from solver_core.physics.dispatch.outcome import (
    KEPT,
    ROUNDING,
    begin,
    certify,
    count_flow,
    find_flow,
    note_best,
    press_worst,
)
from solver_core.physics.dispatch.step import (
    Step,
    adopt_multipliers,
    find_slopes,
    pose_limits,
    pose_objective,
    wished_output,
)
from solver_core.physics.flow.jacobian import State
from solver_core.physics.flow.power_flow import linearise, start_flat

_MOST_STEPS = 40
_ELASTIC_LOSS = 1e-6
"""What the losses weigh beside the excess."""


@inlined
def _plan_step(feeder: Feeder, step: Step, scale: float, allowance: float, mode: int) -> int:
    """Solve for the next step. A mode is 0 for a plain step, 1 for an elastic one, and −1 for none."""
    meters, gauges, generators = feeder.meters, feeder.gauges, feeder.generators
    for attempt in range(6):
        elastic, exact = int(attempt >= 2), attempt == 0 or attempt == 2
        if exact and elastic != mode:
            continue
        if elastic != mode:  # the multipliers are in other units
            if mode == 1:  # keep them for the elastic attempts
                pose_limits(meters, gauges, generators, step, allowance, False)
                pose_objective(feeder, step, 1 / scale, False, 1e-11)
                if not minimise(step.qp):
                    continue
            press_worst(meters, gauges, generators, float(elastic), False)
            mode = -1
        pose_limits(meters, gauges, generators, step, allowance, elastic == 1)
        damping = (1e-11, 1e-11, 1e-9, 1e-9, 1e-5, 1e-1)[attempt]
        pose_objective(feeder, step, (_ELASTIC_LOSS if elastic else 1.0) / scale, exact, damping)
        if minimise(step.qp):
            return elastic
    return -1


@inlined
def _descend(
    feeder: Feeder, step: Step, slope: State, demand: Complexes, found: Records, thorough: bool
) -> None:
    """Without `thorough`, it is enough to show that the limits cannot be kept."""
    generators, meters, gauges = feeder.generators, feeder.meters, feeder.gauges
    loss, excess = find_flow(feeder, demand, slope, found)
    if loss == math.inf:
        return
    note_best(generators, found, loss, excess)
    linearise(feeder.flow, 1.0)
    scale, mode, idle = 0.0, -1, 0
    for _ in range(_MOST_STEPS):
        size = find_slopes(feeder, step)
        scale = scale or size
        mode = _plan_step(feeder, step, scale, found.allowance, mode)
        if mode < 0:
            found.tangent = -math.inf
            return
        penalty = 1.5 * adopt_multipliers(gauges, generators, step)
        weight, left = (_ELASTIC_LOSS if mode else 1.0) / scale, found.allowance + max(step.qp.x[-1], 0.0)
        if mode and left < KEPT and found.allowance < KEPT:
            found.allowance = min(1.01 * left + 1e-10, KEPT)
        elif mode:
            idle = idle + 1 if excess - left < ROUNDING + 1e-4 * left else 0

        # A step must lower the penalised losses or, since a good one may fail that, the Lagrangian.
        merit = weight * loss + penalty * max(excess - found.allowance, 0.0)
        lagrangian = -math.inf if mode else weight * loss + pressed(meters, gauges, found.allowance)
        length, most_excess = 1.0, max(excess, 0.1)
        for g in range(len(generators)):
            generators[g].before = generators[g].output
        while True:
            moved = 0.0
            for g in range(len(generators)):
                generators[g].output = within_range(generators[g], wished_output(generators[g], step, length))
                moved = max(
                    moved,
                    abs(generators[g].output - generators[g].before) / (generators[g].high.real + 1e-300),
                )
            share, loss, excess = run_feeder(feeder, demand)
            count_flow(found, share)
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
        note_best(generators, found, loss, excess)

        least = certify(feeder, slope, found, 1.0, loss, 0.0 if mode else weight)
        if mode == 0:
            if excess <= found.allowance + ROUNDING and abs(loss - least / weight) <= ROUNDING * loss + 1e-16:
                found.loss = math.inf  # an earlier point can only have seemed better by its excess
                note_best(generators, found, loss, excess)
                return
            idle = idle + 1 if moved < 1e-9 else 0
        if idle > 1 or length == 0 or (found.bound == math.inf and not thorough):
            return


@kernel
def descend(
    feeder: Feeder,
    step: Step,
    slope: State,
    demand: Complexes,
    available: Reals,
    tariffs: Records,
    outcomes: Records,
    output: Complexes,
    warm: bool,
    thorough: bool,
) -> int:
    """Dispatch the scenarios in turn, and count them. Only a `thorough` run goes on after a failure."""
    generators = feeder.generators
    for s in range(len(outcomes)):
        found = outcomes[s]
        if begin(feeder, available[s], tariffs[s], found, warm):
            _descend(feeder, step, slope, demand[s], found, thorough)
        for g in range(len(generators)):
            output[s, generators[g].column] = generators[g].best
        if found.excess > KEPT and not thorough:
            return s + 1
    return len(outcomes)
