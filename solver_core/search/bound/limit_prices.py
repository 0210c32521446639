"""Newton steps on the multipliers of voltage limits and ampacities. They steer, and prove nothing.

Each limit is nearly linear in the flows, so its multiplier pulls on some edges: on one for an ampacity,
and on the whole path from the substation for a voltage. The cycles and the generators give way to that pull.
"""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Reals, Records, record
from solver_core.numerics.cholesky import solve_lower
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import OPEN
from solver_core.search.bound.multipliers import Point, mean_v
from solver_core.search.bound.network import Network
from solver_core.search.bound.outputs import Resistances, along_path
from solver_core.search.bound.shape import Factors, Shape, mark_trunk, sum_round

LIMIT = record(
    edge=int,  # of an ampacity, or −1
    node=int,  # of a voltage limit, or −1
    excess=float,
    value=complex,  # the flow, or the drop below the limit; updated as the multipliers move
    most=float,  # of that flow
    side=float,  # 1 for a lower voltage limit, −1 for an upper one
    old=complex,  # the multiplier
    new=complex,
)
PACE = record(gain=float, last=float)
"""Of a scenario's steps. They grow while the excess hardly falls, as when a generator is at its own limit."""

_MOST_LIMITS, _MOST_NEW, _ROUNDS = 10, 3, 6
CLEAR = 1e-6
"""A smaller excess would need a multiplier so large that rounding could prune."""


class Workshop(NamedTuple):
    limits: Records
    on_trunk: Bools  # by node. Only there does a voltage follow from the flows
    excess: Reals  # by node
    pull: Complexes  # by edge
    rises: Complexes  # by generator
    yields: Complexes  # by limit: what gives way to it, in units in which each way costs its square
    response: Complexes  # by pair of limits


@kernel
def open_workshop(net: Network, shape: Shape) -> Workshop:
    size, tree = len(net.nodes), shape.tree
    on_trunk, ways = np.empty(size, np.bool_), len(tree.chords) + shape.rigid + len(net.generators)
    mark_trunk(shape, on_trunk)
    return Workshop(
        np.empty(_MOST_LIMITS, LIMIT),
        on_trunk,
        np.empty(size),
        np.empty(len(net.edges), np.complex128),
        np.empty(len(net.generators), np.complex128),
        np.empty((_MOST_LIMITS, ways), np.complex128),
        np.empty((_MOST_LIMITS, _MOST_LIMITS), np.complex128),
    )


@inner
def _enlist(limits: Records, count: int, kept: int, edge: int, node: int, excess: float) -> int:
    """Add a limit. After the first `kept`, only a few of the largest excesses have room."""
    at = count
    if count >= min(kept + _MOST_NEW, len(limits)):
        if count == kept:
            return count
        at = kept
        for k in range(kept, count):
            at = k if limits[k].excess < limits[at].excess else at
        if limits[at].excess >= excess:
            return count
    limits[at].edge, limits[at].node, limits[at].excess = edge, node, excess
    return max(count, at + 1)


@inner
def _list_limits(net: Network, shape: Shape, point: Point, shop: Workshop) -> int:
    """Those that have a multiplier, and the most broken of the others."""
    flows, prices, tree, count = point.flows, point.prices, shape.tree, 0
    for e in range(len(flows)):
        if flows[e].push != 0 and shape.role[e] != OPEN:
            count = _enlist(shop.limits, count, count, e, -1, 0.0)
    for node in tree.order:
        site, v = net.nodes[node], prices[node].v
        shop.excess[node] = max(site.low - v, v - site.high) if shop.on_trunk[node] else 0.0
        if not shop.on_trunk[node]:
            prices[node].sigma = 0
        elif prices[node].sigma != 0:
            count = _enlist(shop.limits, count, count, -1, node, 0.0)
    kept = count
    for at in range(len(tree.order) - 1, -1, -1):  # of the nodes on one path, the worst
        node, above = tree.order[at], tree.parent[tree.order[at]]
        site, v = net.nodes[node], prices[node].v
        is_worst = shop.excess[node] <= max(site.low - v, v - site.high)
        if shop.excess[node] > CLEAR and is_worst and prices[node].sigma == 0:
            count = _enlist(shop.limits, count, kept, -1, node, shop.excess[node])
        shop.excess[above] = max(shop.excess[above], shop.excess[node] * (1 + CLEAR))
    kept = count
    for e in range(len(flows)):
        if flows[e].l > net.edges[e].l_max * (1 + CLEAR) and flows[e].push == 0:
            count = _enlist(shop.limits, count, kept, e, -1, flows[e].l / net.edges[e].l_max)
    return count


