"""The one rule for where a grid falls into parts that cannot affect each other."""

import numpy as np

from solver_core.arrays import Bools
from solver_core.physics.grid import Grid
from solver_core.physics.topology import span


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
