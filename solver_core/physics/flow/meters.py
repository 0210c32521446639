"""The quantities of a power flow that are costed, limited or reported."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import Layout
from solver_core.physics.flow.jacobian import State
from solver_core.physics.network.grid import Grid


class Meters(NamedTuple):
    """Each quantity is linear in one slot and one node.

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
