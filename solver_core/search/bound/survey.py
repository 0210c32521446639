"""What to try and where to branch, from estimates of what each opening costs."""

import math

import numpy as np

from solver_core.numerics.arrays import Ints, Reals, Records
from solver_core.numerics.cholesky import solve
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.flow.circuit import squared
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.network import Network
from solver_core.search.bound.shape import Shape, arrange, factorise_cycles


@inner
def _fix_forced(net: Network, shape: Shape, compliance: Reals, status: Status) -> bool:
    """Decide the edges that have no choice left. True if that opened one."""
    cycles, opened = shape.cycles, False
    for e in range(len(status)):
        if status[e] == FREE and shape.role[e] == OPEN:  # beyond the reach of any substation
            status[e] = CLOSED if net.edges[e].initial else OPEN
        elif shape.role[e] == FREE and compliance[e] == 0:  # a bridge
            status[e] = CLOSED
    for a in range(shape.rigid, len(shape.tree.chords) if shape.spare_loops == 0 else 0):
        forced = shape.role[shape.tree.chords[a]] == FREE
        for k in range(cycles.start[a] + 1, cycles.start[a + 1]):
            forced &= shape.role[cycles.edge[k]] == CLOSED
        if forced:
            status[shape.tree.chords[a]], opened = OPEN, True
    return opened


@inner
def _best_cycle(shape: Shape, status: Status, extra: Reals, gap: float, urgency: Reals) -> int:
    """The cycle whose children are likely to leave the least work, or −1 if none has a free edge."""
    cycles, best, least = shape.cycles, -1, math.inf
    for a in range(shape.rigid, len(shape.tree.chords)):
        work, urgent, free = 0.0, 1e-12, False
        for k in range(cycles.start[a], cycles.start[a + 1]):
            urgent += urgency[cycles.edge[k]]
            if status[cycles.edge[k]] == FREE:
                left = max(1 - extra[cycles.edge[k]] / gap, 0.0)
                work, free = work + 0.01 + left * left * left, True
        if free and work / urgent < least:
            best, least = a, work / urgent
    return best


@kernel
def survey(
    net: Network, weight: Reals, flows: Records, status: Status, ranking: Ints, gap: float, focus: int
) -> tuple[Reals, Reals, Ints, bool]:
    """Fix what is forced in `status`, and look at the subproblem's flows.

    Returns by edge the weighted squared flow and the estimated cost of opening it; the free edges to
    branch on; and whether an edge was opened. Opening an edge forces its flow round the cycles, which
    costs that flow squared over the edge's compliance, bᵀ·(B·diag(stiffness)·Bᵀ)⁻¹·b.
    Its own operation adds to that. Cycles that share the path to the node `focus` are preferred.
    """
    shape = arrange(net, status, ranking)
    factors = factorise_cycles(net, shape, flows[0])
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
    opened = _fix_forced(net, shape, compliance, status)

    urgency = np.empty(edges)
    for e in range(edges):
        urgency[e] = 0
    while focus >= 0 and shape.tree.parent[focus] >= 0:
        urgency[shape.tree.feed[focus]] = factors.stiffness[shape.tree.feed[focus]]
        focus = shape.tree.parent[focus]
    chosen, found, a = np.empty(edges, np.int64), 0, _best_cycle(shape, status, extra, gap, urgency)
    for k in range(cycles.start[max(a, 0)], cycles.start[a + 1]):
        if status[cycles.edge[k]] == FREE:
            chosen[found] = cycles.edge[k]
            found += 1
    for node in shape.tree.order:  # what is left leads to nodes that need no supply
        if found == 0 and status[shape.tree.feed[node]] == FREE:
            chosen[0], found = shape.tree.feed[node], 1
    return stress, extra, chosen[:found], opened
