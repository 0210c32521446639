"""The trees that some of the edges grow from the substations."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Records, record
from solver_core.numerics.compiled import inner
from solver_core.search.restoration.network import CLOSED, LOOSE, STAYS_CLOSED, Network

SURE_EDGES = 1 << STAYS_CLOSED
CLOSED_EDGES = SURE_EDGES | 1 << CLOSED | 1 << (CLOSED | LOOSE)
POSSIBLE_EDGES = CLOSED_EDGES | 1
"""Sets of states, with a bit for each."""

SITE = record(
    parent=int,
    feed=int,
    depth=int,  # −1 outside the forest
    group=int,  # outside the forest: the row of its section or region
    looped=bool,  # its feed, or its substation, may lie on a loop
    own=complex,  # the least that it takes
    low=float,  # its least voltage; 0 if it may stay dead
    flow=complex,
    drop=float,
    slope=complex,  # of its feed's loss, by p and q
    high=float,
    most=float,  # the squared power that its feed or substation may carry
    placed=float,  # load here or behind that could also come by another way
    sag=float,  # by how much each unit of such load lowers its voltage, at least
    room=float,  # how far that may fall before a node here or behind is too low
    price=complex,  # what each unit of its p and q adds to the losses on the way, at least
    taken=float,  # the most of such load that can come this way
)
TALLY = record(
    size=int,
    chords=int,
    locked_loops=int,
    optional=int,  # nodes that are not required
    worth=float,
    loss=float,
    groups=int,
    all_sure=bool,  # its edges are surely closed
)


class Forest(NamedTuple):
    sites: Records
    order: Ints  # parents precede children. Beyond the forest's size, it is free for other searches
    chords: Ints
    tally: Records  # one row


def make_forest(net: Network) -> Forest:
    size = len(net.nodes)
    return Forest(
        np.zeros(size, SITE), np.empty(size, np.int64), np.empty(len(net.edges), np.int64), np.zeros(1, TALLY)
    )


@inner
def grow(net: Network, state: Ints, over: int, forest: Forest) -> None:
    """Breadth first, `over` the edges of some states."""
    sites, order, tally = forest.sites, forest.order, forest.tally[0]
    for node in range(len(sites)):
        sites[node].depth = sites[node].group = -1
    size = at = chords = locked_loops = optional = 0
    worth = 0.0
    for node in net.sources:
        sites[node].parent = sites[node].feed = -1
        sites[node].depth, order[size] = 0, node
        size += 1
    while at < size:
        node = order[at]
        site, given = sites[node], net.nodes[node]
        site.looped = False
        worth += given.worth
        locked_loops += given.locked_loops
        optional += not given.required
        for link in range(net.first[node], net.first[node + 1]):
            e, other = net.link_edge[link], sites[net.link_node[link]]
            if not over >> state[e] & 1 or e == site.feed:
                continue
            if other.depth < 0:
                other.parent, other.feed, other.depth = node, e, site.depth + 1
                order[size] = net.link_node[link]
                size += 1
            elif node == net.edges[e].tail:
                forest.chords[chords] = e
                chords += 1
        at += 1
    tally.size, tally.chords, tally.locked_loops = size, chords, locked_loops
    tally.optional, tally.worth = optional, worth
    for at in range(chords):
        edge = net.edges[forest.chords[at]]
        meet(sites, edge.tail, edge.head, True)


@inner
def meet(sites: Records, one: int, other: int, looped: bool) -> int:
    """Where two nodes' paths meet, or −1 if only at the substations. `looped` marks the way between them."""
    while one != other:
        if other < 0 or (one >= 0 and sites[one].depth > sites[other].depth):
            one, other = other, one
        sites[other].looped |= looped
        other = sites[other].parent
    return one


@inner
def count_looped(net: Network, forest: Forest, degree: Ints) -> None:
    """By node, how many of its edges lie on loops."""
    for node in range(len(degree)):
        degree[node] = 0
    for at in range(len(net.sources), forest.tally[0].size):
        site = forest.sites[forest.order[at]]
        degree[forest.order[at]] += site.looped
        degree[site.parent] += site.looped
    for at in range(forest.tally[0].chords):
        degree[net.edges[forest.chords[at]].tail] += 1
        degree[net.edges[forest.chords[at]].head] += 1


@inner
def loops(forest: Forest) -> int:
    """Those that `max_loops` counts."""
    return int(forest.tally[0].chords - forest.tally[0].locked_loops)
