"""Switches in series with nothing drawn between them, so that it hardly matters which of them opens."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components, incidence
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status


class Twins(NamedTuple):
    """The two ideal switches of each charged line. Opened at one end, the line is a shunt at the other."""

    first: Ints  # the one that is open, or else the cheaper to open
    second: Ints
    ends: Ints  # the nodes outside the first and the second
    middle: Ints  # the line's own two nodes
    y: Complexes  # that shunt
    swell: Complexes  # the voltage at the line's open end over that at its other


def _bare_nodes(grid: Grid, present: Bools) -> Bools:
    """Those that only join two edges, and must be supplied as their neighbours must."""
    nodes, edges = grid.nodes, grid.edges
    degree = np.bincount(np.concatenate((edges.tail[present], edges.head[present])), minlength=len(nodes.id))
    bare = (degree == 2) & nodes.required & ~grid.is_source & (nodes.shunt == 0)
    bare &= ~grid.scenarios.demand.any(axis=0)
    bare[grid.generators.node] = bare[grid.infeeds.node] = False
    active = grid.fault_edges.is_earthed | (edges.ratio != 1) | (edges.set_point > 0)
    for near, far in ((edges.tail, edges.head), (edges.head, edges.tail)):
        bare[near[present & (active | ~nodes.required[far])]] = False
    return bare


def close_equal_switches(grid: Grid, status: Status) -> None:
    """Where not even a charging current is drawn, leave one free: an open one, or the cheapest.

    Whichever is open, the same currents flow, and the nodes between take the voltage of an end.
    """
    nodes, edges, present = grid.nodes, grid.edges, status != OPEN
    idle = _bare_nodes(grid, present)
    idle[grid.faults.node] = False
    for near, far in ((edges.tail, edges.head), (edges.head, edges.tail)):
        tighter = (nodes.v_min[near] > nodes.v_min[far]) | (nodes.v_max[near] < nodes.v_max[far])
        idle[near[present & ((edges.y != 0) | tighter)]] = False
    if not idle.any():
        return
    incident = incidence(len(grid.nodes.id), edges.tail, edges.head, present)
    one, other = np.array([incident[node] for node in idle.nonzero()[0]]).T
    run = components(len(status), one, other)
    free = (status == FREE).nonzero()[0]
    free = free[np.lexsort((edges.operation_cost[free], edges.closed[free], run[free]))]
    spare = free[1:][run[free[1:]] == run[free[:-1]]]
    status[spare[edges.closed[spare]]] = CLOSED


def find_twins(grid: Grid, status: Status) -> Twins:
    """Of the free switches. No switch is in two pairs, and no pair's outer node is on another's line."""
    edges, present = grid.edges, status != OPEN
    bare, ideal = _bare_nodes(grid, present), (status == FREE) & (edges.z == 0) & (edges.y == 0)
    if len(grid.branch_limits.edge) or (edges.fault_rating < np.inf).any():
        bare[grid.faults.node] = False  # such a fault strains one side or the other
    swell = 1 / (1 + edges.z * edges.y)
    lines = (
        (status == CLOSED) & edges.closed & bare[edges.tail] & bare[edges.head] & (np.abs(swell - 1) < 0.1)
    )
    rows, taken = [], set[int]()
    if lines.any() and ideal.any():
        incident, both = (
            incidence(len(grid.nodes.id), edges.tail, edges.head, present),
            (edges.tail + edges.head).tolist(),
        )
        fee = np.where(edges.closed, edges.operation_cost, -edges.operation_cost)
        for line in lines.nonzero()[0].tolist():
            sides = [(sum(incident[node]) - line, node) for node in (edges.tail[line], edges.head[line])]
            (first, near), (second, far) = sorted(
                sides, key=lambda side: (edges.closed[side[0]], fee[side[0]])
            )
            ends = both[first] - near, both[second] - far
            most_current = 3 * abs(edges.y[line]) * grid.nodes.v_max[list(ends)].max()
            carries = edges.ampacity[[first, line, second]].min() > most_current
            if ideal[first] and ideal[second] and first != second and carries and taken.isdisjoint(ends):
                taken |= {near, far}
                rows.append((first, second, *ends, near, far, line))
    table = np.array(rows, np.int64).reshape(-1, 7)
    line = table[:, 6]
    return Twins(
        table[:, 0], table[:, 1], table[:, 2:4], table[:, 4:6], edges.y[line] * (1 + swell[line]), swell[line]
    )
