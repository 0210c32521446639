"""What to try and where to branch, from estimates of what each opening costs."""

import math

import numpy as np

from solver_core.numerics.arrays import Ints, Reals, Records
from solver_core.numerics.cholesky import solve
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.branching import PROSPECT, choose
from solver_core.search.bound.multipliers import FLOW, Point
from solver_core.search.bound.network import Network
from solver_core.search.bound.shape import Shape, arrange, factorise_cycles, mark_trunk

_FULL = 10
_LOOSE = 2
"""A longer trunk gains the bound about this many times what the nodes' own voltages show."""


@inner
def _fix_forced(net: Network, shape: Shape, status: Status) -> bool:
    """Decide the edges that have no choice left. True if that opened one."""
    cycles, opened = shape.cycles, False
    for e in range(len(status)):
        if status[e] == FREE and shape.role[e] == OPEN:  # beyond the reach of any substation
            status[e] = CLOSED if net.edges[e].initial else OPEN
        elif status[e] == FREE and shape.role[e] == CLOSED:  # a bridge
            status[e] = CLOSED
    for a in range(shape.rigid, len(shape.tree.chords) if shape.spare_loops == 0 else 0):
        forced = shape.role[shape.tree.chords[a]] == FREE
        for k in range(cycles.start[a] + 1, cycles.start[a + 1]):
            forced &= shape.role[cycles.edge[k]] == CLOSED
        if forced:
            status[shape.tree.chords[a]], opened = OPEN, True
    return opened


@inner
def _stiffen(net: Network, flows: Records, lead: Records) -> None:
    """The first scenario's flows, but an edge at its ampacity hardly takes a detour."""
    for e in range(len(lead)):
        lead[e] = flows[0, e]
        for s in range(len(flows)):
            if flows[s, e].push != 0:
                lead[e].stiffness += _FULL * math.sqrt(squared(flows[s, e].push) / net.edges[e].l_max)


@kernel
def survey(
    net: Network,
    weight: Reals,
    own: Point,
    status: Status,
    ranking: Ints,
    gap: float,
    focus: int,
    doubt: float,
) -> tuple[Reals, Reals, Ints, bool]:
    """Fix what is forced in `status`, and look at the subproblem's flows.

    Returns by edge the weighted squared flow and the estimated cost of opening it; the free edges to
    branch on; and whether an edge was opened. Opening an edge forces its flow round the cycles, which
    costs that flow squared over the edge's compliance, bᵀ·(B·diag(stiffness)·Bᵀ)⁻¹·b.
    Its own operation adds to that.
    """
    shape, flows = arrange(net, status, ranking), own.flows
    lead = np.empty(len(status), FLOW)
    _stiffen(net, flows, lead)
    factors = factorise_cycles(net, shape, lead)
    cycles, count, edges = shape.cycles, len(shape.tree.chords), len(status)
    stress, extra, compliance, response = np.empty(edges), np.empty(edges), np.empty(edges), np.empty(edges)
    column = np.empty(count)
    for e in range(edges):
        stress[e] = compliance[e] = 0
    for s in range(len(weight)):
        for e in range(edges):
            stress[e] += weight[s] * squared(flows[s, e].f)
    for a in range(count):
        for b in range(count):
            column[b] = a == b
        solve(factors.loops, count, column)
        for k in range(cycles.start[a], cycles.start[a + 1]):
            response[cycles.edge[k]] = 0
        for b in range(count):
            for k in range(cycles.start[b], cycles.start[b + 1]):
                response[cycles.edge[k]] += cycles.sign[k] * column[b]
        for k in range(cycles.start[a], cycles.start[a + 1]):
            compliance[cycles.edge[k]] += cycles.sign[k] * response[cycles.edge[k]]
    for k in range(cycles.start[count]):
        compliance[cycles.edge[k]] = max(compliance[cycles.edge[k]], 1e-300)
    for e in range(edges):
        extra[e] = stress[e] / compliance[e] if compliance[e] > 0 else 0.0
        extra[e] += net.edges[e].operation_cost if net.edges[e].initial and compliance[e] > 0 else 0.0
    opened = _fix_forced(net, shape, status)

    prospects, on_trunk = np.empty(edges, PROSPECT), np.empty(len(net.nodes), np.bool_)
    mark_trunk(shape, on_trunk)
    for e in range(edges):
        prospect = prospects[e]
        prospect.loose = prospect.urgency = prospect.leaves_trunk = 0
    for node in shape.tree.order:
        if not on_trunk[node]:
            prospect = prospects[shape.tree.feed[node]]
            prospect.leaves_trunk = on_trunk[shape.tree.parent[node]]
            for s in range(len(weight)):
                prospect.loose += _LOOSE * weight[s] * own.prices[s, node].loose / gap
    node = focus
    while node >= 0 and shape.tree.parent[node] >= 0:
        prospects[shape.tree.feed[node]].urgency = factors.stiffness[shape.tree.feed[node]]
        node = shape.tree.parent[node]
    chosen = np.empty(edges + 1, np.int64)
    return (
        stress,
        extra,
        chosen[: choose(shape, status, extra, gap, on_trunk, focus, doubt, prospects, chosen)],
        opened,
    )
