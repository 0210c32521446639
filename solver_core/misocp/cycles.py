"""What the graph alone says about a partly decided configuration."""

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.topology import Tree, path_between, span
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status


def spanning_tree(grid: Grid, status: Status, weight: Reals) -> Tree:
    """The tree that prefers locked edges, then closed ones, then free ones by their weight."""
    edges = grid.edges
    order = np.lexsort((-weight, edges.switchable, status == FREE))
    return span(edges.tail, edges.head, grid.is_source, order[status[order] != OPEN])


def cycle_matrix(grid: Grid, tree: Tree, chords: Ints) -> Reals:
    """By chord and edge: ±1 round the chord's cycle. All substations count as one node."""
    tail, head, along = grid.edges.tail, grid.edges.head, np.ones(len(tree.feed))
    along[tree.order[head[tree.feed[tree.order]] != tree.order]] = -1  # the nodes whose feed points away
    cycles = np.zeros((len(chords), len(tail)))
    for row, chord in zip(cycles, chords.tolist(), strict=True):
        up, down = path_between(tree, tail[chord], head[chord])
        row[chord], row[tree.feed[up]], row[tree.feed[down]] = 1, along[up], -along[down]
    return cycles


def has_too_many_loops(grid: Grid, status: Status) -> bool:
    """Whether the closed edges overrun the budget, in loops that are sure to be supplied."""
    chords = spanning_tree(grid, status, np.zeros(len(status))).chords
    edges = grid.edges
    counted = (status[chords] == CLOSED) & edges.switchable[chords] & grid.nodes.required[edges.tail[chords]]
    return int(counted.sum()) > grid.rules.max_loops


def settle(grid: Grid, status: Status) -> bool:
    """Decide, in place, the edges that leave no choice. False if no configuration keeps the rules."""
    edges, rules = grid.edges, grid.rules
    while True:
        tree = spanning_tree(grid, status, np.zeros(len(status)))
        if (grid.nodes.required & (tree.depth < 0)).any() or has_too_many_loops(grid, status):
            return False
        spare = rules.max_operations - np.count_nonzero((status != FREE) & (status != edges.closed))
        if spare < 0:
            return False
        free = status == FREE
        untouched = free & ((spare == 0) | (tree.depth[edges.tail] < 0))
        bridges = free & _feeding(grid, tree) & ~cycle_matrix(grid, tree, tree.chords).any(axis=0)
        status[bridges] = CLOSED
        status[untouched] = edges.closed[untouched]
        if not untouched.any() and not (bridges & ~edges.closed).any():
            return True


def _feeding(grid: Grid, tree: Tree) -> Bools:
    """The edges of the tree that have a required node below them."""
    needed, parent = grid.nodes.required.tolist(), tree.parent.tolist()
    for node in tree.order[::-1].tolist():
        needed[parent[node]] |= needed[node]
    feeding = np.zeros(len(grid.edges.id), np.bool_)
    feeding[tree.feed[np.array(needed) & (tree.feed >= 0)]] = True
    return feeding


def least_loss_flows(grid: Grid, status: Status) -> Complexes:
    """By scenario and edge: the flows that would lose least with every edge closed that is not open."""
    edges, scenarios = grid.edges, grid.scenarios
    tree = spanning_tree(grid, status, np.zeros(len(status)))
    below = scenarios.demand.T.copy()
    np.subtract.at(below, grid.generators.node, scenarios.available.T)
    flows = np.zeros((len(status), len(scenarios.id)), np.complex128)
    for node in tree.order[::-1].tolist():
        flows[tree.feed[node]] = below[node] if edges.head[tree.feed[node]] == node else -below[node]
        below[tree.parent[node]] += below[node]
    cycles = cycle_matrix(grid, tree, tree.chords)
    drops = cycles * _resistance(grid)
    return (flows - cycles.T @ np.linalg.solve(drops @ cycles.T, drops @ flows)).T


def _resistance(grid: Grid) -> Reals:
    """Slightly raised, so that a loop of ideal switches has some."""
    return grid.edges.z.real + (1e-6 * grid.edges.z.real.max(initial=0) or 1.0)


def loop_resistance(grid: Grid, cycles: Reals) -> Reals:
    """By edge: the resistance that its current meets on the other ways round, were the edge opened."""
    resistance = _resistance(grid)
    conductance = (cycles * np.linalg.solve((cycles * resistance) @ cycles.T, cycles)).sum(axis=0)
    return 1 / np.maximum(conductance, 1e-30)
