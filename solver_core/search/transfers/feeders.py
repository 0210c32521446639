"""A block as feeders that ties join."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, take
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.separation import cut_nodes
from solver_core.physics.network.subgrids import label_parts
from solver_core.physics.network.topology import supplied_nodes
from solver_core.presolve.states import FREE, OPEN, Status


class Feeders(NamedTuple):
    """While its ties are open, a feeder's cost does not depend on the others."""

    grid: Grid  # without the faults and capacities, which could tie feeders together
    cut: Bools  # the substations' nodes, which belong to no feeder
    of_node: Ints  # −1 at those
    of_edge: Ints  # −1 for a tie
    ties: Ints  # the free, open edges between nodes that have supply
    ends: Ints  # by tie: its two feeders, which may be the same
    number: int


def find_feeders(grid: Grid, status: Status) -> Feeders:
    edges, nothing = grid.edges, np.zeros(0, np.int64)
    grid = replace(
        grid,
        nodes=grid.nodes._replace(capacity=np.full(len(grid.nodes.id), math.inf)),
        faults=take(grid.faults, nothing),
        branch_limits=take(grid.branch_limits, nothing),
    )
    cut = cut_nodes(grid, status != OPEN, radial=False)
    live = supplied_nodes(edges, grid.is_source, edges.closed) & (grid.nodes.required | grid.is_source)
    is_tie = (status == FREE) & ~edges.closed & live[edges.tail] & live[edges.head]
    is_tie &= ~(cut[edges.tail] & cut[edges.head])
    own = (~is_tie).nonzero()[0]
    node_label, edge_label = label_parts(grid, own, cut)
    names = np.unique(np.concatenate((node_label[~cut], edge_label)))
    of_node, of_edge = np.where(cut, -1, np.searchsorted(names, node_label)), np.full(len(status), -1)
    of_edge[own] = np.searchsorted(names, edge_label)
    ends = np.column_stack((of_node[edges.tail[is_tie]], of_node[edges.head[is_tie]]))
    ends = np.where(ends < 0, ends[:, ::-1], ends)
    return Feeders(grid, cut, of_node, of_edge, is_tie.nonzero()[0], np.ascontiguousarray(ends), len(names))
