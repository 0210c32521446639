"""The linear network of one configuration, solved by a sweep over its tree and a dense solve for its loops.

Nothing is divided by an impedance, so ideal switches and very short lines are exact. The transformers of
the tree are referred away: a node's voltage is `turns` times the voltage solved for. Currents live in
slots: slot i flows into node i from its parent (or its substation), and the chords' slots follow.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.network.grid import Edges
from solver_core.physics.network.topology import Tree, span_preferring

_SUBSTATION_SHARE = 1e8
"""A substation's resistance in a loop of ideal switches, which have 1: such substations share equally."""


class Loops(NamedTuple):
    """Entries `start[a]` to `start[a + 1]` say which currents a unit current in chord a causes."""

    start: Ints
    slot: Ints
    share: Complexes
    drop: Complexes  # the entry's part in the loop's voltage law, per unit of the slot's current
    emf: Complexes  # by loop: what drives a current round it at no load


class Circuit(NamedTuple):
    order: Ints
    parent: Ints
    z: Complexes  # by slot
    source: Complexes  # by node
    loops: Loops
    admittance: Complexes  # the inverse of the loops' impedance matrix


class Layout(NamedTuple):
    """How a circuit's unknowns map to the grid."""

    tree: Tree
    turns: Complexes  # by node
    slot: Ints  # by edge; −1 if it is open or unsupplied
    shift_deg: Reals  # by chord: the phase shift round a loop through it
    incompatible: Bools  # by chord: that loop must not be closed. An assessment adds the phase shifts


def build_circuit(edges: Edges, source: Complexes, closed: Bools) -> tuple[Circuit, Layout]:
    """Ideal switches enter the tree first, so that an ideal chord's whole loop is ideal."""
    tree = span_preferring(edges, source != 0, closed, edges.z == 0)
    turns, no_load, slot, z = _refer(tree, edges.tail, edges.head, edges.z, edges.ratio, source)
    chords = tree.chords
    tail, head = edges.tail[chords], edges.head[chords]
    mismatch = turns[tail] / (edges.ratio[chords] * turns[head])
    loops, impedance = _trace_loops(tree, tail, head, mismatch, z, no_load)
    shift_deg = np.abs(np.angle(mismatch * no_load[tail] / no_load[head], deg=True))
    shorted = (edges.z[chords] == 0) & (np.abs(loops.emf) > 1e-9)
    try:
        admittance = np.linalg.inv(impedance) if len(chords) else impedance
    except np.linalg.LinAlgError:  # a lossless loop whose reactances cancel has no solution
        admittance = np.full_like(impedance, np.nan)
    circuit = Circuit(tree.order, tree.parent, z, source, loops, np.ascontiguousarray(admittance))
    return circuit, Layout(tree, turns, slot, shift_deg, shorted)


@kernel
def _refer(
    tree: Tree, tail: Ints, head: Ints, z: Complexes, ratio: Complexes, source: Complexes
) -> tuple[Complexes, Complexes, Ints, Complexes]:
    """Each node's turns and voltage at no load, each edge's slot, and each slot's impedance."""
    size = len(source)
    turns, no_load = np.empty(size, np.complex128), np.empty(size, np.complex128)
    slot, referred = np.empty(len(tail), np.int64), np.empty(size + len(tree.chords), np.complex128)
    for node in range(size):
        turns[node], no_load[node], referred[node] = 1, source[node], 0
    for e in range(len(tail)):
        slot[e] = -1
    for node in tree.order:
        e, above = tree.feed[node], tree.parent[node]
        turns[node] = turns[above] / ratio[e] if node == head[e] else turns[above] * ratio[e]
        no_load[node] = no_load[above]
        slot[e] = node
    for a in range(len(tree.chords)):
        slot[tree.chords[a]] = size + a
    for e in range(len(tail)):
        if slot[e] >= 0:
            referred[slot[e]] = z[e] * (1 / squared(turns[head[e]]))
    return turns, no_load, slot, referred


