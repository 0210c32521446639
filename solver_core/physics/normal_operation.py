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
from solver_core.physics.dispatch.tariffs import tariffs
from solver_core.physics.flow.circuit import Circuit, Layout
from solver_core.physics.flow.meters import Meters, build_meters, edge_losses, read_square
from solver_core.physics.flow.power_flow import Flow, make_flow, solve_flow, start_flat
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid

NO_METERS: Ints = np.zeros(0, np.int64)
_FIRST_RUN = 32


class Operation(NamedTuple):
    collapsed: Bools  # by scenario: it has no power flow
    loss: Reals  # by scenario
    output: Complexes  # by scenario and generator
    least: Reals  # by meter: the smallest magnitude
    least_in: Ints  # and its scenario
    most: Reals
    most_in: Ints
    edge_loss: Reals  # by edge, summed over the hours
    traced: Ints  # some meters
    trace: Reals  # by scenario and each of those: its share of its upper limit


def make_operation(grid: Grid, meters: Meters, traced: Ints) -> Operation:
    """Before any scenario is solved. The generators give what is available."""
    scenarios, count, size = grid.scenarios, len(grid.scenarios.id), len(meters.slot)
    return Operation(
        collapsed=np.zeros(count, np.bool_),
        loss=np.zeros(count),
        output=scenarios.available.astype(np.complex128),
        least=np.full(size, np.inf),
        least_in=np.zeros(size, np.int64),
        most=np.zeros(size),
        most_in=np.zeros(size, np.int64),
        edge_loss=np.zeros(len(grid.edges.id)),
        traced=traced,
        trace=np.zeros((count, len(traced))),
    )


def operate(
    grid: Grid,
    circuit: Circuit,
    layout: Layout,
    *,
    until_invalid: bool,
    traced: Ints = NO_METERS,
    limits: tuple[Reals, Reals] | None = None,
    tolerance: float = 0.0,
) -> tuple[Operation, Meters, float]:
    """Dispatch and solve every scenario, or stop after the first that is sure to break a limit.

    Also returns the least that a dispatch within the limits can cost: infinite if there can be none.
    Taps stay as they are, and no generator holds a voltage. `limits` replace the meters' low and high ones.
    """
    meters, shunt = build_meters(grid, layout)
    if limits:
        meters = meters._replace(low=limits[0], high=limits[1])
    scenarios, count = grid.scenarios, len(grid.scenarios.id)
    found, energy = make_operation(grid, meters, traced), np.zeros(len(meters.slot))
    feeders, steered = split_feeders(grid, circuit, layout, meters, shunt)
    flow, effort, loads = (
        make_flow(circuit, shunt),
        Effort(tolerance),
        with_fixed_outputs(grid) if feeders else scenarios,
    )
    doubt = np.zeros(count)  # by scenario: how much less another dispatch might cost
    elusive = np.zeros(count, np.bool_)  # no valid dispatch was found, but one may exist
    hopeless = False
    for rows in _runs(count, _FIRST_RUN if until_invalid and feeders else count):
        for feeder in feeders:
            outcomes = Dispatcher(feeder, loads, found.output, effort).run(rows, until_invalid=until_invalid)
            rows = slice(rows.start, rows.start + len(outcomes))
            failed, impossible = outcomes["excess"] > KEPT, outcomes["bound"] == math.inf
            unit = tariffs(scenarios, feeder.generators["curtailment_price"])["unit"][rows]
            unproved = np.maximum(outcomes["loss"] - np.where(impossible, 0, outcomes["bound"]), 0)
            doubt[rows] += unit * np.where(unit > 0, unproved, 0)
            elusive[rows] |= failed
            hopeless |= bool((failed & impossible).any())
        demand, node, hours = scenarios.demand, grid.generators.node, scenarios.duration
        hopeless |= _run(
            flow,
            meters,
            steered,
            demand,
            node,
            hours,
            elusive,
            found,
            energy,
            rows.start,
            rows.stop,
            until_invalid,
        )
        if hopeless and until_invalid:
            break
    found.edge_loss[:] = edge_losses(grid, energy)
    curtailed = curtailed_power(grid, layout, scenarios.available, found.output)
    cost = scenarios.weight * found.loss + scenarios.duration * (
        curtailed @ grid.generators.curtailment_price
    )
    return found, meters, math.inf if hopeless else float(np.maximum(cost - doubt, 0).sum())


def curtailed_power(grid: Grid, layout: Layout, available: Reals, output: Complexes) -> Reals:
    """By generator, what it could produce and does not. One without supply is not curtailed."""
    return np.maximum(available - output.real, 0) * (layout.tree.depth[grid.generators.node] >= 0)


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
    energy: Reals,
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
            square = read_square(meters, row, flow.state)
            size = math.sqrt(square)
            found.loss[s] += meters.loss[row] * square
            energy[row] += duration[s] * square
            if size < found.least[row]:
                found.least[row], found.least_in[row] = size, s
            if size > found.most[row]:
                found.most[row], found.most_in[row] = size, s
            if size < meters.low[row] * (1 - LIMIT_TOLERANCE) or size > meters.high[row] * (
                1 + LIMIT_TOLERANCE
            ):
                is_power = (
                    meters.times_voltage[row] > 0
                )  # the dispatch keeps only the current that it implies
                hopeless |= not (steered[row] and (elusive[s] or is_power))
        for k, row in enumerate(found.traced):
            found.trace[s, k] = math.sqrt(read_square(meters, row, flow.state)) / meters.high[row]
        if hopeless and until_invalid:
            break
    return hopeless
