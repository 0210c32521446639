"""Normal operation of one configuration over all scenarios: the dispatch, and then the exact power flow."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.numerics.compiled import kernel
from solver_core.physics.dispatch.dispatcher import Dispatcher, Effort
from solver_core.physics.dispatch.feeders import split_feeders, with_fixed_outputs
from solver_core.physics.dispatch.outcome import KEPT
from solver_core.physics.flow.circuit import Circuit, Layout, squared
from solver_core.physics.flow.meters import Meters, build_meters, read_meter
from solver_core.physics.flow.power_flow import Flow, make_flow, solve_flow, start_flat
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid

_FIRST_RUN = 32


class Operation(NamedTuple):
    collapsed: Bools  # by scenario: it has no power flow
    loss: Reals  # by scenario
    output: Complexes  # by scenario and generator
    least: Reals  # by meter: the smallest magnitude
    least_in: Ints  # and its scenario
    most: Reals
    most_in: Ints
    energy: Reals  # by meter: the squared magnitude, summed over the hours


def operate(
    grid: Grid, circuit: Circuit, layout: Layout, *, until_invalid: bool
) -> tuple[Operation, Meters, float]:
    """Dispatch and solve every scenario, or stop after the first that is sure to break a limit.

    Also returns the least that a dispatch within the limits can cost: infinite if there can be none.
    """
    meters, shunt = build_meters(grid, layout)
    scenarios, size = grid.scenarios, len(meters.slot)
    count = len(scenarios.id)
    found = Operation(
        collapsed=np.zeros(count, np.bool_),
        loss=np.zeros(count),
        output=scenarios.available.astype(np.complex128),
        least=np.full(size, np.inf),
        least_in=np.zeros(size, np.int64),
        most=np.zeros(size),
        most_in=np.zeros(size, np.int64),
        energy=np.zeros(size),
    )
    feeders, steered = split_feeders(grid, circuit, layout, meters, shunt)
    flow, effort, loads = (
        make_flow(circuit, shunt),
        Effort(),
        with_fixed_outputs(grid) if feeders else scenarios,
    )
    doubt = np.zeros(count)  # by scenario: how much less another dispatch might lose
    elusive = np.zeros(count, np.bool_)  # no valid dispatch was found, but one may exist
    hopeless = False
    for rows in _runs(count, _FIRST_RUN if until_invalid and feeders else count):
        for feeder in feeders:
            outcomes = Dispatcher(feeder, loads, found.output, effort).run(rows, until_invalid=until_invalid)
            rows = slice(rows.start, rows.start + len(outcomes))
            failed, impossible = outcomes["excess"] > KEPT, outcomes["bound"] == math.inf
            doubt[rows] += np.maximum(outcomes["loss"] - np.where(impossible, 0, outcomes["bound"]), 0)
            elusive[rows] |= failed
            hopeless |= bool((failed & impossible).any())
        demand, node, hours = scenarios.demand, grid.generators.node, scenarios.duration
        hopeless |= _run(
            flow, meters, steered, demand, node, hours, elusive, found, rows.start, rows.stop, until_invalid
        )
        if hopeless and until_invalid:
            break
    least = np.maximum(found.loss - doubt, 0)
    return found, meters, math.inf if hopeless else float(scenarios.weight @ least)


def _runs(count: int, first: int) -> Iterator[slice]:
    """Growing runs of scenarios, so that little is dispatched in vain before a failure."""
    start, stop = 0, min(first, count)
    while start < count:
        yield slice(start, stop)
        start, stop = stop, min(8 * stop, count)


@kernel
def _run(
    flow: Flow,
    meters: Meters,
    steered: Bools,
    demand: Complexes,
    generator_node: Ints,
    duration: Reals,
    elusive: Bools,
    found: Operation,
    start: int,
    stop: int,
    until_invalid: bool,
) -> bool:
    """Solve the scenarios at their outputs. True if one fails in a way that no other outputs could mend."""
    hopeless = False
    for s in range(start, stop):
        for node in range(len(flow.demand)):
            flow.demand[node] = demand[s, node]
        for g in range(len(generator_node)):
            flow.demand[generator_node[g]] -= found.output[s, g]
        start_flat(flow.circuit, flow.state.voltage)
        found.collapsed[s] = solve_flow(flow) < 1
        hopeless |= found.collapsed[s] and not elusive[s]
        for row in range(0 if found.collapsed[s] else len(meters.slot)):
            square = squared(read_meter(meters, row, flow.state))
            size = math.sqrt(square)
            found.loss[s] += meters.loss[row] * square
            found.energy[row] += duration[s] * square
            if size < found.least[row]:
                found.least[row], found.least_in[row] = size, s
            if size > found.most[row]:
                found.most[row], found.most_in[row] = size, s
            if size < meters.low[row] * (1 - LIMIT_TOLERANCE) or size > meters.high[row] * (
                1 + LIMIT_TOLERANCE
            ):
                hopeless |= not (elusive[s] and steered[row])
        if hopeless and until_invalid:
            break
    return hopeless
