"""The Lagrangian of one scenario, minimised over all flows and voltages. Validity is decided here.

A closed edge adds at least h(v) = at_tail·v_tail + at_head·v_head + constant, whatever it carries; an
open one adds nothing. docs/method.md derives h.
"""

import math

from solver_core.numerics.arrays import Complexes, Reals
from solver_core.numerics.compiled import inlined, inner
from solver_core.physics.dispatch.capability import best_earning
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import CLOSED, FREE
from solver_core.search.bound.gains import edge_gain, least_in_range
from solver_core.search.bound.handover import Handover, hand_over, pay_tolls
from solver_core.search.bound.multipliers import Point, mean_v
from solver_core.search.bound.network import Network
from solver_core.search.bound.shape import DOUBTFUL, Shape


@inner
def _shunt_cost(y: complex, price: complex) -> float:
    return (1 + price.real) * y.real + price.imag * y.imag


@inlined
def _add_edge(
    net: Network, shape: Shape, point: Point, e: int, child: int, weight: float, slope: Reals, opening: Reals
) -> float:
    """Set the α of the edge that feeds `child`, or of a chord. Add its h to the slopes, and return the rest.

    α is chosen to cancel the slope of the child's v. On a free edge it is held to what the edge's own gain
    covers, since an open edge's ends may have any voltages.
    """
    edge, flow, role, prices = net.edges[e], point.flows[e], shape.role[e], point.prices
    tail, head = prices[edge.tail], prices[edge.head]
    at_tail, at_head = _shunt_cost(edge.y, tail.price), _shunt_cost(edge.y, head.price)
    gamma = constant = rated = 0.0
    if flow.push != 0:  # |f| ≤ √(l_max·v̄), and that root lies below its tangent at the present v̄
        root = math.sqrt(mean_v(edge, flow, prices))
        rated = 0.5 * math.sqrt(squared(flow.push) * edge.l_max)
        at_tail, at_head = at_tail - 0.5 * rated / root, at_head - 0.5 * rated / root
        rated *= root
    # γ for the last α gives the new α, and then its own γ.
    for settled in range(child < 0 and edge.target == 0, 2):
        gamma, constant = edge_gain(edge, flow, prices, net.least_c, flow.alpha)
        if not settled and edge.target > 0:
            # The tap frees the voltage behind it, so its slope must vanish.
            flow.alpha = at_tail - 0.5 * gamma
        elif not settled:
            wanted = prices[child].sigma - slope[child]
            if child == edge.head:
                flow.alpha = wanted + 0.5 * gamma - at_head
            else:
                flow.alpha = -wanted / edge.scale - 0.5 * gamma + at_tail
            if role != CLOSED:
                spread = (
                    head.high - edge.scale * tail.low if flow.alpha > 0 else edge.scale * tail.high - head.low
                )
                covered = gamma * head.low if role == FREE else 0.0
                if abs(flow.alpha) * spread > covered or role == DOUBTFUL:
                    flow.alpha = math.copysign(covered / max(spread, 1e-9), flow.alpha)
    at_tail -= flow.alpha + 0.5 * gamma
    at_tail *= edge.least_scale if at_tail > 0 else edge.most_scale
    at_head += flow.alpha - 0.5 * gamma
    constant -= rated
    if role == DOUBTFUL:
        return min(least_in_range(at_tail, tail) + least_in_range(at_head, head) + constant, 0.0)
    slope[edge.tail] += at_tail
    slope[edge.head] += at_head
    if role == FREE:
        opening[e] += weight * (least_in_range(-at_tail, tail) + least_in_range(-at_head, head) - constant)
    return constant


@inner
def evaluate(
    net: Network,
    shape: Shape,
    demand: Complexes,
    available: Reals,
    hours: float,
    point: Point,
    weight: float,
    slope: Reals,
    opening: Reals,
    handover: Handover,
) -> float:
    """The bound with every undecided edge closed. Adds to `opening` what opening a free edge changes.

    After the edges, `opening` has by twin what moving its line to the other end changes.
    `hours` are the scenario's per unit of its weight. The costs of operations are left to the caller.
    """
    flows, prices, tree, total = point.flows, point.prices, shape.tree, 0.0
    for node in range(len(demand)):
        price = prices[node].price
        total += price.real * demand[node].real + price.imag * demand[node].imag
        slope[node] = price.imag * net.nodes[node].shunt
    for g in range(len(net.generators)):
        generator = net.generators[g]
        fee = hours * generator.curtailment_price
        total += fee * available[g] - best_earning(
            generator, available[g], prices[generator.node].price + fee
        )
    for a in range(shape.rigid):
        total += flows[tree.chords[a]].beta * shape.twist[a]

    for on_trunk in (False, True):
        if on_trunk:
            total += hand_over(net, shape, point, slope, handover)
        for at in range(len(tree.chords) + len(tree.order) - 1, -1, -1):
            child = tree.order[at] if at < len(tree.order) else -1
            if on_trunk == (child >= 0 and handover.regions[child].leader < 0):
                e = tree.feed[child] if child >= 0 else tree.chords[at - len(tree.order)]
                total += _add_edge(net, shape, point, e, child, weight, slope, opening)

    for k in range(len(net.twins)):
        twin = net.twins[k]
        if shape.role[twin.edge] != CLOSED:
            near, far = prices[twin.near], prices[twin.far]
            moved = least_in_range(_shunt_cost(twin.y, near.price), near) + least_in_range(
                -_shunt_cost(twin.y, far.price), far
            )
            opening[len(flows) + k] += weight * moved

    for node in range(len(demand)):
        least = least_in_range(slope[node], prices[node])
        prices[node].loose = (
            slope[node] * min(max(prices[node].v, prices[node].low), prices[node].high) - least
        )
        total += least if shape.sure[node] else min(least, 0.0)
    return weight * (total - pay_tolls(net, shape, point, handover, weight, opening))
