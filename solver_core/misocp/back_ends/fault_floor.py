"""A floor under the fault currents of every configuration that closes some given edges.

The relaxation of (21)-(27) says little until every switch is decided, and this prunes far earlier. Turn all
admittances by an angle φ that leaves their real parts positive. By Dirichlet's principle the real part of the
turned driving-point admittance is at least G, that of the network of those real parts, and G only grows as
edges close. So the impedance lies in the disc of diameter e^(jφ) / G. A single infeed is added exactly.
"""

import math

import numpy as np

from solver_core.numerics.arrays import Bools
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.network.topology import supplied_nodes

_ANGLES = 5
_MOST_NODES = 600
"""The matrices are dense."""


def exceeds_allowance(grid: Grid, closed: Bools) -> bool:
    """Whether closing these edges takes a total fault current beyond its limit, whatever the others do."""
    faults, edges, infeeds = grid.faults, grid.edges, grid.infeeds
    if not (faults.high < math.inf).any():
        return False
    reached = supplied_nodes(edges, grid.is_source, closed)
    watched, size = reached[faults.node] & (faults.high < math.inf), int(reached.sum())
    alone = len(infeeds.z) == 1
    angles = np.angle(np.concatenate((edges.z[edges.z != 0], infeeds.z[alone:])))
    if not watched.any() or not len(angles) or size > _MOST_NODES or np.ptp(angles) > 0.9 * math.pi:
        return False
    least, most = max(angles.min(), angles.max() - 1.5), min(angles.max(), angles.min() + 1.5)
    turn = np.exp(1j * np.linspace(least, most, _ANGLES))[:, None]

    # Any finite conductance understates an ideal switch, which keeps the floor a floor.
    stiffest = 1e6 / np.abs(np.concatenate((edges.z, infeeds.z))).max()
    live, place = closed & reached[edges.tail], np.cumsum(reached) - 1
    z, i, j = edges.z[live], place[edges.tail[live]], place[edges.head[live]]
    conductance = np.where(z == 0, stiffest, np.minimum((turn / np.where(z == 0, 1, z)).real, stiffest))
    laplacian, every = np.zeros((_ANGLES, size, size)), np.arange(_ANGLES)[:, None]
    for row, column, sign in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1)):
        np.add.at(laplacian, (every, row, column), sign * conductance)
    feeding = reached[infeeds.node]
    grounds = place[infeeds.node[feeding]]
    np.add.at(laplacian, (every, grounds, grounds), stiffest if alone else (turn / infeeds.z[feeding]).real)

    at = place[faults.node[watched]]
    radius = np.linalg.solve(laplacian, np.eye(size)[None, :, at])[:, at, np.arange(len(at))] / 2
    farthest = (np.abs(alone * infeeds.z[0] + turn * radius) + radius).min(axis=0)
    return bool((grid.voltage_factor / farthest > faults.high[watched] * (1 + 2 * LIMIT_TOLERANCE)).any())
