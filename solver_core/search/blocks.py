"""Blocks: the parts of a grid that meet only at substations, whose voltages are fixed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Bools, Ints
from solver_core.physics.grid import Grid
from solver_core.search.network import FREE, Status, is_radial
from solver_core.search.parts import components, select


class Block(NamedTuple):
    grid: Grid
    status: Status
    edges: Ints  # where its edges are in the grid that was split


def faults_couple_blocks(grid: Grid) -> bool:
    """Whether one block's switches can change what feeds a fault in another."""
    substations = int(grid.is_source.sum())
    fed_from_within = len(grid.infeeds.node) > substations or (substations > 1 and not is_radial(grid))
    return len(grid.faults.id) > 0 and fed_from_within


def split(grid: Grid, status: Status, whole: Bools) -> list[Block]:
    """Cut the grid at its substations, except at those marked `whole`.

    Where a substation is cut its capacity is left out, which relaxes the problem. Parts without a choice
    are gathered in one block.
    """
    edges, size, count = grid.edges, len(grid.nodes.id), len(status)
    cut = grid.is_source & ~whole
    ends, own = np.concatenate((edges.tail, edges.head)), np.tile(np.arange(count), 2)
    label = components(size + count, ends[~cut[ends]], size + own[~cut[ends]])
    has_choice = np.zeros(size + count, np.bool_)
    has_choice[label[size:][status == FREE]] = True
    label = np.where(has_choice[label], label, -1)

    blocks = []
    node_rows, edge_rows = _rows_by_label(label[:size]), _rows_by_label(label[size:])
    nothing = np.zeros(0, np.int64)
    for name in sorted(node_rows.keys() | edge_rows.keys()):
        within, rows = node_rows.get(name, nothing), edge_rows.get(name, nothing)
        nodes = np.unique(np.concatenate((within, edges.tail[rows], edges.head[rows])))
        part = select(grid, nodes, rows, np.setdiff1d(nodes, within, assume_unique=True))
        part = replace(
            part, nodes=part.nodes._replace(capacity=np.where(cut[nodes], np.inf, part.nodes.capacity))
        )
        if part.is_source.any():
            blocks.append(Block(part, status[rows], rows))
    return blocks


def _rows_by_label(label: Ints) -> dict[int, Ints]:
    order = np.argsort(label, kind="stable")
    names, first = np.unique(label[order], return_index=True)
    return dict(zip(names.tolist(), np.split(order, first[1:]), strict=False))
