"""The Lagrangian of one scenario, minimised over all flows and voltages. Validity is decided here.

A closed edge adds at least h(v) = at_tail·v_tail + at_head·v_head + constant, whatever it carries; an
open one adds nothing. docs/method.md derives h.
"""

import math

from solver_core.numerics.arrays import Complexes, Reals, Records
from solver_core.numerics.compiled import inner
from solver_core.physics.dispatch.capability import best_earning
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import CLOSED, FREE
from solver_core.search.bound.multipliers import Point, edge_cost, mean_v
from solver_core.search.bound.network import Network
from solver_core.search.bound.shape import DOUBTFUL, Shape

ANGLE_ERROR = 1.2
"""An edge's angle differs from Im(z·f)/v̄ by at most this times δ³, where δ² = |z|²·l/v̄ ≤ 4."""


@inner
def plain_gain(c: float, pull: float, z2: float) -> float:
    """γ ≥ the most that a flow earns per unit of v̄, where `pull` is its coefficient squared.

    The exact value, under l·v̄ ≥ |f|² + |z|²l²/4, is 2(√(c² + pull·|z|²/4) − c)/|z|². Its series is cut
    after a positive term.
    """
    if c > 0:
        inverse = 0.25 / c
        x = 4 * pull * z2 * inverse * inverse
        if x < 1:
            return pull * inverse * (1 - 0.25 * x + 0.125 * x * x)
    return 2 * (math.sqrt(c * c + 0.25 * pull * z2) - c) / z2


@inner
def angle_gain(
    c: float, pull: complex, z: complex, beta: float, low: float, high: float
) -> tuple[float, float]:
    """γ and a constant such that flow and β·angle together add at least constant − γ·v̄ on [low, high]."""
    turn, z2 = complex(0, beta) * z.conjugate(), squared(z)
    error = abs(beta) * ANGLE_ERROR * z2 / low
    reach = 2.0  # the δ beyond which the sum is positive
    if c > 2 * error:
        reach = min(reach, (math.sqrt(squared(pull) * z2) + abs(beta) * z2 / low) / (c - 2 * error))
    c -= error * reach
    if not c > 0:
        return 0.0, -math.inf
    chord = squared(turn) / (low * high)  # 1/v̄ lies below its chord
    gamma = (squared(pull) - chord) / (4 * c)
    return gamma, -(2 * (pull.conjugate() * turn).real + chord * (low + high)) / (4 * c)


@inner
def _least(slope: float, site: Records) -> float:
    return min(slope * site.low, slope * site.high)


@inner
def _shunt_cost(y: complex, price: complex) -> float:
    return (1 + price.real) * y.real + price.imag * y.imag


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
) -> float:
    """The bound with every undecided edge closed. Adds to `opening` what opening a free edge changes.

    After the edges, `opening` has by twin what moving its line to the other end changes.
    `hours` are the scenario's per unit of its weight. The costs of operations are left to the caller.

    Going up the tree, α is chosen to cancel the slope of each node's v. On a free edge it is held to
    what the edge's own gain covers, since an open edge's ends may have any voltages.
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

    for at in range(len(tree.chords) + len(tree.order) - 1, -1, -1):
        child = tree.order[at] if at < len(tree.order) else -1
        e = tree.feed[child] if child >= 0 else tree.chords[at - len(tree.order)]
        edge, flow, role = net.edges[e], flows[e], shape.role[e]
        tail, head, z2 = prices[edge.tail], prices[edge.head], squared(edge.z)
        c = edge_cost(edge, prices) + net.least_c
        across = tail.price - head.price + flow.push
        at_tail, at_head = (
            _shunt_cost(edge.y, tail.price),
            _shunt_cost(edge.y, head.price),
        )
        gamma = constant = rated = 0.0
        if flow.push != 0:  # |f| ≤ √(l_max·v̄), and that root lies below its tangent at the present v̄
            root = math.sqrt(mean_v(edge, flow, prices))
            rated = 0.5 * math.sqrt(squared(flow.push) * edge.l_max)
            at_tail, at_head = at_tail - 0.5 * rated / root, at_head - 0.5 * rated / root
            rated *= root
        # γ for the last α gives the new α, and then its own γ.
        for settled in range(child < 0 and edge.target == 0, 2):
            pull = across + complex(2 * flow.alpha * edge.z.real, -2 * flow.alpha * edge.z.imag)
            if flow.beta == 0:
                gamma = plain_gain(c, squared(pull), z2)
            else:
                low, high = (
                    (edge.least_scale * tail.low + head.low) / 2,
                    (edge.most_scale * tail.high + head.high) / 2,
                )
                gamma, constant = angle_gain(c, pull, edge.z, flow.beta, low, high)
            if (
                not settled and edge.target > 0
            ):  # the tap frees the voltage behind it, so its slope must vanish
                flow.alpha = at_tail - 0.5 * gamma
            elif not settled:
                wanted = prices[child].sigma - slope[child]
                if child == edge.head:
                    flow.alpha = wanted + 0.5 * gamma - at_head
                else:
                    flow.alpha = -wanted / edge.scale - 0.5 * gamma + at_tail
                if role != CLOSED:
                    spread = (
                        head.high - edge.scale * tail.low
                        if flow.alpha > 0
                        else edge.scale * tail.high - head.low
                    )
                    covered = gamma * head.low if role == FREE else 0.0
                    if abs(flow.alpha) * spread > covered or role == DOUBTFUL:
                        flow.alpha = math.copysign(covered / max(spread, 1e-9), flow.alpha)
        at_tail -= flow.alpha + 0.5 * gamma
        at_tail *= edge.least_scale if at_tail > 0 else edge.most_scale
        at_head += flow.alpha - 0.5 * gamma
        constant -= rated
        if role == DOUBTFUL:
            total += min(_least(at_tail, tail) + _least(at_head, head) + constant, 0.0)
            continue
        slope[edge.tail] += at_tail
        slope[edge.head] += at_head
        total += constant
        if role == FREE:
            opening[e] += weight * (_least(-at_tail, tail) + _least(-at_head, head) - constant)

    for k in range(len(net.twins)):
        twin = net.twins[k]
        if shape.role[twin.edge] != CLOSED:
            near, far = prices[twin.near], prices[twin.far]
            moved = _least(_shunt_cost(twin.y, near.price), near) + _least(
                -_shunt_cost(twin.y, far.price), far
            )
            opening[len(flows) + k] += weight * moved

    for node in range(len(demand)):
        least = _least(slope[node], prices[node])
        prices[node].loose = (
            slope[node] * min(max(prices[node].v, prices[node].low), prices[node].high) - least
        )
        total += least if shape.sure[node] else min(least, 0.0)
    return weight * total
