"""The quantities of a power flow that are costed, limited or reported."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals, stack, take
from solver_core.numerics.compiled import inner
from solver_core.physics.flow.circuit import Layout, squared
from solver_core.physics.flow.jacobian import State
from solver_core.physics.network.grid import Grid


class Meters(NamedTuple):
    """Each quantity is linear in one slot and one node.

    The rows are the node voltages, the substation currents (by node), then by edge the series
    currents, the currents at the tails, and those at the heads. Last come the powers at the tails and
    at the heads of the edges that are rated by power, which are such a current times the node's voltage.
    """

    slot: Ints
    node: Ints
    on_current: Complexes
    on_voltage: Complexes
    loss: Reals  # per squared magnitude
    low: Reals
    high: Reals
    times_voltage: Reals  # 0 unless it is a power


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
    gain = edges.tail_gain
    substation_high = nodes.capacity / np.where(grid.is_source, np.abs(nodes.source), 1)
    meters = Meters(
        slot=np.concatenate((every, every, slot, slot, slot)),
        node=np.concatenate((every, every, tail, tail, head)),
        on_current=np.concatenate((no_node, grid.is_source, series, series * gain, series)),
        on_voltage=np.concatenate(
            (turns * supplied, no_node, no_edge, gain * y * turns[tail] / edges.ratio, -y * turns[head])
        ),
        loss=np.concatenate((shunt.real, no_node, edges.z.real, no_edge, no_edge)),
        low=np.concatenate((nodes.v_min * supplied, np.zeros(size + 3 * count))),
        high=np.concatenate((nodes.v_max, substation_high, no_edge + np.inf, edges.ampacity, edges.ampacity)),
        times_voltage=np.zeros(2 * size + 3 * count),
    )
    if (powered := edges.power_rating < np.inf).any():
        scale = np.abs(np.stack((turns[tail] / (edges.ratio * gain), turns[head])))[:, powered].ravel()
        powers = take(meters, end_rows(grid)[:, powered].ravel())
        powers = powers._replace(high=np.tile(edges.power_rating[powered], 2), times_voltage=scale)
        meters = stack(meters, powers)
    return meters, shunt * np.abs(turns) ** 2


def end_rows(grid: Grid) -> Ints:
    """The meters of the currents at the tails, and of those at the heads, by edge."""
    size, count = len(grid.nodes.id), len(grid.edges.id)
    return np.arange(2 * size + count, 2 * size + 3 * count).reshape(2, count)


def power_rows(grid: Grid) -> Ints:
    """Likewise those of the powers, for the edges that are rated by power."""
    first, count = (
        2 * len(grid.nodes.id) + 3 * len(grid.edges.id),
        np.count_nonzero(grid.edges.power_rating < np.inf),
    )
    return np.arange(first, first + 2 * count).reshape(2, count)


def rated_rows(grid: Grid) -> Ints:
    """By end and edge, the meter that its rating limits."""
    rows = end_rows(grid)
    rows[:, grid.edges.power_rating < np.inf] = power_rows(grid)
    return rows


def edge_losses(grid: Grid, square: Reals) -> Reals:
    """By edge, from the meters' squared magnitudes."""
    edges, first = grid.edges, 2 * len(grid.nodes.id)
    at_ends = square[edges.tail] / np.abs(edges.ratio) ** 2 + square[edges.head]
    return edges.z.real * square[first : first + len(edges.id)] + edges.y.real * at_ends


def read_sizes(meters: Meters, state: State) -> Reals:
    """The magnitude of every meter."""
    voltage = state.voltage[meters.node]
    size = np.abs(meters.on_current * state.current[meters.slot] + meters.on_voltage * voltage)
    return np.where(meters.times_voltage > 0, size * meters.times_voltage * np.abs(voltage), size)


@inner
def read_meter(meters: Meters, row: int, state: State) -> complex:
    """Of a power, only the current."""
    through, across = state.current[meters.slot[row]], state.voltage[meters.node[row]]
    return meters.on_current[row] * through + meters.on_voltage[row] * across


@inner
def read_square(meters: Meters, row: int, state: State) -> float:
    """The squared magnitude."""
    square = squared(read_meter(meters, row, state))
    if meters.times_voltage[row] > 0:
        square *= meters.times_voltage[row] ** 2 * squared(state.voltage[meters.node[row]])
    return square
