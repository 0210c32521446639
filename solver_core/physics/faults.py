"""Bolted three-phase faults, by superposition on a network without loads, shunts or off-nominal ratios."""

import math
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.numerics.compiled import kernel
from solver_core.physics.flow.circuit import Circuit, build_circuit, close_loops, squared
from solver_core.physics.network.grid import Edges, Grid
from solver_core.physics.network.topology import supplied_nodes


class FaultCurrents(NamedTuple):
    """Magnitudes in per unit. A fault at an unsupplied node draws nothing."""

    total: Reals  # by fault
    edge_peak: Reals  # by edge, over all faults
    edge_peak_fault: Ints  # the fault that causes it
    limited: Reals  # by branch limit


def fault_network(grid: Grid) -> tuple[Edges, Complexes]:
    """Edges and sources by node. Each infeed becomes a further edge, from one added source node."""
    edges, infeeds, size = grid.edges, grid.infeeds, len(grid.nodes.id)
    extended = edges._replace(
        tail=np.concatenate((edges.tail, np.full(len(infeeds.node), size))),
        head=np.concatenate((edges.head, infeeds.node)),
        z=np.concatenate((edges.z, infeeds.z)),
        ratio=np.ones(len(edges.id) + len(infeeds.node), np.complex128),
    )
    source = np.zeros(size + 1, np.complex128)
    source[size] = grid.voltage_factor
    return extended, source


def fault_currents(grid: Grid, closed: Bools, supplied: Bools | None = None) -> FaultCurrents:
    """The currents of the studied faults. A generator feeds them only where a substation supplies it."""
    if supplied is None:
        supplied = supplied_nodes(grid.edges, grid.is_source, closed)
    count = len(closed)
    circuit, layout = build_circuit(
        *fault_network(grid), np.concatenate((closed, supplied[grid.infeeds.node]))
    )
    limits, slots = grid.branch_limits, len(circuit.z) + 1  # the last slot stands for open edges
    total, limited = np.zeros(len(grid.faults.id)), np.zeros(len(limits.edge))
    peak, peak_fault = np.zeros(slots), np.zeros(slots, np.int64)
    found = FaultCurrents(total, peak, peak_fault, limited)
    work = np.zeros((2, slots), np.complex128)
    _apply_faults(circuit, grid.faults.node, layout.slot[limits.edge], limits.fault, found, work)
    return FaultCurrents(total, peak[layout.slot[:count]], peak_fault[layout.slot[:count]], limited)


@kernel
def _apply_faults(
    circuit: Circuit, nodes: Ints, limit_slot: Ints, limit_fault: Ints, found: FaultCurrents, work: Complexes
) -> None:
    """Fill `found`, by slot. A fault touches only its path to the source and the loops."""
    current, parent, loops, limit = work[0], circuit.parent, circuit.loops, 0
    for fault in range(len(nodes)):
        node = nodes[fault]
        while parent[node] >= 0:
            current[node] = 1
            node = parent[node]
        close_loops(circuit, 0.0, current, work[1])
        node, thevenin = nodes[fault], 0j
        while parent[node] >= 0:
            thevenin += circuit.z[node] * current[node]
            node = parent[node]
        total = found.total[fault] = (
            circuit.source[node].real / abs(thevenin) if node != nodes[fault] else 0.0
        )

        while limit < len(limit_fault) and limit_fault[limit] == fault:
            found.limited[limit] = total * abs(current[limit_slot[limit]])
            limit += 1
        node, entry = nodes[fault], 0
        while node >= 0 or entry < loops.start[-1]:
            if node >= 0:
                slot, node = node, parent[node]
            else:
                slot, entry = loops.slot[entry], entry + 1
            through = total * math.sqrt(squared(current[slot]))
            if through > found.edge_peak[slot]:
                found.edge_peak[slot], found.edge_peak_fault[slot] = through, fault
            current[slot] = 0
