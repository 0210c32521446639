"""Handing the voltages' slopes over to the trunk, where the voltages follow from the flows.

Beyond the trunk, no α can cancel a slope, since it is not known which edges will be closed. But some closed
path leads from each node to its region's anchor, and α could rise along that. So the slope moves to the
anchor, and every edge that might lie on the path pays for the worst rise. docs/method.md has the proof.
"""

import math
from typing import NamedTuple

from solver_core.numerics.arrays import Ints, Reals, Records, record
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import FREE
from solver_core.search.bound.gains import edge_gain, least_in_range
from solver_core.search.bound.multipliers import Point
from solver_core.search.bound.network import Network
from solver_core.search.bound.shape import Shape

RELAY = record(
    is_core=bool,  # a chord ends at or below it, so a path may lead through it
    guess=float,  # of its v. Any positive number is valid
    worth=float,  # of the slope that it hands over, at that guess; on the trunk, the most that passes it
    above=float,  # on the trunk: the impedance to handovers, from the substation
    # The other fields are those of a region's leader.
    impedance=float,  # Σ|z|²/R of the edges that may carry its handover
    approach=float,  # the same on the trunk, below its anchor
    total=float,  # of its nodes' worth
    gain=float,
    share=float,  # of its slopes that it hands over
    paid=float,
)
"""By node."""


class Handover(NamedTuple):
    regions: Records
    relays: Records
    carrier: Ints  # by edge: the region whose handover it may carry, or −1


@inner
def _impedance(edge: Records, least_c: float) -> float:
    """Carrying a worth costs about this times its square."""
    return float(squared(edge.z) / (edge.z.real + least_c))


@inner
def find_carriers(net: Network, shape: Shape, handover: Handover) -> None:
    """After `find_regions`. A spur leads nowhere, and carries nothing."""
    tree, (regions, relays, carrier) = shape.tree, handover
    for node in range(len(relays)):
        relay = relays[node]
        relay.is_core = relay.above = relay.impedance = relay.approach = 0
    for e in range(len(carrier)):
        carrier[e] = -1
    for e in tree.chords:
        edge = net.edges[e]
        relays[edge.tail].is_core = relays[edge.head].is_core = True
        carrier[e] = max(regions[edge.tail].leader, regions[edge.head].leader)
    for at in range(len(tree.order) - 1, -1, -1):
        node = tree.order[at]
        if relays[node].is_core:
            relays[tree.parent[node]].is_core, carrier[tree.feed[node]] = True, regions[node].leader
    whole = 0.0
    for node in tree.order:
        if relays[node].is_core and regions[node].leader < 0:
            own = _impedance(net.edges[tree.feed[node]], net.least_c)
            relays[node].above, whole = relays[tree.parent[node]].above + own, whole + own
    for e in range(len(carrier)):
        if carrier[e] >= 0:
            edge, relay, anchor = net.edges[e], relays[carrier[e]], regions[carrier[e]].anchor
            relay.impedance += _impedance(edge, net.least_c)
            if min(regions[edge.tail].leader, regions[edge.head].leader) < 0:
                shared = relays[anchor].above if anchor >= 0 else 0.0
                approach = relays[edge.tail].above + relays[edge.head].above - shared
                relay.approach = min(relay.approach + approach, whole - shared)


@inner
def _choose_shares(net: Network, shape: Shape, point: Point, slope: Reals, handover: Handover) -> None:
    """How much of its slopes each region hands over. This steers, and proves nothing."""
    regions, relays, carrier = handover
    for node in range(len(relays)):
        relay, site = relays[node], point.prices[node]
        relay.guess = max(min(site.v, site.high) if site.v > site.low else site.low, 0.01)
        relay.worth = relay.total = relay.gain = relay.share = relay.paid = 0
    for node in shape.tree.order:
        relay = relays[node]
        if regions[node].leader >= 0 and relay.is_core and shape.sure[node] and slope[node] < 0:
            relay.worth = -slope[node] * relay.guess
            relays[regions[node].leader].total += relay.worth
            relays[regions[node].leader].gain -= slope[node] * (point.prices[node].high - relay.guess)
    for e in shape.tree.chords:  # the guesses miss the drop along a chord
        if carrier[e] >= 0:
            edge, region = net.edges[e], relays[carrier[e]]
            across = edge.scale * relays[edge.tail].guess - relays[edge.head].guess
            region.gain -= region.total * abs(across - 2 * (edge.z * point.flows[e].f).real)
    for node in shape.tree.order:
        region = relays[node]
        if region.gain > 0:
            curvature = 2.5 * region.total**2 * (region.impedance + region.approach)
            region.share = 1.0 if region.gain >= curvature else region.gain / curvature
        region.total *= region.share