@inner
def _find_yields(
    net: Network, shape: Shape, factors: Factors, resistances: Resistances, shop: Workshop, k: int
) -> None:
    """Cycles and generators give way, and the voltage laws of the rigid cycles take some of that back."""
    tree, row, count, node = shape.tree, shop.yields[k], len(shape.tree.chords), shop.limits[k].node
    for e in range(len(shop.pull)):
        shop.pull[e] = e == shop.limits[k].edge
    while node >= 0 and tree.parent[node] >= 0 and net.edges[tree.feed[node]].target == 0:
        edge = net.edges[tree.feed[node]]
        shop.pull[tree.feed[node]] = (2 if node == edge.head else -2) * edge.z.conjugate()
        node = tree.parent[node]
    for a in range(count):
        row[a] = sum_round(shape.cycles, a, shop.pull)
    solve_lower(factors.loops, count, row)
    for a in range(shape.rigid):
        row[count + a] = 0
        for b in range(count):
            row[count + a] += factors.coupling[a, b].conjugate() * row[b]
    solve_lower(factors.voltage_laws, shape.rigid, row[count:])
    for g in range(len(net.generators)):
        rise = along_path(net, shape, net.generators[g].node, shop.pull)
        for a in range(count if len(resistances.yields) else 0):
            rise -= resistances.yields[g, a] * row[a]
        row[count + shape.rigid + g] = rise * (1 / math.sqrt(resistances.own[g]))


@inner
def _solve(limits: Records, response: Complexes, most_gain: float) -> None:
    """Move each multiplier in turn to where its limit just holds, but to gain no more than `most_gain`."""
    for _ in range(_ROUNDS if len(limits) > 1 else 1):
        for a in range(len(limits)):
            limit, own = limits[a], max(response[a, a].real, 1e-300)
            if limit.edge >= 0:
                free = limit.value + own * limit.new
                size = math.sqrt(squared(free))
                wish, direction = (size - limit.most) / own, free * (1 / max(size, 1e-300))
            else:
                wish, direction = limit.side * (limit.value.real / own + limit.new.real), complex(limit.side)
            room = math.sqrt(squared(limit.old)) + most_gain / max(limit.excess, CLEAR)
            step = direction * min(max(wish, 0.0), room) - limit.new
            limit.new += step
            for b in range(len(limits)):
                limits[b].value -= response[b, a] * step


@inner
def price_limits(
    net: Network,
    shape: Shape,
    factors: Factors,
    resistances: Resistances,
    point: Point,
    shop: Workshop,
    pace: Records,
    most_gain: float,
) -> float:
    """One step for one scenario. Returns about how much it raises the Lagrangian."""
    flows, prices, tree = point.flows, point.prices, shape.tree
    limits = shop.limits[: _list_limits(net, shape, point, shop)]
    for a in range(len(limits)):
        limit = limits[a]
        if limit.edge >= 0:
            edge, flow = net.edges[limit.edge], flows[limit.edge]
            limit.most = math.sqrt(edge.l_max * mean_v(edge, flow, prices))
            limit.value, limit.old, limit.excess = flow.f, flow.push, math.sqrt(squared(flow.f)) - limit.most
        else:
            site, own = net.nodes[limit.node], prices[limit.node]
            limit.side = 1 if own.sigma > 0 or (own.sigma == 0 and own.v < site.low) else -1
            limit.value = (site.low if limit.side > 0 else site.high) - own.v
            limit.old, limit.excess = own.sigma, limit.side * limit.value.real
        limit.new = limit.old
        _find_yields(net, shape, factors, resistances, shop, a)
        for b in range(a + 1):
            total = 0j
            for k in range(shop.yields.shape[1]):
                part = shop.yields[a, k].conjugate() * shop.yields[b, k]
                total += -part if 0 <= k - len(tree.chords) < shape.rigid else part
            shop.response[a, b] = total * (0.5 / pace.gain)
            shop.response[b, a] = shop.response[a, b].conjugate()
    _solve(limits, shop.response, most_gain)

    for g in range(len(net.generators)):  # or they would follow a sweep late
        site, rise = prices[net.generators[g].node], 0j
        for a in range(len(limits)):
            rise += shop.yields[a, len(tree.chords) + shape.rigid + g] * (limits[a].new - limits[a].old)
        shop.rises[g] = site.price + rise * math.sqrt(resistances.own[g])
    for g in range(len(net.generators)):
        prices[net.generators[g].node].price = shop.rises[g]
    gain = raised = 0.0
    for limit in limits:
        step = limit.new - limit.old
        gain += 0.5 * math.sqrt(squared(step)) * abs(limit.excess)
        raised += math.sqrt(squared(step)) * limit.excess / pace.gain
        if limit.edge >= 0:
            flows[limit.edge].push = limit.new
            continue
        prices[limit.node].sigma, node = limit.new.real, limit.node
        while tree.parent[node] >= 0 and net.edges[tree.feed[node]].target == 0:  # else α lags by a sweep
            flows[tree.feed[node]].alpha += (
                step.real if node == net.edges[tree.feed[node]].head else -step.real
            )
            node = tree.parent[node]
    if raised * pace.last < 0:
        pace.gain *= 0.5
    elif abs(raised) > 0.3 * abs(pace.last) > 0:
        pace.gain *= 3
    pace.last = raised
    return gain
