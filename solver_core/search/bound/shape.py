"""The graph that a subproblem leaves: a spanning tree, its cycles, and their factorised matrix."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals, Records
from solver_core.numerics.cholesky import factorise, solve_lower
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.network.loop_shifts import LARGEST_LOOP_SHIFT_DEG
from solver_core.physics.network.topology import Tree, find, join, reset_sets, span
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.network import Network

DOUBTFUL = 3
"""The role of an edge at a node that may stay unsupplied. The other roles are the statuses."""

_LARGEST_TWIST = math.radians(LARGEST_LOOP_SHIFT_DEG) + 1e-9


class Cycles(NamedTuple):
    """Entries `start[a]` to `start[a + 1]` are the edges of chord a's cycle, the chord first."""

    start: Ints
    edge: Ints
    sign: Reals  # 1 where the edge runs the same way round as the chord


class Shape(NamedTuple):
    """Closed edges enter the tree first, so the first `rigid` chords have wholly closed cycles."""

    tree: Tree
    role: Status
    sure: Bools  # by node: supplied in every valid configuration
    cycles: Cycles
    rigid: int
    spare_loops: int  # negative if no valid configuration is left
    twist: Reals  # by rigid cycle: the sum of its phase shifts


class Factors(NamedTuple):
    """Of the equations that correct the flows round the cycles."""

    stiffness: Reals  # by edge: the second derivative of its cost, halved
    loops: Reals  # L, where L·Lᵀ = B·diag(stiffness)·Bᵀ for the cycle matrix B
    coupling: Complexes  # row a: L⁻¹·B·conj(z ∘ rigid cycle a)
    voltage_laws: Complexes  # the factor of the rigid cycles' Schur complement


@inner
def _assign_roles(
    net: Network, status: Status, is_source: Bools, leader: Ints, sure: Bools, role: Status
) -> None:
    reset_sets(leader, is_source)
    all_required = True
    for node in range(len(sure)):
        sure[node] = net.nodes[node].required
        all_required &= sure[node]
    if not all_required:
        for e in range(len(status)):
            if status[e] == CLOSED:
                join(leader, net.edges[e].tail, net.edges[e].head)
        for node in range(len(sure)):
            sure[find(leader, node)] |= sure[node]
        for node in range(len(sure)):
            sure[node] = sure[find(leader, node)]
    for e in range(len(status)):
        certain = status[e] == OPEN or (sure[net.edges[e].tail] and sure[net.edges[e].head])
        role[e] = status[e] if certain else DOUBTFUL


@inner
def _trace_cycles(net: Network, tree: Tree, cycles: Cycles) -> None:
    at = cycles.start[0] = 0
    for a in range(len(tree.chords)):
        chord = cycles.edge[at] = tree.chords[a]
        cycles.sign[at] = 1
        at += 1
        i, j = net.edges[chord].tail, net.edges[chord].head
        while i != j and tree.depth[i] + tree.depth[j] > 0:
            if tree.depth[i] >= tree.depth[j]:
                e = cycles.edge[at] = tree.feed[i]
                cycles.sign[at] = 1 if net.edges[e].head == i else -1
                i = tree.parent[i]
            else:
                e = cycles.edge[at] = tree.feed[j]
                cycles.sign[at] = 1 if net.edges[e].tail == j else -1
                j = tree.parent[j]
            at += 1
        cycles.start[a + 1] = at


