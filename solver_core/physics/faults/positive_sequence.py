"""The positive-sequence network of a fault, without loads or shunts. The negative sequence is the same."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.numerics.compiled import inner, kernel
from solver_core.physics.flow.circuit import Circuit, Layout, build_circuit, close_loops, sweep
from solver_core.physics.network.grid import Edges, Grid
from solver_core.physics.network.topology import find, join


class Positive(NamedTuple):
    """What a circuit's referred figures mean for the grid, and what the inverters do before any fault."""

    turns: Reals  # by node
    lift: Complexes  # by node: the voltage that the inverters cause
    island: Ints  # by node: a label of what closed edges join
    zone: Ints  # by node: a label of what closed branches join, so that no phase is shifted within it
    edge: Ints  # by slot, or −1
    slot: Ints  # by edge, or −1
    head: Ints  # by edge
    weight: Reals  # by edge: its current into its head, for a current of 1 in its slot
    background: Complexes  # by edge: the current that the inverters cause
    has_inverters: bool


def fault_network(grid: Grid, case: int = 0, unit: int = -1) -> tuple[Edges, Complexes]:
    """Edges and sources by node. Each infeed becomes a further edge, from one added source node.

    `unit` is the power-station unit that the fault lies within. An infeed without admittance must stay open.
    """
    edges, seen, infeeds, size = grid.edges, grid.fault_edges, grid.infeeds, len(grid.nodes.id)
    z, y = seen.z[:, case], infeeds.y[:, case]
    if unit >= 0:
        z = np.where(seen.unit == unit, seen.z_inside[:, case], z)
        y = np.where(infeeds.unit == unit, infeeds.y_inside[:, case], y)
    ratio = np.ones(len(z) + len(y), np.complex128)
    ratio[: len(z)] = seen.ratio
    extended = edges._replace(
        tail=np.concatenate((edges.tail, np.full(len(y), size))),
        head=np.concatenate((edges.head, infeeds.node)),
        z=np.concatenate((z, 1 / (y + (y == 0)))),
        ratio=ratio,
    )
    source = np.zeros(size + 1, np.complex128)
    source[size] = 1
    return extended, source


def build_positive(
    grid: Grid, closed: Bools, supplied: Bools, case: int, unit: int
) -> tuple[Circuit, Positive]:
    """A machine or an inverter feeds only where a substation supplies it."""
    edges, infeeds = grid.edges, grid.infeeds
    feeding = supplied[infeeds.node]
    present = np.concatenate((closed, feeding & (infeeds.y[:, case] != 0)))
    circuit, layout = build_circuit(*fault_network(grid, case, unit), present)
    injected = infeeds.current * (feeding & (case == 0))
    return circuit, _refer(
        circuit, layout, edges.tail, edges.head, grid.fault_edges.is_transformer, infeeds.node, injected
    )


@inner
def draw(circuit: Circuit, fault: int, current: Complexes, spare: Complexes) -> complex:
    """Set the slots' currents, from zero, for a current of 1 out of a node. Returns its impedance."""
    node, parent = fault, circuit.parent
    while parent[node] >= 0:
        current[node] = 1
        node = parent[node]
    close_loops(circuit, 0.0, current, spare)
    node, thevenin = fault, 0j
    while parent[node] >= 0:
        thevenin += circuit.z[node] * current[node]
        node = parent[node]
    return thevenin


@inner
def list_touched(circuit: Circuit, node: int, slots: Ints) -> int:
    """List the slots that `draw` sets: the path to the source, and the loops. Returns how many they are."""
    count = circuit.loops.start[-1]
    for entry in range(count):
        slots[entry] = circuit.loops.slot[entry]
    while node >= 0:
        slots[count], node = node, circuit.parent[node]
        count += 1
    return count


@kernel
def _refer(
    circuit: Circuit,
    layout: Layout,
    tail: Ints,
    head: Ints,
    is_transformer: Bools,
    nodes: Ints,
    injected: Reals,
) -> Positive:
    """An inverter's current lags by the angle of the impedance at its own node, to lift that node most."""
    size, count, slots = len(circuit.parent), len(tail), len(circuit.z)
    labels, edge = np.empty((2, size), np.int64), np.empty(slots, np.int64)
    turns, weight = np.empty(size), np.empty(count)
    lift, background = np.empty(size, np.complex128), np.empty(count, np.complex128)
    work, touched = np.empty((3, slots), np.complex128), np.empty(size + len(circuit.loops.slot), np.int64)
    current, drawn, spare, island, zone = work[0], work[1], work[2], labels[0], labels[1]
    for slot in range(slots):
        edge[slot], current[slot], drawn[slot] = -1, 0, 0
    for node in range(size):
        turns[node], lift[node], island[node], zone[node] = layout.turns[node].real, 0, node, node

    has_inverters = False
    for k in range(len(nodes)):
        if injected[k] > 0:
            thevenin, has_inverters = draw(circuit, nodes[k], current, spare), True
            drawn[nodes[k]] -= thevenin.conjugate() * (injected[k] * turns[nodes[k]] / abs(thevenin))
            for at in range(list_touched(circuit, nodes[k], touched)):
                current[touched[at]] = 0
    if has_inverters:
        sweep(circuit, 0.0, drawn, lift, spare)

    for e in range(count):
        slot, weight[e], background[e] = layout.slot[e], 0, 0
        if slot >= 0:
            edge[slot], weight[e] = e, (-1 if slot == tail[e] else 1) / turns[head[e]]
            background[e] = drawn[slot] * weight[e]
            join(island, tail[e], head[e])
            if not is_transformer[e]:
                join(zone, tail[e], head[e])
    for node in range(size):
        lift[node] *= turns[node]
        island[node], zone[node] = find(island, node), find(zone, node)
    return Positive(turns, lift, island, zone, edge, layout.slot, head, weight, background, has_inverters)