@inner
def hand_over(net: Network, shape: Shape, point: Point, slope: Reals, handover: Handover) -> float:
    """Move slopes to the anchors. Returns what the substations' own voltages make of theirs."""
    _choose_shares(net, shape, point, slope, handover)
    tree, (regions, relays, carrier), constant, most = shape.tree, handover, 0.0, 0.0
    for node in tree.order:
        relay, region = relays[node], regions[node]
        if region.leader >= 0 and relay.worth > 0:
            relay.worth *= relays[region.leader].share
            slope[node] += relay.worth / relay.guess
        if relay.total > 0 and region.anchor >= 0:
            slope[region.anchor] -= relay.total / relays[region.anchor].guess
        elif relay.total > 0:
            constant -= relay.total
        most += relay.total
    for e in range(len(carrier) if most > 0 else 0):
        edge = net.edges[e]
        gate = edge.tail if regions[edge.tail].leader < 0 else edge.head
        if carrier[e] >= 0 and regions[gate].leader < 0:
            relays[gate].worth += relays[carrier[e]].total
            if regions[carrier[e]].anchor >= 0:
                relays[regions[carrier[e]].anchor].worth -= relays[carrier[e]].total
    for at in range(len(tree.order) - 1 if most > 0 else -1, -1, -1):
        node = tree.order[at]
        if regions[node].leader < 0:
            relays[tree.parent[node]].worth += relays[node].worth
            relays[node].worth = min(relays[node].worth, most)
    return constant


@inner
def _toll(net: Network, point: Point, relays: Records, e: int, worth: float) -> float:
    """The most that a closed edge's term falls if it carries up to `worth` either way.

    The term is linear in what it carries, so the two extremes decide.
    """
    edge, flow, prices = net.edges[e], point.flows[e], point.prices
    tail, head = relays[edge.tail].guess, relays[edge.head].guess
    gamma, constant = edge_gain(edge, flow, prices, net.least_c, flow.alpha)
    toll, rise = 0.0, 2 * worth / (edge.scale * tail + head)
    for sign in (-1.0, 1.0):
        own_gamma, change = edge_gain(edge, flow, prices, net.least_c, flow.alpha + sign * rise)
        at_tail = -sign * rise - 0.5 * (own_gamma - gamma)
        at_tail *= edge.least_scale if at_tail > 0 else edge.most_scale
        change += least_in_range(at_tail + sign * worth / tail, prices[edge.tail]) - constant
        change += least_in_range(sign * (rise - worth / head) - 0.5 * (own_gamma - gamma), prices[edge.head])
        toll = max(toll, -change) if change > -math.inf else math.inf
    return toll


@inner
def pay_tolls(
    net: Network, shape: Shape, point: Point, handover: Handover, weight: float, opening: Reals
) -> float:
    """Once every α is set: the tolls of all the edges that may carry a handover. An open one pays none."""
    tree, (regions, relays, carrier), total = shape.tree, handover, 0.0
    for at in range(len(carrier) + len(tree.order)):
        if at < len(carrier):
            e, worth = at, relays[carrier[at]].total if carrier[at] >= 0 else 0.0
        else:
            node = tree.order[at - len(carrier)]
            e, worth = tree.feed[node], relays[node].worth if regions[node].leader < 0 else 0.0
        if worth > 0:
            toll = _toll(net, point, relays, e, worth)
            total += toll
            if shape.role[e] == FREE:
                opening[e] += weight * toll
            if carrier[e] >= 0:
                relays[carrier[e]].paid += toll / worth
    for node in tree.order:  # tolls grow with the square of the worth, so its last part costs double
        if regions[node].leader >= 0:
            point.prices[node].loose += 2 * relays[node].worth * relays[regions[node].leader].paid
    return total
