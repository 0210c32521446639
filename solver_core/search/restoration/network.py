"""An isolated grid as the kernels read it. Voltages and currents are squared, and limits have their slack."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals, Records, record
from solver_core.physics.isolation import Isolated
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.network.separation import separating_nodes
from solver_core.physics.network.subgrids import components
from solver_core.physics.network.topology import count_loops, span_preferring

CLOSED, DECIDED, LOOSE = 1, 2, 4
"""The bits of an edge's state. One that is not decided is as in the isolated state, and may still flip.

Of a run of loose edges, at least one is open.
"""
STAYS_OPEN, STAYS_CLOSED = DECIDED, DECIDED | CLOSED

MOST_SCREENED = 16
_ANY_REACTIVE = 1e9

NODE = record(
    low=float,
    high=float,
    capacity=float,
    shunt=float,
    phantom=float,  # reactive power that the search lends it for a while: see `frames.py`
    charge=float,  # the most reactive power that its shunt and the ends of its edges can give
    worth=float,  # 0 where no switching reaches
    locked_loops=int,  # each loop of locked edges is counted at one of its nodes
    ties=int,  # those here that the search has closed. That is of use only if the node is supplied
    required=bool,
    separates=bool,
)
EDGE = record(
    tail=int,
    head=int,
    z=complex,
    y=complex,
    least_scale=float,  # of the voltage, from the tail to the pi section
    most_scale=float,
    target=float,  # the voltage at which a tap changer holds the head
    tail_current=float,
    head_current=float,
    power=float,
    tail_charge=float,
    head_charge=float,
    weight=float,
    is_bare=bool,  # an ideal switch without shunt or rating
    twin=int,  # the switch at the other end of its line, or −1
    outer=int,  # the node at this end
    line_charge=float,  # the most that the line can give
)


class Network(NamedTuple):
    nodes: Records
    edges: Records
    sources: Ints
    first: Ints  # by node: where its links begin
    link_edge: Ints  # the edges that can be closed, once from each end
    link_node: Ints
    max_loops: int
    first_loops: int  # those that are closed at the start, supplied or not


class Loads(NamedTuple):
    """The scenarios in which configurations are screened."""

    draw: Complexes  # by scenario and node: the least that a supplied node takes, without shunts
    weight: Reals  # by scenario
    bearing: complex  # of the whole load, with a size of 1. Flows are measured along it
    extremes: Complexes  # the flattest and the steepest load, each with a size of 1 along the bearing
    cheapest: Ints  # by scenario, for p and for q: the nodes that have worth, by rising draw per worth


def starting_states(grid: Grid) -> Ints:
    edges = grid.edges
    free = edges.switchable & (grid.rules.allow_opening | ~edges.closed)
    return np.asarray(CLOSED * edges.closed + DECIDED * ~free, np.int64)


def build_network(isolated: Isolated) -> Network:
    grid, slack = isolated.grid, (1 + 2 * LIMIT_TOLERANCE) ** 2
    nodes, edges, size = grid.nodes, grid.edges, len(grid.nodes.id)
    possible, locked = edges.closed | edges.switchable, edges.closed & ~edges.switchable
    tree = span_preferring(edges, grid.is_source, possible, locked)
    sites, held = np.zeros(size, NODE), np.abs(nodes.source) ** 2
    sites["low"] = np.where(grid.is_source, held, nodes.v_min**2 / slack)
    sites["high"] = np.where(grid.is_source, held, nodes.v_max**2 * slack)
    sites["capacity"], sites["shunt"] = nodes.capacity**2 * slack, nodes.shunt
    sites["worth"], sites["required"] = isolated.worth * (tree.depth >= 0), nodes.required
    sites["locked_loops"] = np.bincount(edges.tail[tree.chords[locked[tree.chords]]], minlength=size)
    sites["separates"] = separating_nodes(grid, possible)
    rows = _edge_rows(isolated, sites["high"], slack)
    used = possible.nonzero()[0]
    near, far = (
        np.concatenate((a[used], b[used])) for a, b in ((edges.tail, edges.head), (edges.head, edges.tail))
    )
    charges = np.concatenate((rows["tail_charge"][used], rows["head_charge"][used]))
    sites["charge"] = np.bincount(near, charges, size) + np.maximum(nodes.shunt, 0) * sites["high"]
    order = np.argsort(near, kind="stable")
    first = np.searchsorted(near[order], np.arange(size + 1))
    _pair_switches(grid, sites, rows, first, np.tile(used, 2)[order])
    first_loops = count_loops(edges, grid.is_source, edges.closed) + _dead_loops(grid)
    sources = grid.is_source.nonzero()[0].copy()
    return Network(
        sites, rows, sources, first, np.tile(used, 2)[order], far[order], grid.rules.max_loops, first_loops
    )


def _edge_rows(isolated: Isolated, high: Reals, slack: float) -> Records:
    edges = isolated.grid.edges
    rows = np.zeros(len(edges.id), EDGE)
    rows["tail"], rows["head"], rows["z"], rows["y"] = edges.tail, edges.head, edges.z, edges.y
    rows["least_scale"], rows["most_scale"] = edges.ratio_high**-2, edges.ratio_low**-2
    rows["target"], rows["weight"] = edges.set_point**2, isolated.weight
    least_gain = edges.tail_gain * np.abs(edges.ratio) / edges.ratio_high
    rows["tail_current"], rows["head_current"] = (
        (edges.ampacity / least_gain) ** 2 * slack,
        edges.ampacity**2 * slack,
    )
    rows["power"] = edges.power_rating**2 * slack
    rows["is_bare"] = (edges.z == 0) & (edges.y == 0) & (edges.ampacity == np.inf)
    charging = np.maximum(edges.y.imag, 0)
    rows["tail_charge"] = charging * high[edges.tail] * rows["most_scale"]
    rows["head_charge"] = charging * high[edges.head]
    return rows


def _dead_loops(grid: Grid) -> int:
    dead, edges = ~grid.nodes.required, grid.edges
    inner = edges.closed & dead[edges.tail]
    parts = components(len(dead), edges.tail[inner], edges.head[inner]).max() + 1
    return int(np.count_nonzero(inner) - len(dead) + parts)


def _pair_switches(grid: Grid, sites: Records, rows: Records, first: Ints, link_edge: Ints) -> None:
    """Find the lines that have a closed ideal switch at each end, and nothing else in between."""
    edges, size = grid.edges, len(sites)
    bare = (np.diff(first) == 2) & ~grid.is_source & (sites["worth"] == 0) & (sites["shunt"] == 0)
    bare &= ~grid.scenarios.demand.any(axis=0) & (np.bincount(grid.generators.node, minlength=size) == 0)
    plain = edges.closed & (edges.ratio == 1) & (edges.set_point == 0) & (edges.z.imag >= 0)
    lines = (plain & ~edges.switchable & bare[edges.tail] & bare[edges.head] & (edges.y.real == 0)).nonzero()[
        0
    ]
    inner = np.stack((edges.tail[lines], edges.head[lines]))
    switches = link_edge[first[inner]] + link_edge[first[inner] + 1] - lines
    outer = edges.tail[switches] + edges.head[switches] - inner
    fit = (plain & edges.switchable & (edges.z == 0) & (edges.y == 0))[switches].all(axis=0)
    fit &= (edges.y.imag[lines] >= 0) & (sites["low"][inner].max(axis=0) <= sites["low"][outer].min(axis=0))
    fit &= sites["high"][inner].min(axis=0) >= sites["high"][outer].max(axis=0)
    fit &= rows["weight"][switches[0]] == rows["weight"][switches[1]]
    rows["twin"], switches, lines = -1, switches[:, fit], lines[fit]
    rows["twin"][switches], rows["outer"][switches] = switches[::-1], outer[:, fit]
    rows["line_charge"][switches] = (rows["tail_charge"] + rows["head_charge"])[lines]


def heaviest_scenarios(grid: Grid, dead: Bools) -> list[int]:
    """Those with the most load on the dead nodes, and then on all."""
    load = grid.scenarios.demand.real
    if len(load) == 1:
        return [0]
    net = load.sum(axis=1) - grid.scenarios.available.sum(axis=1)
    rows = [int((load @ dead).argmax()), *np.argsort(-net, kind="stable")[:MOST_SCREENED].tolist()]
    return list(dict.fromkeys(rows))[:MOST_SCREENED]


def build_loads(grid: Grid, net: Network, rows: list[int]) -> Loads:
    """A negative reactance gives reactive power, as much as its current asks."""
    generators, edges, available = grid.generators, grid.edges, grid.scenarios.available[rows]
    reactive = np.minimum(available * generators.tan_injecting, generators.s_max)
    reactive += np.minimum(generators.q_high, _ANY_REACTIVE)
    draw = grid.scenarios.demand[rows]
    np.subtract.at(draw.T, generators.node, (available + 1j * reactive).T)
    giving = edges.z.imag < 0
    draw[:, np.concatenate((edges.tail[giving], edges.head[giving]))] -= 1j * _ANY_REACTIVE
    valued = net.nodes["worth"].nonzero()[0]
    parts = np.stack((draw.real[:, valued], draw.imag[:, valued] - net.nodes["charge"][valued]), axis=1)
    cheapest = valued[np.argsort(np.maximum(parts, 0) / net.nodes["worth"][valued], axis=2)]
    taken = np.maximum(draw.real, 0) + 1j * np.maximum(draw.imag - net.nodes["charge"], 0)
    bearing, angles = min(float(np.angle(taken.sum())), 1.5) or 0.05, np.angle(taken[taken != 0])
    ends = np.array([angles.min(initial=bearing), angles.max(initial=bearing)])
    extremes = np.exp(1j * ends) / np.cos(ends - bearing)
    draw, cheapest = np.ascontiguousarray(draw), np.ascontiguousarray(cheapest)
    return Loads(draw, grid.scenarios.weight[rows], complex(np.exp(1j * bearing)), extremes, cheapest)
