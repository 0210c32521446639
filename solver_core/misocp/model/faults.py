"""Equations (21)-(27): one bolted fault, on the block that bears its index.

Voltages are in units of the source voltage, and currents in units of all the infeeds' short-circuit
currents together. Each is split in a real part 0 and an imaginary part 1.
"""

import math
from typing import Any

import numpy as np
from pyomo.core.base.block import BlockData
from pyomo.environ import Binary, ConstraintList, Var, quicksum

from solver_core.misocp.model.case import SLACK, Case
from solver_core.numerics.arrays import Reals
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid

_PARTS = (0, 1)
_REACH = 2.0
"""The margin of (25) and (26). It takes a resonance to drive a voltage or a current beyond it."""
_SECTOR = math.radians(5)
"""A chord across this angle lies within 0.1 % of its circle."""


def add_fault(block: BlockData, case: Case) -> None:
    grid = case.grid
    block.voltage = Var(range(len(grid.nodes.id)), _PARTS, bounds=(-_REACH, _REACH))
    block.current = Var(range(len(grid.edges.id)), _PARTS, bounds=(-_REACH, _REACH))
    block.infeed = Var(range(len(grid.infeeds.node)), _PARTS, bounds=(-_REACH, _REACH))
    block.total = Var(_PARTS, bounds=(-_REACH, _REACH))
    add_current_law(block, case)
    add_voltage_law(block, case)
    add_upper_limits(block, case)
    add_lower_limit(block, case)


def has_equations(grid: Grid) -> bool:
    """Whether (21)-(27) describe its faults: they are those of a plain three-phase study."""
    return grid.faults.voltage.shape[1] == 1 and not (grid.fault_types.two_phase or grid.fault_types.earth)


def current_unit(grid: Grid) -> float:
    return float(grid.faults.voltage[0, 0] * np.abs(grid.infeeds.y).sum())


def edge_limits(grid: Grid, fault: int) -> Reals:
    """By edge: the most current that it may carry in a fault."""
    high, limits = grid.edges.fault_rating.copy(), grid.branch_limits
    np.minimum.at(high, limits.edge[limits.fault == fault], limits.high[limits.fault == fault])
    return high


def limited_faults(grid: Grid) -> list[int]:
    """The faults in which some current has a limit."""
    bounded = (grid.faults.high < math.inf) | (grid.faults.low > 0)
    return [f for f in range(len(bounded)) if bounded[f] or (edge_limits(grid, f) < math.inf).any()]


def add_current_law(block: BlockData, case: Case) -> None:
    """(21), (22): the infeeds inject, and the faulted node draws."""
    grid = case.grid
    block.current_law = ConstraintList()
    for part in _PARTS:
        arriving: list[list[Any]] = [[] for _ in grid.nodes.id]
        arriving[grid.faults.node[block.index()]].append(-block.total[part])
        for k, node in enumerate(grid.infeeds.node.tolist()):
            arriving[node].append(block.infeed[k, part])
        for e, (i, j) in enumerate(zip(grid.edges.tail.tolist(), grid.edges.head.tolist(), strict=True)):
            arriving[i].append(-block.current[e, part])
            arriving[j].append(block.current[e, part])
        for terms in filter(None, arriving):
            block.current_law.add(quicksum(terms) == 0)


def add_voltage_law(block: BlockData, case: Case) -> None:
    """(23)-(26): Ohm's law on live edges and on the infeeds, and no current in the other edges."""
    grid, live = case.grid, block.model().live
    scale, infeed_z = float(np.abs(grid.infeeds.y).sum()), 1 / grid.infeeds.y[:, 0]

    def drop(z: complex, current: Var, k: int, part: int) -> Any:
        return scale * (z.real * current[k, part] + (z.imag if part else -z.imag) * current[k, 1 - part])

    block.voltage_law = law = ConstraintList()
    for part in _PARTS:
        block.voltage[grid.faults.node[block.index()], part].bounds = 0, 0
        for k, (node, z) in enumerate(zip(grid.infeeds.node.tolist(), infeed_z.tolist(), strict=True)):
            law.add(block.voltage[node, part] + drop(z, block.infeed, k, part) == 1 - part)
        for e, (i, j, z) in enumerate(zip(*(column.tolist() for column in grid.edges[1:4]), strict=True)):
            slack = block.voltage[i, part] - block.voltage[j, part] - drop(z, block.current, e, part)
            if case.firm[e]:
                law.add(slack == 0)
                continue
            for sign in (1, -1):
                law.add(sign * slack <= _REACH * (1 - live[e]))
                law.add(sign * block.current[e, part] <= _REACH * live[e])


def add_upper_limits(block: BlockData, case: Case) -> None:
    """(27), on edges and on the total current, which several infeeds may share."""
    grid, scale = case.grid, SLACK / current_unit(case.grid)
    block.limit = ConstraintList()
    for e, most in enumerate((edge_limits(grid, block.index()) * scale).tolist()):
        if most < _REACH:
            block.limit.add(block.current[e, 0] ** 2 + block.current[e, 1] ** 2 <= most**2)
    if (most := float(grid.faults.high[block.index()]) * scale) < _REACH:
        block.limit.add(block.total[0] ** 2 + block.total[1] ** 2 <= most**2)


def add_lower_limit(block: BlockData, case: Case) -> None:
    """The least total current. The outside of a circle is not convex, so a binary picks one of its chords.

    The current lags by an angle between the least and the largest angle of the impedances.
    """
    grid = case.grid
    least = float(grid.faults.low[block.index()]) * (1 - LIMIT_TOLERANCE) / current_unit(grid)
    if least == 0:
        return
    angles = np.angle(np.concatenate((grid.edges.z[grid.edges.z != 0], 1 / grid.infeeds.y[:, 0])))
    count = max(math.ceil(np.ptp(angles) / _SECTOR), 1)
    half = float(np.ptp(angles)) / count / 2
    block.sector = Var(range(count), domain=Binary)
    block.least = ConstraintList()
    block.least.add(quicksum(block.sector.values()) == 1)
    for k, chosen in block.sector.items():
        lag = float(angles.min()) + (2 * k + 1) * half
        along = math.cos(lag) * block.total[0] - math.sin(lag) * block.total[1]
        block.least.add(along >= least * math.cos(half) * chosen - _REACH * (1 - chosen))
