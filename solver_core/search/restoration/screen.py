"""A quick proof that a forest breaks a limit, whatever is added beyond it and however it is dispatched.

These are the branch-flow equations, with floors on the flows and ceilings on the voltages. A higher flow
only lowers the voltages and raises the losses, so each round tightens both and keeps them valid. Nothing
is assumed about an edge that may lie on a loop, or whose reactance is negative.
"""

import math

from solver_core.numerics.arrays import Complexes, Records
from solver_core.numerics.compiled import inlined, inner
from solver_core.search.bound.network import head_voltage
from solver_core.search.restoration.forest import Forest
from solver_core.search.restoration.network import Network

_MOST_ROUNDS = 8
_SETTLED = 2e-4


@inner
def load_forest(net: Network, forest: Forest, draw: Complexes, all_sure: bool) -> None:
    """Without `all_sure`, a node that is not required may stay dead, and an edge on a loop may be open."""
    forest.tally[0].all_sure = all_sure
    for at in range(forest.tally[0].size):
        node = forest.order[at]
        site, own = forest.sites[node], draw[node] - complex(0, net.nodes[node].phantom)
        site.placed = site.taken = 0.0
        if all_sure or net.nodes[node].required:
            site.own, site.low = own, net.nodes[node].low
        else:
            site.own, site.low = complex(min(own.real, 0.0), min(own.imag, 0.0)), 0.0
    for at in range(forest.tally[0].chords):
        edge = net.edges[forest.chords[at]]
        forest.sites[edge.tail].own -= complex(0, edge.tail_charge)
        forest.sites[edge.head].own -= complex(0, edge.head_charge)


@inner
def broken_at(net: Network, forest: Forest) -> int:
    """A node whose voltage, feed or substation surely breaks a limit. Else −1, and a floor on the loss."""
    sites, order, tally = forest.sites, forest.order, forest.tally[0]
    for at in range(tally.size):
        sites[order[at]].high = net.nodes[order[at]].high
    for _ in range(_MOST_ROUNDS):
        tally.loss = change = 0.0
        for at in range(tally.size):
            site, shunt = sites[order[at]], net.nodes[order[at]].shunt
            site.flow = site.own - complex(0, shunt * (site.high if shunt > 0 else site.low))
        for at in range(tally.size - 1, -1, -1):
            node = order[at]
            site = sites[node]
            if site.parent < 0:
                site.most = math.inf if site.looped else net.nodes[node].capacity
                if least_square(site.flow) > site.most:
                    return int(node)
            elif net.edges[site.feed].is_bare:
                site.drop, site.slope, site.most = 0.0, 0j, math.inf
                sites[site.parent].flow += site.flow
            elif not _send(net.edges[site.feed], node, site, sites[site.parent], tally):
                return int(node)
        for at in range(len(net.sources), tally.size):
            node = order[at]
            site = sites[node]
            edge, above = net.edges[site.feed], sites[site.parent].high
            if edge.z.imag < 0 or (site.looped and not (edge.z == 0 and tally.all_sure)):
                continue
            high = (
                head_voltage(edge, above, site.drop)
                if node == edge.head
                else (above - site.drop) / edge.least_scale
            )
            if high < site.high:
                if high <= site.low:
                    return int(node)
                change, site.high = max(change, site.high - high), high
        if change < _SETTLED:
            break
    return -1


@inlined
def _send(edge: Records, node: int, site: Records, above: Records, tally: Records) -> bool:
    """Pass a node's flow up its feed. False if that is more than the feed may carry."""
    down, known = node == edge.head, not (site.looped or edge.z.imag < 0)
    near_high = site.high * (1.0 if down else edge.most_scale)
    far_high = above.high * (edge.most_scale if down else 1.0)
    near_low = far_low = 0.0
    if known and site.low > 0:  # otherwise it may be open
        near_low = site.low * (1.0 if down else edge.least_scale)
        far_low = above.low * (edge.least_scale if down else 1.0)
    g, b = edge.y.real, edge.y.imag
    received = site.flow + complex(g * near_low, -b * (near_high if b > 0 else near_low))
    current = least_square(received) / near_high if known else 0.0
    r, x = edge.z.real, edge.z.imag
    site.drop = 2 * (r * received.real + x * received.imag) + (r * r + x * x) * current
    # A further drop saves iron loss, but here it costs more than that in the copper.
    gain = (r - g * (r * r + x * x)) / near_high
    pays = gain > 0 and gain * received.real >= g * r and gain * received.imag >= g * x
    iron_low = (
        max(near_low, far_low - site.drop) if pays and near_low > 0 and down and not edge.target else near_low
    )
    loss = r * current + g * (iron_low + far_low)
    sent = complex(site.flow.real + loss, received.imag + x * current - b * (far_high if b > 0 else far_low))
    share = 2 * r / near_high if known and g == 0 else 0.0
    site.slope = complex(share * max(received.real, 0.0), share * max(received.imag, 0.0))
    above.flow += sent
    tally.loss += loss
    near_most = min((edge.head_current if down else edge.tail_current) * near_high, edge.power)
    far_most = min((edge.tail_current if down else edge.head_current) * far_high, edge.power)
    site.most = near_most if known else math.inf
    return not known or (least_square(site.flow) <= near_most and least_square(sent) <= far_most)


@inner
def least_square(floor: complex) -> float:
    p, q = max(floor.real, 0.0), max(floor.imag, 0.0)
    return p * p + q * q
