"""Normal operation of one configuration over all scenarios."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Complexes, Ints, Reals
from solver_core.compiled import kernel
from solver_core.physics.circuit import Circuit, Layout, squared
from solver_core.physics.dispatch import NO_FLOW, SOLVED, Dispatcher, dispatch, make_dispatcher
from solver_core.physics.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.power_flow import Meters, build_meters, read_meter


class Operation(NamedTuple):
    status: Ints  # by scenario, as `dispatch` gives it
    loss: Reals  # by scenario
    output: Complexes  # by scenario and generator
    least: Reals  # by meter: the smallest magnitude
    least_in: Ints  # and its scenario
    most: Reals
    most_in: Ints
    energy: Reals  # by meter: the squared magnitude, summed over the hours


def operate(grid: Grid, circuit: Circuit, layout: Layout, *, until_invalid: bool) -> tuple[Operation, Meters]:
    """Dispatch and solve every scenario, or stop after the first that is sure to break a limit."""
    meters, shunt = build_meters(grid, layout)
    scenarios, rows = grid.scenarios, len(meters.slot)
    count = len(scenarios.id)
    operation = Operation(
        status=np.zeros(count, np.int64),
        loss=np.zeros(count),
        output=np.zeros(scenarios.available.shape, np.complex128),
        least=np.full(rows, np.inf),
        least_in=np.zeros(rows, np.int64),
        most=np.zeros(rows),
        most_in=np.zeros(rows, np.int64),
        energy=np.zeros(rows),
    )
    work = make_dispatcher(grid, circuit, meters, layout.tree.depth >= 0)
    hours = scenarios.duration
    _run(circuit, shunt, meters, scenarios.demand, scenarios.available, hours, work, operation, until_invalid)
    return operation, meters


@kernel
def _run(
    circuit: Circuit,
    shunt: Complexes,
    meters: Meters,
    demand: Complexes,
    available: Reals,
    duration: Reals,
    work: Dispatcher,
    found: Operation,
    until_invalid: bool,
) -> None:
    for s in range(len(duration)):
        status = found.status[s] = dispatch(circuit, shunt, meters, demand[s], available[s], work)
        invalid = status == NO_FLOW
        for g in range(len(work.output)):
            found.output[s, work.plant.row[g]] = work.output[g]
        for row in range(0 if invalid else len(meters.slot)):
            square = squared(read_meter(meters, row, work.state))
            size = math.sqrt(square)
            found.loss[s] += meters.loss[row] * square
            found.energy[row] += duration[s] * square
            if size < found.least[row]:
                found.least[row], found.least_in[row] = size, s
            if size > found.most[row]:
                found.most[row], found.most_in[row] = size, s
            too_low = size < meters.low[row] * (1 - LIMIT_TOLERANCE)
            invalid |= status == SOLVED and (too_low or size > meters.high[row] * (1 + LIMIT_TOLERANCE))
        if invalid and until_invalid:
            return
