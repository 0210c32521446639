"""What holds for every configuration below a point of the search.

The *trunk* is what the edges that stay closed join to a substation. The rest falls into *regions*. Each can
be fed only through its *gates* on the trunk, so all its load passes its *anchor*, where their paths meet.
"""

import math

from solver_core.numerics.arrays import Complexes, Ints, Records, record
from solver_core.numerics.compiled import inlined, inner
from solver_core.search.restoration.forest import POSSIBLE_EDGES, SURE_EDGES, Forest, grow, loops, meet
from solver_core.search.restoration.network import CLOSED, LOOSE, STAYS_CLOSED, STAYS_OPEN, Loads, Network
from solver_core.search.restoration.screen import broken_at, least_square, load_forest

REGION = record(
    gates=int,
    anchor=int,  # −1 where the paths meet only at the substations
    worth=float,
    left=float,  # of the worth that it must yield
    load=complex,  # that it surely takes, apart from what it may inject
    injected=complex,
    price=complex,  # the least at its gates
)


@inner
def reachable_worth(net: Network, state: Ints, trunk: Forest, regions: Records, draw: Complexes) -> float:
    """Find the trunk and its regions. Returns the most worth that can be supplied; −1 if nothing is valid."""
    grow(net, state, SURE_EDGES, trunk)
    tally = trunk.tally[0]
    if loops(trunk) > net.max_loops:
        return -1.0
    load_forest(net, trunk, draw, True)
    spare, worth, tally.groups = loops(trunk) < net.max_loops, tally.worth, 0
    for at in range(tally.size):
        node = trunk.order[at]
        for link in range(net.first[node], net.first[node + 1]):
            e, other = net.link_edge[link], net.link_node[link]
            if state[e] == STAYS_OPEN or state[e] == STAYS_CLOSED:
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
        if (
            (net.nodes[node].required or net.nodes[node].ties)
            and trunk.sites[node].depth < 0
            and trunk.sites[node].group < 0
        ):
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
        injected += complex(min(p, 0.0), min(q, 0.0) - given.phantom)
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
    state: Ints,
    trunk: Forest,
    regions: Records,
    loads: Loads,
    scenario: int,
    reachable: float,
    target: float,
) -> bool:
    """False if no valid configuration supplies the worth `target`. It follows `reachable_worth`, once."""
    tally, sites, draw, cheapest = trunk.tally[0], trunk.sites, loads.draw[scenario], loads.cheapest[scenario]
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
    beyond = complex(max(beyond.real, 0.0), max(beyond.imag, 0.0))
    divisible = extra = _along(beyond, loads.bearing)
    for r in range(tally.groups):
        region = regions[r]
        returned = (1 - region.gates) * region.injected
        own = _along(region.load, loads.bearing) if region.gates > 1 else 0.0
        divisible += own
        if region.anchor >= 0:
            sites[region.anchor].own += region.load + returned
            sites[region.anchor].placed += own
        if region.worth > 0:
            common = region.anchor if common == -2 else meet(sites, common, region.anchor, False)
        region.price = complex(math.inf, math.inf)
        region.left = own + (extra if region.worth > 0 else 0.0)
    if common >= 0:
        sites[common].own += beyond
        sites[common].placed += extra
    if broken_at(net, trunk) >= 0:
        return False
    if divisible == 0:
        return True
    if _deliverable(net, state, trunk, regions, loads) < divisible * (1 - 1e-9):
        return False
    price = complex(math.inf, math.inf)
    for r in range(tally.groups):
        region = regions[r]
        price = _least(price, region.price) if region.worth > 0 else price
        if not _lose_on_the_way(trunk, region.anchor, region.load, region.price):
            return False
    return common == -2 or _lose_on_the_way(trunk, common, beyond, price)


@inner
def _lose_on_the_way(trunk: Forest, anchor: int, load: complex, price: complex) -> bool:
    """Add what a load loses between its anchor and its gates. False if that overloads an edge above."""
    loss = _along(load, price - trunk.sites[anchor].price if anchor >= 0 else price)
    trunk.tally[0].loss += loss
    while anchor >= 0 and loss > 0:
        site = trunk.sites[anchor]
        site.flow += loss
        if least_square(site.flow) > site.most:
            return False
        anchor = site.parent
    return True


@inner
def _least(one: complex, other: complex) -> complex:
    return complex(min(one.real, other.real), min(one.imag, other.imag))


@inner
def _along(power: complex, bearing: complex) -> float:
    return power.real * bearing.real + power.imag * bearing.imag


@inlined
def _deliverable(net: Network, state: Ints, trunk: Forest, regions: Records, loads: Loads) -> float:
    """Of the load that has a choice of gates, the most that the trunk's ratings and voltages let through.

    Above an anchor, the voltages have fallen by that load already.
    """
    sites, order, size, total = trunk.sites, trunk.order, trunk.tally[0].size, 0.0
    for at in range(size - 1, len(net.sources) - 1, -1):
        sites[sites[order[at]].parent].placed += sites[order[at]].placed
    for at in range(size):
        site = sites[order[at]]
        site.sag, site.room, site.price = 0.0, site.high - site.low, 0j
        if site.parent >= 0:
            site.price = sites[site.parent].price + site.slope
        if (
            site.parent >= 0
            and site.placed == 0
            and not site.looped
            and site.high < net.nodes[order[at]].high
        ):
            edge = net.edges[site.feed]
            if edge.least_scale == 1 == edge.most_scale and edge.z.imag >= 0:
                own = min(_along(edge.z, loads.extremes[0]), _along(edge.z, loads.extremes[1]))
                site.sag = sites[site.parent].sag + 2 * own + 1e-300
    for at in range(size - 1, -1, -1):
        node = order[at]
        site = sites[node]
        for link in range(net.first[node], net.first[node + 1]):
            group = sites[net.link_node[link]].group
            if group >= 0 and state[net.link_edge[link]] != STAYS_OPEN:
                region = regions[group]
                site.taken += region.left
                region.price = _least(region.price, site.price)
        passed = min(site.taken, math.sqrt(site.most) - _along(site.flow, loads.bearing) + site.placed)
        if site.sag > 0:
            passed = min(passed, site.room / site.sag)
            sites[site.parent].room = min(sites[site.parent].room, site.room)
        if site.parent < 0:
            total += max(passed, 0.0)
        else:
            sites[site.parent].taken += max(passed, 0.0)
    return total


@inner
def keep_bridges(net: Network, state: Ints, forest: Forest, target: float, pool: Ints, end: int) -> int:
    """Keep each edge that is the only way to a healthy node, or to worth without which `target` is missed.

    They are listed in `pool` from `end`. Returns the new end.
    """
    grow(net, state, POSSIBLE_EDGES, forest)
    sites, tally = forest.sites, forest.tally[0]
    for at in range(tally.size):
        given = net.nodes[forest.order[at]]
        sites[forest.order[at]].taken = math.inf if given.required or given.ties else given.worth
    for at in range(tally.size - 1, len(net.sources) - 1, -1):
        site = sites[forest.order[at]]
        sites[site.parent].taken += 0.0 if state[site.feed] & LOOSE else site.taken
        if not site.looped and state[site.feed] == CLOSED and site.taken > max(tally.worth - target, 0.0):
            state[site.feed], pool[end] = STAYS_CLOSED, site.feed
            end += 1
    return end
