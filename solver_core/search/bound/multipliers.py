"""Sweeps that improve one scenario's multipliers, by solving the subproblem's relaxation roughly.

Nothing here has to be exact or to converge: the bound holds for any multipliers. It needs only that β is
a circulation on the rigid cycles.
"""

from typing import NamedTuple

from solver_core.numerics.arrays import Complexes, Reals, Records, record
from solver_core.numerics.cholesky import solve, solve_lower, solve_upper
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import squared
from solver_core.search.bound.network import Network, head_voltage
from solver_core.search.bound.shape import Factors, Shape, sum_round

_WILD = 0.5
"""A price is the losses that one more unit of demand adds."""

FLOW = record(
    f=complex,  # at the middle of the edge
    l=float,
    stiffness=float,  # c / v̄
    alpha=float,  # multiplier of the voltage drop
    beta=float,  # of the angle
    push=complex,  # of the ampacity, as a limit on the flow in this direction
)
PRICE = record(
    price=complex,  # λ − jμ, the multipliers of the node's two balances
    v=float,
    low=float,
    high=float,  # the range of v in every valid configuration of the subproblem
    sigma=float,  # of its voltage limits: positive for the lower one
    loose=float,  # what the bound loses by taking v at an end of its range
)


class Point(NamedTuple):
    """One scenario's flows and multipliers; or, with one more axis, those of several."""

    flows: Records
    prices: Records
    output: Complexes  # by generator


class Scratch(NamedTuple):
    drawn: Complexes  # by node
    slope: Reals  # by node
    rise: Complexes  # by edge: of the price, from tail to head
    cycle: Complexes  # two rows, by cycle
    earning: Complexes  # by generator


@inner
def start_cold(point: Point) -> None:
    """From here the first sweep gives the lossless multipliers."""
    for e in range(len(point.flows)):
        flow = point.flows[e]
        flow.f = flow.l = flow.stiffness = flow.alpha = flow.beta = flow.push = 0
    for node in range(len(point.prices)):
        point.prices[node].price, point.prices[node].v, point.prices[node].sigma = 0, 1, 0
    for g in range(len(point.output)):
        point.output[g] = 0


@inner
def is_wild(prices: Records) -> bool:
    """Whether they come from a collapse of the voltage or from a limit out of reach, so are no good start."""
    wild = False
    for node in range(len(prices)):
        wild |= not squared(prices[node].price) < _WILD**2
    return wild


@inner
def edge_cost(edge: Records, prices: Records) -> float:
    """c: what a unit of l costs, as a loss and as a load on both ends."""
    both = prices[edge.tail].price + prices[edge.head].price
    return edge.z.real * (1 + 0.5 * both.real) - edge.z.imag * 0.5 * both.imag


@inner
def _tail_v(edge: Records, flow: Records, prices: Records) -> float:
    """Behind the ideal transformer."""
    if edge.target > 0:
        return float(prices[edge.head].v + 2 * (edge.z * flow.f).real)
    return float(edge.scale * prices[edge.tail].v)


@inner
def mean_v(edge: Records, flow: Records, prices: Records) -> float:
    """Held near its lower limit, so that the sweeps do not follow an invalid state into collapse."""
    least = max(0.9 * min(prices[edge.head].low, edge.least_scale * prices[edge.tail].low), 0.25)
    return max(0.5 * (_tail_v(edge, flow, prices) + prices[edge.head].v), least)


@inner
def balance(net: Network, shape: Shape, demand: Complexes, point: Point, drawn: Complexes) -> None:
    """Carry the demands and the last losses up the tree. The chords keep their flows."""
    flows, prices, tree = point.flows, point.prices, shape.tree
    for node in range(len(demand)):
        drawn[node] = demand[node] + complex(0, net.nodes[node].shunt * prices[node].v)
    for g in range(len(net.generators)):
        drawn[net.generators[g].node] -= point.output[g]
    for at in range(len(tree.chords) + len(tree.order) - 1, -1, -1):
        is_chord = at >= len(tree.order)
        e = tree.chords[at - len(tree.order)] if is_chord else tree.feed[tree.order[at]]
        edge, flow = net.edges[e], flows[e]
        at_tail = at_head = complex(0.5 * flow.l * edge.z.real, -0.5 * flow.l * edge.z.imag)
        if edge.y != 0:
            at_tail += edge.y * _tail_v(edge, flow, prices)
            at_head += edge.y * prices[edge.head].v
        if not is_chord:
            flow.f = (
                drawn[edge.head] + at_head if tree.order[at] == edge.head else -drawn[edge.tail] - at_tail
            )
        drawn[edge.tail] += flow.f + at_tail
        drawn[edge.head] += at_head - flow.f


