"""A floor under the fault currents of every configuration that closes some given edges.

The relaxation of (21)-(27) says little until every switch is decided, and this prunes far earlier. Turn all
admittances by an angle φ that leaves their real parts positive. By Dirichlet's principle the real part of the
turned driving-point admittance is at least G, that of the network of those real parts, and G only grows as
edges close. So the impedance lies in the disc of diameter e^(jφ) / G. A single infeed is added exactly,
unless a ratio lies between. Inverters and earth faults can only raise the largest current further.
"""

import math

import numpy as np

from solver_core.numerics.arrays import Bools
from solver_core.physics.faults.currents import floor_voltages
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.network.topology import supplied_nodes

_ANGLES = 5
_MOST_NODES = 600
"""The matrices are dense."""


def exceeds_allowance(grid: Grid, closed: Bools) -> bool:
    """Whether closing these edges takes a total fault current beyond its limit, whatever the others do."""
    faults, edges, ratio = grid.faults, grid.edges, grid.fault_edges.ratio
    if not (faults.high < math.inf).any():
        return False
    reached = supplied_nodes(edges, grid.is_source, closed)
    watched, size = reached[faults.node] & (faults.high < math.inf), int(reached.sum())
    behind = grid.infeeds.y[:, 0] != 0
    edge_z, infeed_z, infeed_node = (
        grid.fault_edges.z[:, 0],
        1 / grid.infeeds.y[behind, 0],
        grid.infeeds.node[behind],
    )
    alone = len(infeed_z) == 1 and bool((ratio == 1).all())
    angles = np.angle(np.concatenate((edge_z[edge_z != 0], infeed_z[alone:])))
    if not watched.any() or not len(angles) or size > _MOST_NODES or np.ptp(angles) > 0.9 * math.pi:
        return False
    least, most = max(angles.min(), angles.max() - 1.5), min(angles.max(), angles.min() + 1.5)
    turn = np.exp(1j * np.linspace(least, most, _ANGLES))[:, None]

    # Any finite conductance understates an ideal switch, which keeps the floor a floor.
    stiffest = 1e6 / np.abs(np.concatenate((edge_z, infeed_z))).max()
    live, place = closed & reached[edges.tail], np.cumsum(reached) - 1
    z, i, j = edge_z[live], place[edges.tail[live]], place[edges.head[live]]
    conductance = np.where(z == 0, stiffest, np.minimum((turn / np.where(z == 0, 1, z)).real, stiffest))
    laplacian, every = np.zeros((_ANGLES, size, size)), np.arange(_ANGLES)[:, None]
    step = 1 / ratio[live]
    for row, column, factor in ((i, i, step**2), (j, j, step**0), (i, j, -step), (j, i, -step)):
        np.add.at(laplacian, (every, row, column), factor * conductance)
    feeding = reached[infeed_node]
    grounds = place[infeed_node[feeding]]
    np.add.at(laplacian, (every, grounds, grounds), stiffest if alone else (turn / infeed_z[feeding]).real)

    at = place[faults.node[watched]]
    radius = np.linalg.solve(laplacian, np.eye(size)[None, :, at])[:, at, np.arange(len(at))] / 2
    farthest = (np.abs(alone * infeed_z[0] + turn * radius) + radius).min(axis=0)
    floor = floor_voltages(grid)[watched] / farthest
    return bool((floor > faults.high[watched] * (1 + 2 * LIMIT_TOLERANCE)).any())
