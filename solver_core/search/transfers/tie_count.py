"""How many ties between supplied nodes a plan can close, by the operations allowed and by their price."""

from dataclasses import replace

import numpy as np

from solver_core.numerics.arrays import Reals
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.topology import count_loops
from solver_core.presolve.states import FREE, Status
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status


def most_ties(grid: Grid) -> int:
    """Each tie that closes makes a loop, and each loop beyond those allowed takes an opening."""
    rules = grid.rules
    spare = rules.max_loops - count_loops(grid.edges, grid.is_source, grid.edges.closed)
    return min(rules.max_operations, (rules.max_operations + spare) // 2 if rules.allow_opening else spare)


def tie_fees(grid: Grid, status: Status) -> Reals:
    """By edge, the least that closing it as a tie costs. Without loops, it takes an opening of its own."""
    cost, openings = grid.edges.operation_cost, (status == FREE) & grid.edges.closed
    return np.asarray(cost + (cost[openings].min() if openings.any() and not grid.rules.max_loops else 0.0))


def affordable_ties(grid: Grid, status: Status, cutoff: float) -> int:
    """The most whose fees leave a plan below `cutoff`, however little it loses."""
    free = replace(grid, edges=grid.edges._replace(operation_cost=0 * grid.edges.operation_cost))
    bounds = Bounds(free, grid.scenarios.weight)
    least = bounds.of_subproblem(plan_status(bounds.net, status), cutoff, finest=False)[1]
    fees = np.sort(tie_fees(grid, status)[(status == FREE) & ~grid.edges.closed])
    return int(np.count_nonzero(least + fees.cumsum() < cutoff))