@kernel
def arrange(net: Network, status: Status, ranking: Ints) -> Shape:
    """The shape of a subproblem. Free edges enter the tree in the order of `ranking`."""
    edges, size, count = net.edges, len(net.nodes), len(status)
    tail, head, sequence = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    is_source, sure, role = np.empty(size, np.bool_), np.empty(size, np.bool_), np.empty(count, np.int8)
    for node in range(size):
        is_source[node] = net.nodes[node].source
    _assign_roles(net, status, is_source, np.empty(size, np.int64), sure, role)
    listed = 0
    # With every inlet in the tree, no cycle runs through a substation and on to another. Each is then a
    # loop in the sense of the rule on phase shifts.
    for e in range(count):
        if edges[e].inlet:
            sequence[listed] = e
            listed += 1
    for turn in range(4):  # locked, closed, free, doubtful
        for e in ranking:
            tail[e], head[e] = edges[e].tail, edges[e].head
            due = role[e] == max(turn, CLOSED) and (turn > CLOSED or edges[e].switchable == (turn == CLOSED))
            if due and not edges[e].inlet:
                sequence[listed] = e
                listed += 1
    tree = span(tail, head, is_source, sequence[:listed])

    room = rigid = 0
    spare_loops = net.max_loops
    for chord in tree.chords:
        room += tree.depth[tail[chord]] + tree.depth[head[chord]] + 1
        rigid += role[chord] == CLOSED
        spare_loops -= role[chord] == CLOSED and edges[chord].switchable
    cycles = Cycles(np.empty(len(tree.chords) + 1, np.int64), np.empty(room, np.int64), np.empty(room))
    _trace_cycles(net, tree, cycles)
    twist = np.empty(rigid)
    for a in range(rigid):
        total = 0.0
        for k in range(cycles.start[a], cycles.start[a + 1]):
            total += cycles.sign[k] * edges[cycles.edge[k]].shift
        twist[a] = total - 2 * math.pi * math.floor(total / (2 * math.pi) + 0.5)
        if abs(twist[a]) > _LARGEST_TWIST:
            spare_loops = -1
    for node in range(size):
        if sure[node] and tree.depth[node] < 0:
            spare_loops = -1
    for e in range(count):
        sequence[e] = False  # from here on, whether it lies on a cycle
    for k in range(cycles.start[len(tree.chords)]):
        sequence[cycles.edge[k]] = True
    for e in range(count):
        if tree.depth[tail[e]] < 0:
            role[e] = OPEN
        elif role[e] == FREE and not sequence[e]:
            role[e] = CLOSED
    return Shape(tree, role, sure, cycles, rigid, spare_loops, twist)


@inner
def sum_round(cycles: Cycles, a: int, by_edge: Records) -> Records:
    """The signed sum of real or complex values round a cycle."""
    total = by_edge[cycles.edge[cycles.start[a]]]
    for k in range(cycles.start[a] + 1, cycles.start[a + 1]):
        total += cycles.sign[k] * by_edge[cycles.edge[k]]
    return total


@kernel
def factorise_cycles(net: Network, shape: Shape, flows: Records) -> Factors:
    """The stiffness is that of `flows`. It need only be roughly right: it steers, and proves nothing."""
    cycles, count, rigid, edges = shape.cycles, len(shape.tree.chords), shape.rigid, len(net.edges)
    stiffness, real, mixed = np.empty(edges), np.empty(edges), np.empty(edges, np.complex128)
    for e in range(edges):
        z = net.edges[e].z
        stiffness[e] = max(flows[e].stiffness, 0.9 * z.real + 0.01 * abs(z.imag) + 100 * net.least_c)
        real[e] = mixed[e] = 0
    loops = np.empty((count, count))
    for a in range(count):
        for k in range(cycles.start[a], cycles.start[a + 1]):
            real[cycles.edge[k]] = cycles.sign[k] * stiffness[cycles.edge[k]]
        for b in range(a + 1):
            loops[a, b] = sum_round(cycles, b, real)
        for k in range(cycles.start[a], cycles.start[a + 1]):
            real[cycles.edge[k]] = 0
    factorise(loops, count)

    coupling, laws = np.empty((rigid, count), np.complex128), np.empty((rigid, rigid), np.complex128)
    for a in range(rigid):
        for k in range(cycles.start[a], cycles.start[a + 1]):
            mixed[cycles.edge[k]] = cycles.sign[k] * net.edges[cycles.edge[k]].z.conjugate()
        for b in range(count):
            coupling[a, b] = sum_round(cycles, b, mixed)
        for k in range(cycles.start[a], cycles.start[a + 1]):
            mixed[cycles.edge[k]] = 0
        solve_lower(loops, count, coupling[a])
        for b in range(a + 1):
            laws[a, b] = 0
            for k in range(count):
                laws[a, b] += coupling[a, k].conjugate() * coupling[b, k]
    factorise(laws, rigid)
    return Factors(stiffness, loops, coupling, laws)


@inner
def mark_trunk(shape: Shape, on_trunk: Bools) -> None:
    """The nodes that closed edges join to a substation."""
    tree = shape.tree
    for node in range(len(on_trunk)):
        on_trunk[node] = tree.depth[node] == 0
    for node in tree.order:
        on_trunk[node] = on_trunk[tree.parent[node]] and shape.role[tree.feed[node]] == CLOSED


@inner
def is_undecided(role: int) -> bool:
    return role >= FREE
