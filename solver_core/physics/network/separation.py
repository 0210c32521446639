"""The one rule for where a grid falls into parts that cannot affect each other."""

import numpy as np

from solver_core.numerics.arrays import Bools, Ints
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components
from solver_core.physics.network.topology import span


def separating_nodes(grid: Grid, present: Bools) -> Bools:
    """The nodes across which normal operation passes nothing, whichever `present` edges are closed.

    A substation holds its voltage, so its feeders do not feel each other. But they share its capacity. And
    substations that ideal switches join share their load, which then flows through those switches.
    """
    edges = grid.edges
    separating = grid.is_source & (grid.nodes.capacity == np.inf)
    ideal = (present & (edges.z == 0)).nonzero()[0]
    if len(ideal) and np.count_nonzero(grid.is_source) > 1:
        tree, root = span(edges.tail, edges.head, grid.is_source, ideal), np.arange(len(separating))
        for node in tree.order.tolist():
            root[node] = root[tree.parent[node]]
        one, other = root[edges.tail[tree.chords]], root[edges.head[tree.chords]]
        separating[one[one != other]] = separating[other[one != other]] = False
    return separating


def cut_nodes(grid: Grid, present: Bools, *, radial: bool) -> Bools:
    """The nodes across which no cost or limit is felt, whichever `present` edges are closed.

    The parts between them can be assessed alone. `radial` promises that no loop will be closed.
    """
    return separating_nodes(grid, _limited_switches(grid, present)) & ~_share_faults(grid, present, radial)


def _limited_switches(grid: Grid, present: Bools) -> Bools:
    """The ideal switches in whose group an ampacity or a capacity holds.

    They lose nothing, so in the other groups it is of no account how the substations share their load.
    """
    edges, ideal = grid.edges, present & (grid.edges.z == 0)
    group = components(len(grid.nodes.id), edges.tail[ideal], edges.head[ideal])
    limited = np.zeros(len(group), np.bool_)
    limited[group[grid.nodes.capacity < np.inf]] = True
    limited[group[edges.tail[ideal & (edges.ampacity < np.inf)]]] = True
    return ideal & limited[group[edges.tail]]


def _share_faults(grid: Grid, present: Bools, radial: bool) -> Bools:
    """The nodes that a studied fault and more than one infeed can reach at once.

    In a fault a substation does not hold its voltage. A second infeed then sends current through its busbar,
    from one feeder to another. Without loops, no substation can be that second infeed. A path to earth acts
    like one, and so does a loop whose transformers' ratios differ.
    """
    edges, size = grid.edges, len(grid.nodes.id)
    if not len(grid.faults.id):
        return np.zeros(size, np.bool_)
    island = components(size, edges.tail[present], edges.head[present])
    drawing = present & grid.fault_edges.is_earthed
    if not radial:
        drawing[_mismatched_chords(grid, present)] = True
    faults, infeeds, substations, paths = (
        np.bincount(island[nodes], minlength=size)[island]
        for nodes in (grid.faults.node, grid.infeeds.node, grid.is_source, edges.tail[drawing])
    )
    return np.logical_and(faults > 0, infeeds + paths > (substations if radial else 1))


def _mismatched_chords(grid: Grid, present: Bools) -> Ints:
    """An edge of each independent loop round which the ratios that a fault sees do not cancel."""
    edges, fall = grid.edges, np.log(grid.fault_edges.ratio)
    if not fall.any():
        return np.zeros(0, np.int64)
    tree, level = (
        span(edges.tail, edges.head, grid.is_source, present.nonzero()[0]),
        np.zeros(len(grid.is_source)),
    )
    for node in tree.order.tolist():
        e = tree.feed[node]
        level[node] = level[tree.parent[node]] + (-fall[e] if node == edges.head[e] else fall[e])
    left = level[edges.tail] - fall - level[edges.head]
    return tree.chords[np.abs(left[tree.chords]) > 1e-12]
