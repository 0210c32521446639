"""Grids cut out of a grid."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver_core.numerics.arrays import Bools, Ints, take
from solver_core.physics.network.grid import Grid


def incidence(size: int, tail: Ints, head: Ints, present: Bools) -> list[list[int]]:
    """The present edges at each node."""
    incident: list[list[int]] = [[] for _ in range(size)]
    for e, i, j in zip(
        *(a.tolist() for a in (present.nonzero()[0], tail[present], head[present])), strict=True
    ):
        incident[i].append(e)
        incident[j].append(e)
    return incident


def components(size: int, one: Ints, other: Ints) -> Ints:
    """The label of each item's connected component, from 0 upward."""
    graph = coo_array((np.ones(len(one)), (one, other)), shape=(size, size))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def _places(chosen: Ints, items: Ints) -> tuple[Ints, Ints]:
    """Which items are among the sorted `chosen`, and where."""
    at = np.searchsorted(chosen, items)
    rows = (np.append(chosen, -1)[at] == items).nonzero()[0]
    return rows, at[rows]


def select(grid: Grid, nodes: Ints, edges: Ints, borrowed: Ints | None = None) -> Grid:
    """The grid of some nodes and edges, both sorted.

    A `borrowed` substation lends only its voltage and fault level: its capacity, generators and faults
    stay out.
    """
    lent = np.isin(nodes, borrowed) if borrowed is not None else np.zeros(len(nodes), np.bool_)
    own = nodes[~lent]
    table = take(grid.nodes, nodes)
    table.capacity[lent] = np.inf
    part = take(grid.edges, edges)
    generators, faults = _places(own, grid.generators.node)[0], _places(own, grid.faults.node)[0]
    infeeds, infeed_nodes = _places(nodes, grid.infeeds.node)
    limits = take(grid.branch_limits, _places(edges, grid.branch_limits.edge)[0])
    limits = take(limits, _places(faults, limits.fault)[0])
    scenarios = grid.scenarios
    return replace(
        grid,
        nodes=table,
        edges=part._replace(tail=np.searchsorted(nodes, part.tail), head=np.searchsorted(nodes, part.head)),
        generators=take(grid.generators, generators)._replace(
            node=np.searchsorted(nodes, grid.generators.node[generators])
        ),
        scenarios=scenarios._replace(
            demand=scenarios.demand.take(nodes, axis=1),
            available=scenarios.available.take(generators, axis=1),
            fixed_q=scenarios.fixed_q.take(generators, axis=1),
        ),
        fault_edges=take(grid.fault_edges, edges),
        infeeds=take(grid.infeeds, infeeds)._replace(node=infeed_nodes),
        faults=take(grid.faults, faults)._replace(node=np.searchsorted(nodes, grid.faults.node[faults])),
        branch_limits=limits._replace(
            edge=np.searchsorted(edges, limits.edge), fault=np.searchsorted(faults, limits.fault)
        ),
    )


def label_parts(grid: Grid, edges: Ints, cut: Bools) -> tuple[Ints, Ints]:
    """A label for each node and each given edge. A `cut` node joins nothing, and has a label of its own."""
    size = len(cut)
    ends = np.concatenate((grid.edges.tail[edges], grid.edges.head[edges]))
    own = np.tile(np.arange(len(edges)), 2)
    label = components(size + len(edges), ends[~cut[ends]], size + own[~cut[ends]])
    return label[:size], label[size:]


def labelled_parts(
    grid: Grid, edges: Ints, of_node: Ints, of_edge: Ints
) -> Iterator[tuple[Grid, Ints, Ints]]:
    """By rising label: its grid, nodes and edges. It borrows the other nodes at which its edges end."""
    node_rows, edge_rows, nothing = rows_by_label(of_node), rows_by_label(of_edge), np.zeros(0, np.int64)
    for name in sorted(node_rows.keys() | edge_rows.keys()):
        within, rows = node_rows.get(name, nothing), edges[edge_rows.get(name, nothing)]
        nodes = np.unique(np.concatenate((within, grid.edges.tail[rows], grid.edges.head[rows])))
        yield select(grid, nodes, rows, np.setdiff1d(nodes, within, assume_unique=True)), nodes, rows


def rows_by_label(label: Ints) -> dict[int, Ints]:
    """The rows that have each label, in rising order."""
    order = np.argsort(label, kind="stable")
    names, first = np.unique(label[order], return_index=True)
    return dict(zip(names.tolist(), np.split(order, first[1:]), strict=False))


def merge_nodes(grid: Grid, group: Ints) -> Grid:
    """The grid in which each group of nodes is one node. A group holds at most one substation."""
    nodes, size = grid.nodes, int(group.max()) + 1
    if size == len(group):
        return grid
    order = np.argsort(grid.is_source, kind="stable")
    leader = np.zeros(size, np.int64)
    leader[group[order]] = order
    merged = take(nodes, leader)._replace(shunt=np.zeros(size))
    np.add.at(merged.shunt, group, nodes.shunt)
    np.maximum.at(merged.v_min, group, nodes.v_min)
    np.minimum.at(merged.v_max, group, nodes.v_max)
    np.logical_or.at(merged.required, group, nodes.required)
    demand = np.zeros((size, len(grid.scenarios.id)), np.complex128)
    np.add.at(demand, group, grid.scenarios.demand.T)
    return replace(
        grid,
        nodes=merged,
        edges=grid.edges._replace(tail=group[grid.edges.tail], head=group[grid.edges.head]),
        generators=grid.generators._replace(node=group[grid.generators.node]),
        scenarios=grid.scenarios._replace(demand=demand.T.copy()),
        infeeds=grid.infeeds._replace(node=group[grid.infeeds.node]),
        faults=grid.faults._replace(node=group[grid.faults.node]),
    )
