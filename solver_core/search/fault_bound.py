"""Pruning by fault limits, from the edges that a node has closed."""

from dataclasses import replace

import numpy as np

from solver_core.arrays import Bools
from solver_core.physics.faults import fault_currents
from solver_core.physics.grid import LIMIT_TOLERANCE, Grid
from solver_core.search.network import is_radial

_SLACK = 1 + LIMIT_TOLERANCE


class FaultBound:
    """Tells when every configuration that keeps some edges closed breaks a fault limit.

    Turn all impedances by −φ so that their real parts are positive. The real part of the turned admittance
    into a fault is at least that of the network of resistances 1/Re(e^{jφ}/z), and that only grows as edges
    close. So the impedance lies in a disc whose diameter is the closed edges' resistance.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._paths_are_final = is_radial(grid) and len(grid.infeeds.node) == np.count_nonzero(grid.is_source)
        self._resistive: Grid | None = None
        alone = len(grid.infeeds.node) == 1  # then the source's impedance is in series, and added exactly
        self._series = grid.infeeds.z[0] if alone else 0j
        z = grid.edges.z if alone else np.concatenate((grid.edges.z, grid.infeeds.z))
        self._turn = np.exp(1j * np.angle(z.sum()))
        if (grid.faults.high < np.inf).any() and ((z / self._turn).real > 1e-9 * np.abs(z))[z != 0].all():
            resistance = np.abs(z) ** 2 / np.where(z == 0, 1, (z / self._turn).real) + 0j
            count = len(grid.edges.id)
            infeed = np.abs(grid.infeeds.z) + 0j if alone else resistance[count:]
            edges, infeeds = grid.edges._replace(z=resistance[:count]), grid.infeeds._replace(z=infeed)
            self._resistive = replace(grid, edges=edges, infeeds=infeeds)

    def rules_out(self, closed: Bools) -> bool:
        grid = self._grid
        if self._paths_are_final:
            currents = fault_currents(grid, closed)
            return bool(
                (currents.total > grid.faults.high * _SLACK).any()
                or ((currents.total > 0) & (currents.total < grid.faults.low * (1 - LIMIT_TOLERANCE))).any()
                or (currents.edge_peak > grid.edges.fault_rating * _SLACK).any()
                or (currents.limited > grid.branch_limits.high * _SLACK).any()
            )
        if self._resistive is None:
            return False
        total = fault_currents(self._resistive, closed).total
        reached = total > 0
        radius = (grid.voltage_factor / total[reached] - abs(self._series)) / 2
        farthest = np.abs(self._series + self._turn * radius) + radius
        return bool((grid.voltage_factor / farthest > grid.faults.high[reached] * _SLACK * (1 + 1e-9)).any())
