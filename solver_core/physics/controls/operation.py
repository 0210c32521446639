"""Normal operation where controls act, or where a rating in power limits the dispatch.

Each scenario is then a network of its own. Without a choice of outputs its state is exact. With one, the
dispatch and the controls take turns: that finds valid outputs, but proves nothing of the others.
"""

import math
from dataclasses import replace

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals, take
from solver_core.physics.controls.regulation import Regulation, Settled
from solver_core.physics.dispatch.tariffs import tariffs
from solver_core.physics.flow.circuit import Circuit, Layout
from solver_core.physics.flow.meters import Meters, build_meters, edge_losses, end_rows, power_rows
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.normal_operation import Operation, curtailed_power, make_operation, operate

_MOST_TURNS = 10


def operate_with_controls(
    grid: Grid, circuit: Circuit, layout: Layout, *, until_invalid: bool, traced: Ints, tolerance: float = 0.0
) -> tuple[Operation, Meters, float]:
    """As `operate`, for any grid."""
    if grid.has_controls:
        return _by_scenario(grid, layout, until_invalid, traced)
    operation, meters, least_cost = operate(
        grid, circuit, layout, until_invalid=until_invalid, traced=traced, tolerance=tolerance
    )
    rows = power_rows(grid)
    if least_cost < math.inf and (operation.most[rows] > meters.high[rows] * (1 + LIMIT_TOLERANCE)).any():
        operation = _by_scenario(grid, layout, False, traced)[0]
    return operation, meters, least_cost


def _by_scenario(
    grid: Grid, layout: Layout, until_invalid: bool, traced: Ints
) -> tuple[Operation, Meters, float]:
    scenarios, regulation, meters = grid.scenarios, Regulation(grid, layout), build_meters(grid, layout)[0]
    found, least_cost = make_operation(grid, meters, traced), 0.0
    has_choice = scenarios.available @ grid.generators.has_choice > 0
    for s, hours in enumerate(scenarios.duration.tolist()):
        if has_choice[s]:
            state = _dispatch(grid, regulation, s, found.output[s])
        else:
            state = _settle(grid, regulation, s, found.output[s])
        found.collapsed[s] = state is None
        if state:
            size = state.size
            found.output[s] += 1j * state.reactive
            found.loss[s] = state.meters.loss @ size**2
            found.trace[s] = size[traced] / meters.high[traced]
            found.edge_loss[:] += hours * edge_losses(state.grid, size**2)
            found.least_in[size < found.least], found.most_in[size > found.most] = s, s
            found.least[:], found.most[:] = np.minimum(found.least, size), np.maximum(found.most, size)
        if not has_choice[s] and (state or regulation.collapses):
            valid = state is not None and _excess(state).max() <= LIMIT_TOLERANCE
            least_cost += scenarios.weight[s] * found.loss[s] if valid else math.inf
        if least_cost == math.inf and until_invalid:
            break
    return found, meters, least_cost


def _settle(grid: Grid, regulation: Regulation, scenario: int, output: Complexes) -> Settled | None:
    demand = grid.scenarios.demand[scenario].copy()
    np.subtract.at(demand, grid.generators.node, output)
    return regulation.settle(demand)


def _excess(state: Settled) -> Reals:
    """By meter, the share by which its upper limit is broken, or else its lower one."""
    meters = state.meters
    return np.maximum(
        state.size / meters.high - 1, (meters.low - state.size) / np.maximum(meters.low, 1e-300)
    )


def _dispatch(grid: Grid, regulation: Regulation, scenario: int, best_output: Complexes) -> Settled | None:
    """`best_output` starts as what is available. The controls undo part of a remedy, so it is overdone."""
    available = best_output.copy()
    output = np.where(grid.generators.curtailable, 0, available)
    state = _settle(grid, regulation, scenario, output)
    if state is None:
        output, state = available, _settle(grid, regulation, scenario, available)
    best, best_rank, overdone = None, (math.inf, math.inf), 0.0
    prices = grid.generators.curtailment_price
    tariff = tariffs(take(grid.scenarios, np.array([scenario])), prices)[0]
    for turn in range(_MOST_TURNS):
        if state is None:
            break
        excess = _excess(state)
        loss = tariff["losses"] * (state.meters.loss @ state.size**2)
        loss += tariff["curtailment"] * (curtailed_power(grid, state.layout, available.real, output) @ prices)
        rank = max(excess.max(), 0.1 * LIMIT_TOLERANCE), float(loss)
        if rank < best_rank:
            best, best_rank, best_output[:] = state, rank, output
        overdone = 2 * overdone + 1 if turn and rank[0] > 0.1 * LIMIT_TOLERANCE else 0.0
        new = _dispatch_frozen(state, scenario, np.clip(overdone * excess, 0, 0.2))
        if np.abs(new - output).max() < 1e-6 * np.abs(available).max():
            break
        output, state = new, _settle(grid, regulation, scenario, new)
    return best


def _dispatch_frozen(state: Settled, scenario: int, margin: Reals) -> Complexes:
    """The best outputs if the controls stayed where they are. `margin` tightens each meter's limits."""
    grid, meters = state.grid, state.meters
    scenarios = take(grid.scenarios, np.array([scenario]))
    np.subtract.at(scenarios.demand[0], grid.generators.node, 1j * state.reactive)
    high, powers = meters.high / (1 + margin), power_rows(grid)
    currents = end_rows(grid)[:, grid.edges.power_rating < math.inf]
    high[currents] = high[powers] * (state.size[currents] + 1e-300) / (state.size[powers] + 1e-300)
    limits = meters.low * (1 + margin), high
    frozen = replace(grid, scenarios=scenarios)
    return np.asarray(
        operate(frozen, state.circuit, state.layout, until_invalid=False, limits=limits)[0].output[0]
    )
