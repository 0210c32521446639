"""An equivalent grid with fewer nodes, edges and choices."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, take
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.loop_shifts import shifts_can_add_up
from solver_core.physics.network.subgrids import components, incidence, merge_nodes, select
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status, is_radial
from solver_core.presolve.twins import close_equal_switches


class Reduced(NamedTuple):
    grid: Grid
    status: Status
    edges: Ints  # where its edges are in the whole grid; the others keep their state


def reduce_grid(grid: Grid) -> Reduced:
    """Drop what cannot matter, keep one switch of each run in series, and contract closed ideal switches."""
    grid = _with_limited_faults(grid)
    edges = grid.edges
    may_change = (
        edges.switchable & (grid.rules.allow_opening | ~edges.closed) & (grid.rules.max_operations > 0)
    )
    status = np.where(may_change, FREE, edges.closed).astype(np.int8)
    _close_spurs(grid, status)
    close_equal_switches(grid, status)

    contracted = _contractible(grid, status)
    kept = ((status != OPEN) & ~contracted).nonzero()[0]
    group = components(len(grid.nodes.id), edges.tail[contracted], edges.head[contracted])
    merged = merge_nodes(select(grid, np.arange(len(group)), kept), group)
    return Reduced(merged, status[kept], kept)


def _with_limited_faults(grid: Grid) -> Grid:
    faults, limits = grid.faults, grid.branch_limits
    limited = (faults.high < np.inf) | (faults.low > 0) | (grid.edges.fault_rating < np.inf).any()
    limited[limits.fault] = True
    renumbered = np.cumsum(limited) - 1
    return replace(
        grid, faults=take(faults, limited), branch_limits=limits._replace(fault=renumbered[limits.fault])
    )


def _close_spurs(grid: Grid, status: Status) -> None:
    """Close the only path to nodes that must be supplied, from the tips of the spurs inward."""
    tail, head = grid.edges.tail, grid.edges.head
    incident, ends = incidence(len(grid.nodes.id), tail, head, status != OPEN), (tail + head).tolist()
    needed, is_source = grid.nodes.required.tolist(), grid.is_source.tolist()
    tips = [node for node, at in enumerate(incident) if len(at) == 1]
    while tips:
        node = tips.pop()
        if needed[node] and not is_source[node] and len(incident[node]) == 1:
            e = incident[node].pop()
            other = ends[e] - node
            status[e], needed[other] = CLOSED, True
            incident[other].remove(e)
            if len(incident[other]) == 1:
                tips.append(other)


def _contractible(grid: Grid, status: Status) -> Bools:
    """Closed ideal switches that no limit watches, and that take no part in counting loops."""
    edges, size = grid.edges, len(grid.nodes.id)
    plain = (status == CLOSED) & edges.closed & (edges.z == 0) & (edges.y == 0)
    plain &= (edges.ampacity == np.inf) & (edges.fault_rating == np.inf) & ~grid.fault_edges.is_earthed
    plain[grid.branch_limits.edge] = False
    # A loop may pass both ends of a switch. Contracted, it falls in two, whose shifts are judged apart.
    if plain.any() and shifts_can_add_up(edges, grid.nodes.source, status != OPEN):
        plain[:] = False
    # A loop of locked edges is free. Contracting a switchable edge must not make one.
    if plain[edges.switchable].any():
        fixed = (plain | (edges.closed & ~edges.switchable)) & (status == CLOSED)
        every = replace(
            grid,
            edges=edges._replace(closed=fixed, switchable=~fixed),
            rules=grid.rules._replace(max_loops=0),
        )
        if not is_radial(every):
            plain &= ~edges.switchable
    # Equal small resistances share a current by their number, so a watched ideal switch keeps its loop whole.
    ideal = (status != OPEN) & (edges.z == 0)
    ends = np.where(grid.is_source, grid.is_source.argmax(), np.arange(size))
    island = components(size, ends[edges.tail[ideal]], ends[edges.head[ideal]])
    surplus = np.bincount(island[ends[edges.tail[ideal]]], minlength=size) - np.bincount(
        island, minlength=size
    )
    return plain & (surplus[island[ends[edges.tail]]] < 0)