@inner
def _set_rises(net: Network, shape: Shape, point: Point, rise: Complexes) -> None:
    """What each edge's flow asks of the prices at its ends. Only rigid cycles carry α round, or β."""
    flows, tree, cycles = point.flows, shape.tree, shape.cycles
    for a in range(shape.rigid, len(tree.chords)):
        flows[tree.chords[a]].alpha = flows[tree.chords[a]].beta = 0
    for node in tree.order:
        flows[tree.feed[node]].beta = 0
    for a in range(shape.rigid):
        for k in range(cycles.start[a] + 1, cycles.start[a + 1]):
            flows[cycles.edge[k]].beta += cycles.sign[k] * flows[tree.chords[a]].beta
    for e in range(len(flows)):
        if shape.role[e]:
            edge, flow = net.edges[e], flows[e]
            inverse = 1 / mean_v(edge, flow, point.prices)
            flow.stiffness = max(edge_cost(edge, point.prices), 0.0) * inverse
            pull = edge.z.conjugate() * complex(2 * flow.alpha, flow.beta * inverse) + flow.push
            rise[e] = complex(2 * flow.stiffness * flow.f.real, 2 * flow.stiffness * flow.f.imag) + pull


@inner
def _set_voltages(net: Network, shape: Shape, point: Point) -> None:
    for node in shape.tree.order:
        e, above = shape.tree.feed[node], shape.tree.parent[node]
        edge, f = net.edges[e], point.flows[e].f
        drop = 2 * (edge.z.real * f.real - edge.z.imag * f.imag)
        v = net.nodes[above].high if shape.tree.depth[above] == 0 else point.prices[above].v
        point.prices[above].v = v
        point.prices[node].v = head_voltage(edge, v, drop) if node == edge.head else (v + drop) / edge.scale


@inner
def _enforce_voltage_laws(
    net: Network, shape: Shape, factors: Factors, point: Point, scratch: Scratch
) -> None:
    """Move α and β on the rigid cycles so that the coming correction makes their drops and angles cancel."""
    flows, prices, cycles = point.flows, point.prices, shape.cycles
    residual, step, count = scratch.cycle[0], scratch.cycle[1], len(shape.tree.chords)
    _set_voltages(net, shape, point)
    for a in range(shape.rigid):
        edge, angle = net.edges[shape.tree.chords[a]], shape.twist[a]
        for k in range(cycles.start[a], cycles.start[a + 1]):
            on = net.edges[cycles.edge[k]]
            angle += (
                cycles.sign[k]
                * (on.z * flows[cycles.edge[k]].f).imag
                / mean_v(on, flows[cycles.edge[k]], prices)
            )
        across = 0.5 * (_tail_v(edge, flows[shape.tree.chords[a]], prices) - prices[edge.head].v)
        step[a] = complex((edge.z * flows[shape.tree.chords[a]].f).real - across, angle)
        for b in range(count):
            step[a] -= factors.coupling[a, b].conjugate() * residual[b]
    solve(factors.voltage_laws, shape.rigid, step)
    for a in range(shape.rigid):
        for b in range(count):
            residual[b] += factors.coupling[a, b] * step[a]
        for k in range(cycles.start[a], cycles.start[a + 1]):
            e, change = cycles.edge[k], cycles.sign[k] * step[a]
            flows[e].alpha += change.real
            flows[e].beta += 2 * change.imag
            scratch.rise[e] += 2 * net.edges[e].z.conjugate() * change


@inner
def reprice(net: Network, shape: Shape, factors: Factors, point: Point, scratch: Scratch) -> None:
    """Correct the flows round the cycles until the rises cancel there, and sum them into prices.

    The rises take the correction with the same stiffness as the matrix, so they cancel to rounding, and
    no short edge is left with a difference of prices that it cannot carry.
    """
    flows, prices, tree, cycles = point.flows, point.prices, shape.tree, shape.cycles
    rise, residual, count = scratch.rise, scratch.cycle[0], len(tree.chords)
    _set_rises(net, shape, point, rise)
    for a in range(count):
        residual[a] = 0.5 * sum_round(cycles, a, rise)
    solve_lower(factors.loops, count, residual)
    if shape.rigid:
        _enforce_voltage_laws(net, shape, factors, point, scratch)
    solve_upper(factors.loops, count, residual)
    for a in range(count):
        for k in range(cycles.start[a], cycles.start[a + 1]):
            e, sign = cycles.edge[k], cycles.sign[k]
            flows[e].f -= complex(sign * residual[a].real, sign * residual[a].imag)
            pull = 2 * sign * factors.stiffness[e]
            rise[e] -= complex(pull * residual[a].real, pull * residual[a].imag)
    _set_voltages(net, shape, point)
    for node in tree.order:
        e, above = tree.feed[node], prices[tree.parent[node]].price
        prices[node].price = above + rise[e] if node == net.edges[e].head else above - rise[e]
    for e in range(len(flows)):
        flows[e].l = squared(flows[e].f) / mean_v(net.edges[e], flows[e], prices) if shape.role[e] else 0.0
