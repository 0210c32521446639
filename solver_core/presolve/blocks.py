"""Blocks: the parts of a grid that meet only at substations across which nothing is felt."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.separation import cut_nodes
from solver_core.physics.network.subgrids import label_parts, labelled_parts
from solver_core.presolve.states import FREE, OPEN, Status, is_radial


class Block(NamedTuple):
    grid: Grid
    status: Status
    edges: Ints  # where its edges are in the grid that was split


def split(grid: Grid, status: Status, kept: Bools) -> list[Block]:
    """Cut the grid wherever it separates once the capacities that are not `kept` are left out.

    That relaxes the problem, and is exact if all are kept. A capacity stays where there is no cut anyway.
    Parts without a choice are gathered in one block. A part that no substation reaches keeps its state.
    """
    relaxed = _with_capacities(grid, kept)
    cut, edges = cut_nodes(relaxed, status != OPEN, radial=is_radial(grid)), np.arange(len(status))
    of_node, of_edge = label_parts(grid, edges, cut)
    has_choice = np.zeros(len(of_node) + len(of_edge), np.bool_)
    has_choice[of_edge[status == FREE]] = True
    of_node, of_edge = (np.where(has_choice[label], label, -1) for label in (of_node, of_edge))

    parts = labelled_parts(_with_capacities(grid, ~cut), edges, of_node, of_edge)
    return [Block(part, status[rows], rows) for part, _, rows in parts if part.is_source.any()]


def _with_capacities(grid: Grid, kept: Bools) -> Grid:
    return replace(grid, nodes=grid.nodes._replace(capacity=np.where(kept, grid.nodes.capacity, np.inf)))
