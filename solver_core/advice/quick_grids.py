"""Grids that are cheaper to assess: with fewer scenarios, or with the dispatch held."""

from dataclasses import replace

import numpy as np

from solver_core.numerics.arrays import Ints, take
from solver_core.physics.assessment import Assessment
from solver_core.physics.network.grid import Grid


def with_scenarios(grid: Grid, rows: Ints) -> Grid:
    return replace(grid, scenarios=take(grid.scenarios, rows))


def with_dispatch_held(grid: Grid, found: Assessment) -> Grid:
    """The grid whose generators are negative loads, at their output in `found`. Held voltages stay held."""
    scenarios, holding = grid.scenarios, grid.generators.set_point > 0
    if found.operation is None or holding.all():
        return grid
    demand = scenarios.demand.copy()
    for g in (~holding).nonzero()[0].tolist():
        demand[:, grid.generators.node[g]] -= found.operation.output[:, g]
    available, fixed_q = (each.compress(holding, axis=1) for each in (scenarios.available, scenarios.fixed_q))
    return replace(
        grid,
        generators=take(grid.generators, holding),
        scenarios=scenarios._replace(demand=demand, available=available, fixed_q=fixed_q),
    )


def extreme_scenarios(grid: Grid, known: list[Assessment], count: int) -> Ints:
    """The highest and lowest net load, then the scenarios in which most voltages and currents peak."""
    scenarios, size = grid.scenarios, len(grid.nodes.id)
    votes = np.zeros(len(scenarios.id))
    if count >= len(votes):
        return np.arange(len(votes))
    for operation in (found.operation for found in known if found.operation):
        varies = operation.most > operation.least
        np.add.at(votes, operation.most_in[varies], 1)
        np.add.at(votes, operation.least_in[:size][varies[:size]], 1)
    load = scenarios.demand.real.sum(axis=1)
    votes[[load.argmax(), (load - scenarios.available.sum(axis=1)).argmin()]] = np.inf
    chosen = np.argsort(-votes, kind="stable")[:count]
    return np.sort(chosen[votes[chosen] > 0])


def scenarios_named(grid: Grid, names: set[str | None]) -> Ints:
    return np.flatnonzero([name in names for name in grid.scenarios.id])
