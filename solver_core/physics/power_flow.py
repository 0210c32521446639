"""Exact AC power flow of one scenario, by fixed-point iteration on the loads' currents.

The iteration contracts on the high-voltage solution up to the point of voltage collapse, so failing to
converge is read as having no solution.
"""

from typing import NamedTuple

import numpy as np

from solver_core.arrays import Complexes, Ints, Reals
from solver_core.compiled import inner
from solver_core.physics.circuit import Circuit, Layout, squared, sweep
from solver_core.physics.grid import Grid

_MOST_SWEEPS = 400
_VOLTAGE_TOLERANCE = 1e-11
_SLOPE_TOLERANCE = 1e-6


class Meters(NamedTuple):
    """The quantities that are costed, limited or reported. Each is linear in one slot and one node.

    The rows are the node voltages, the substation currents (by node), then by edge the series
    currents, the currents at the tails, and those at the heads.
    """

    slot: Ints
    node: Ints
    on_current: Complexes
    on_voltage: Complexes
    loss: Reals  # per squared magnitude
    low: Reals
    high: Reals


class State(NamedTuple):
    """Currents by slot and voltages by node, or their slopes."""

    current: Complexes
    voltage: Complexes


def build_meters(grid: Grid, layout: Layout) -> tuple[Meters, Complexes]:
    """The meters, and each node's referred shunt admittance."""
    nodes, edges, turns = grid.nodes, grid.edges, layout.turns
    size, count, tail, head = len(nodes.id), len(edges.id), edges.tail, edges.head
    live, supplied, every = layout.slot >= 0, layout.tree.depth >= 0, np.arange(size)
    y = edges.y * live
    shunt = 1j * nodes.shunt * supplied
    if y.any():
        np.add.at(shunt, tail, y / np.abs(edges.ratio) ** 2)
        np.add.at(shunt, head, y)
    series = np.where(layout.slot == tail, -1.0, 1.0) * live / turns[head].conj()
    slot, no_node, no_edge = layout.slot * live, np.zeros(size), np.zeros(count)
    substation_high = nodes.capacity / np.where(grid.is_source, np.abs(nodes.source), 1)
    meters = Meters(
        slot=np.concatenate((every, every, slot, slot, slot)),
        node=np.concatenate((every, every, tail, tail, head)),
        on_current=np.concatenate((no_node, grid.is_source, series, series, series)),
        on_voltage=np.concatenate(
            (turns * supplied, no_node, no_edge, y * turns[tail] / edges.ratio, -y * turns[head])
        ),
        loss=np.concatenate((shunt.real, no_node, edges.z.real, no_edge, no_edge)),
        low=np.concatenate((nodes.v_min * supplied, np.zeros(size + 3 * count))),
        high=np.concatenate((nodes.v_max, substation_high, no_edge + np.inf, edges.ampacity, edges.ampacity)),
    )
    return meters, shunt * np.abs(turns) ** 2


@inner
def read_meter(meters: Meters, row: int, state: State) -> complex:
    through, across = state.current[meters.slot[row]], state.voltage[meters.node[row]]
    return meters.on_current[row] * through + meters.on_voltage[row] * across


@inner
def start_flat(circuit: Circuit, state: State) -> None:
    """Give every node its substation's voltage. An unsupplied node gets 1, and draws on nothing."""
    for node in range(len(state.voltage)):
        state.voltage[node] = circuit.source[node] if circuit.source[node] != 0 else 1
    for node in circuit.order:
        state.voltage[node] = state.voltage[circuit.parent[node]]


@inner
def solve_flow(circuit: Circuit, shunt: Complexes, demand: Complexes, state: State, spare: Complexes) -> bool:
    """Iterate from the voltages in `state`. False without a solution."""
    current, voltage = state
    for _ in range(_MOST_SWEEPS):
        for node in range(len(voltage)):
            v = voltage[node]
            current[node] = demand[node].conjugate() * v * (1 / squared(v)) + shunt[node] * v
        change = sweep(circuit, 1.0, current, voltage, spare)
        if change < _VOLTAGE_TOLERANCE**2 * len(voltage):
            return True
        if not change < 4 * len(voltage):
            break
    return False


@inner
def solve_slope(
    circuit: Circuit,
    shunt: Complexes,
    demand: Complexes,
    state: State,
    at: int,
    injected: complex,
    slope: State,
    spare: Complexes,
) -> None:
    """The derivative of a solved flow by an injection at one node, iterated from the last `slope`."""
    current, voltage = slope
    for _ in range(_MOST_SWEEPS):
        size = 0.0
        for node in range(len(voltage)):
            inverse = state.voltage[node] * (1 / squared(state.voltage[node]))
            drawn = (demand[node] * voltage[node]).conjugate() * inverse * inverse
            current[node] = shunt[node] * voltage[node] - drawn
            size += squared(voltage[node])
        current[at] -= injected.conjugate() * state.voltage[at] * (1 / squared(state.voltage[at]))
        if not sweep(circuit, 0.0, current, voltage, spare) > _SLOPE_TOLERANCE**2 * size + 1e-30:
            return
