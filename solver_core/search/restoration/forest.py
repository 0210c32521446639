"""The trees that some of the edges grow from the substations."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Records, record
from solver_core.numerics.compiled import inner
from solver_core.search.restoration.network import Network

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
    high=float,
)
TALLY = record(
    size=int,
    chords=int,
    locked_loops=int,
    optional=int,  # nodes that are not required
    worth=float,
    loss=float,
    groups=int,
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
def grow(net: Network, state: Ints, bits: int, forest: Forest) -> None:
    """Breadth first, over the edges whose state has these bits."""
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
            if state[e] & bits != bits or e == site.feed:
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
def loops(forest: Forest) -> int:
    """Those that `max_loops` counts."""
    return int(forest.tally[0].chords - forest.tally[0].locked_loops)
