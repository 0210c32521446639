"""What holds for every configuration below a point of the search.

The *trunk* is what the edges that stay closed join to a substation. The rest falls into *regions*. Each can
be fed only through its *gates* on the trunk, so all its load passes its *anchor*, where their paths meet.
"""

from solver_core.numerics.arrays import Complexes, Ints, Records, record
from solver_core.numerics.compiled import inlined, inner
from solver_core.search.restoration.forest import Forest, grow, loops, meet
from solver_core.search.restoration.network import STAYS_CLOSED, STAYS_OPEN, Network
from solver_core.search.restoration.screen import broken_at, load_forest

REGION = record(
    gates=int,
    anchor=int,  # −1 where the paths meet only at the substations
    worth=float,
    left=float,  # of the worth that it must yield
    load=complex,  # that it surely takes, apart from what it may inject
    injected=complex,
)


@inner
def reachable_worth(net: Network, state: Ints, trunk: Forest, regions: Records, draw: Complexes) -> float:
    """Find the trunk and its regions. Returns the most worth that can be supplied; −1 if nothing is valid."""
    grow(net, state, STAYS_CLOSED, trunk)
    tally = trunk.tally[0]
    if loops(trunk) > net.max_loops:
        return -1.0
    load_forest(net, trunk, draw, True)
    spare, worth, tally.groups = loops(trunk) < net.max_loops, tally.worth, 0
    for at in range(tally.size):
        node = trunk.order[at]
        for link in range(net.first[node], net.first[node + 1]):
            e, other = net.link_edge[link], net.link_node[link]
            if state[e] >= STAYS_OPEN:
                continue
            edge, site = net.edges[e], trunk.sites[node]
            if trunk.sites[other].depth >= 0 and not spare:
                continue
            site.own -= complex(0, edge.tail_charge if node == edge.tail else edge.head_charge)
            if trunk.sites[other].depth >= 0:
                meet(trunk.sites, node, other, True)
                continue
            if trunk.sites[other].group < 0:
                worth += _spread(net, state, trunk, regions[tally.groups], other, draw)
                tally.groups += 1
            region = regions[trunk.sites[other].group]
            region.anchor = meet(trunk.sites, region.anchor, node, spare) if region.gates else node
            region.gates += 1
            site.own += region.injected  # any one gate may get it all
    for node in range(len(net.nodes)):
        if net.nodes[node].required and trunk.sites[node].depth < 0 and trunk.sites[node].group < 0:
            return -1.0
    return float(worth)


@inlined
def _spread(net: Network, state: Ints, trunk: Forest, region: Records, seed: int, draw: Complexes) -> float:
    sites, queue, group = trunk.sites, trunk.order, trunk.tally[0].groups
    at = trunk.tally[0].size
    queue[at], sites[seed].group, end = seed, group, at + 1
    worth, load, injected = 0.0, 0j, 0j
    while at < end:
        node = queue[at]
        given = net.nodes[node]
        p, q = draw[node].real, draw[node].imag - given.charge
        worth += given.worth
        injected += complex(min(p, 0.0), min(q, 0.0))
        if given.required:
            load += complex(max(p, 0.0), max(q, 0.0))
        for link in range(net.first[node], net.first[node + 1]):
            other = net.link_node[link]
            if state[net.link_edge[link]] != STAYS_OPEN and sites[other].depth < 0 and sites[other].group < 0:
                queue[end], sites[other].group = other, group
                end += 1
        at += 1
    region.gates, region.worth, region.load, region.injected = 0, worth, load, injected
    return worth


@inner
def can_carry(
    net: Network,
    trunk: Forest,
    regions: Records,
    draw: Complexes,
    cheapest: Ints,
    reachable: float,
    target: float,
) -> bool:
    """False if no valid configuration supplies the worth `target`. It follows `reachable_worth`, once."""
    tally, sites = trunk.tally[0], trunk.sites
    common, beyond = -2, 0j  # the anchor of all that has worth, and what it takes beyond the regions' own
    for part in range(2 if target > tally.worth else 0):
        unit, left = 1j if part else 1 + 0j, target - tally.worth
        for r in range(tally.groups):
            regions[r].left = max(target - reachable + regions[r].worth, 0.0)
        for node in cheapest[part]:
            if sites[node].group >= 0:
                region, given = regions[sites[node].group], net.nodes[node]
                rate = max(draw[node].imag - given.charge if part else draw[node].real, 0.0) / given.worth
                own, shared = min(given.worth, region.left), min(given.worth, left)
                region.left -= own
                left -= shared
                region.load += unit * (own * rate)
                beyond += unit * ((shared - own) * rate)
    for r in range(tally.groups):
        region = regions[r]
        if region.anchor >= 0:
            sites[region.anchor].own += region.load - (region.gates - 1) * region.injected
        if region.worth > 0:
            common = region.anchor if common == -2 else meet(sites, common, region.anchor, False)
    if common >= 0:
        sites[common].own += complex(max(beyond.real, 0.0), max(beyond.imag, 0.0))
    return broken_at(net, trunk) < 0
