"""Blocks: the parts of a grid that meet only at substations, whose voltages are fixed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_core.arrays import Bools, Ints
from solver_core.physics.grid import Grid
from solver_core.physics.parts import label_parts, labelled_parts
from solver_core.search.network import FREE, Status, is_radial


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
    cut, edges = grid.is_source & ~whole, np.arange(len(status))
    of_node, of_edge = label_parts(grid, edges, cut)
    has_choice = np.zeros(len(of_node) + len(of_edge), np.bool_)
    has_choice[of_edge[status == FREE]] = True
    of_node, of_edge = (np.where(has_choice[label], label, -1) for label in (of_node, of_edge))

    blocks = []
    for part, nodes, rows in labelled_parts(grid, edges, of_node, of_edge):
        capacity = np.where(cut[nodes], np.inf, part.nodes.capacity)
        if part.is_source.any():
            blocks.append(
                Block(replace(part, nodes=part.nodes._replace(capacity=capacity)), status[rows], rows)
            )
    return blocks