@kernel
def _trace_loops(
    tree: Tree, tail: Ints, head: Ints, mismatch: Complexes, z: Complexes, no_load: Complexes
) -> tuple[Loops, Complexes]:
    """The chords' loops and their impedance matrix. Where ratios do not cancel, a loop reaches the root.

    A loop of ideal switches has no voltage law. Its current splits as over equal small resistances.
    """
    size, count, room = len(no_load), len(tail), 0
    for a in range(count):
        room += tree.depth[tail[a]] + tree.depth[head[a]] + 3
    start, slot = np.empty(count + 1, np.int64), np.empty(room, np.int64)
    share, drop = np.empty(room, np.complex128), np.empty(room, np.complex128)
    emf = np.empty(count, np.complex128)
    at = start[0] = 0
    for a in range(count):
        slot[at], share[at] = size + a, 1
        at += 1
        i, j, drawn = tail[a], head[a], mismatch[a].conjugate()
        emf[a] = mismatch[a] * no_load[i] - no_load[j]
        while i != j or (i >= 0 and squared(drawn - 1) > 1e-28):
            if i == j:
                slot[at], share[at] = i, drawn - 1
                i = j = tree.parent[i]
            elif j < 0 or (i >= 0 and tree.depth[i] >= tree.depth[j]):
                slot[at], share[at] = i, drawn
                i = tree.parent[i]
            else:
                slot[at], share[at] = j, -1
                j = tree.parent[j]
            at += 1
        start[a + 1] = at
        for k in range(start[a], at):
            drop[k] = share[k].conjugate() * z[slot[k]]
            if z[size + a] == 0:
                is_substation = slot[k] < size and tree.depth[slot[k]] == 0
                drop[k] = share[k] * (_SUBSTATION_SHARE if is_substation else 1.0)
    loops = Loops(start, slot[:at], share[:at], drop[:at], emf)

    impedance, current = np.empty((count, count), np.complex128), np.empty(len(z), np.complex128)
    for k in range(len(z)):
        current[k] = 0
    for b in range(count):
        for k in range(start[b], start[b + 1]):
            current[slot[k]] = share[k]
        for a in range(count):
            impedance[a, b] = loop_drop(loops, a, current)
        for k in range(start[b], start[b + 1]):
            current[slot[k]] = 0
    return loops, impedance


@inner
def squared(value: complex) -> float:
    """The squared magnitude."""
    return value.real * value.real + value.imag * value.imag


@inner
def loop_drop(loops: Loops, a: int, current: Complexes) -> complex:
    total = 0j
    for k in range(loops.start[a], loops.start[a + 1]):
        total += loops.drop[k] * current[loops.slot[k]]
    return total


@inner
def close_loops(circuit: Circuit, driven: float, current: Complexes, spare: Complexes) -> None:
    """Add to the tree's currents what the loops' voltage laws demand. `driven` scales the sources."""
    loops, count = circuit.loops, len(circuit.admittance)
    for a in range(count):
        spare[a] = driven * loops.emf[a] - loop_drop(loops, a, current)
    for a in range(count):
        circulating = 0j
        for b in range(count):
            circulating += circuit.admittance[a, b] * spare[b]
        for k in range(loops.start[a], loops.start[a + 1]):
            current[loops.slot[k]] += loops.share[k] * circulating


@inner
def sweep(circuit: Circuit, driven: float, current: Complexes, voltage: Complexes, spare: Complexes) -> float:
    """Turn the currents that the nodes draw into the slots' currents, and update the voltages.

    Returns the sum of the squared changes of voltage.
    """
    order, parent = circuit.order, circuit.parent
    for at in range(len(order) - 1, -1, -1):
        current[parent[order[at]]] += current[order[at]]
    for k in range(len(voltage), len(current)):
        current[k] = 0
    close_loops(circuit, driven, current, spare)
    change = 0.0
    for node in order:
        new = voltage[parent[node]] - circuit.z[node] * current[node]
        change += squared(new - voltage[node])
        voltage[node] = new
    return change
