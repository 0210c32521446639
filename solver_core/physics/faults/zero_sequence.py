"""The zero-sequence network of one configuration, as a sparse linear system.

Every cable leaks to earth, so the network is far from a tree. The unknowns are one figure for each node and
the current of each edge that has an impedance: nothing is divided by one. Of the nodes that ideal switches
join, the first holds their voltage. The others hold a potential whose differences are the switches' currents,
which therefore split as over equal small resistances.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from solver_core.numerics.arrays import Bools, Complexes, Ints
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components

_DAMPING = 1e-12
"""This share of each impedance is added as a resistance, so that a lossless resonance has a solution."""


class ZeroResponse(NamedTuple):
    """What a zero-sequence current of 1 out of each of some nodes meets."""

    has_return: Bools  # by node asked: whether any path leads to earth
    z: Complexes
    share: Complexes  # by node asked and edge: its current into its head, without a branch's own charging


class ZeroSequence:
    def __init__(self, grid: Grid, closed: Bools, case: int) -> None:
        edges, seen, size = grid.edges, grid.fault_edges, len(grid.nodes.id)
        tail, head, z = edges.tail, edges.head, seen.z0[:, case]
        earth = np.zeros(size, np.complex128)
        np.add.at(earth, grid.infeeds.node, grid.infeeds.y0[:, case])
        np.add.at(earth, tail[closed], seen.y0_tail[closed, case])
        np.add.at(earth, head[closed], seen.y0_head[closed, case])
        passing = closed & seen.passes_zero
        island = components(size, tail[passing], head[passing])
        self._has_return = np.bincount(island, earth != 0)[island] > 0
        earth = np.where(self._has_return, earth + _DAMPING * np.abs(earth), 1)

        is_ideal = (z == 0) & (seen.ratio == 1)
        self._ideal, self._series = (passing & is_ideal).nonzero()[0], (passing & ~is_ideal).nonzero()[0]
        one, other, nodes = tail[self._ideal], head[self._ideal], np.arange(size)
        group = components(size, one, other)
        self._first = first = np.unique(group, return_index=True)[1][group]
        self._follows = follows = (first != nodes).astype(np.float64)
        i, j, own = tail[self._series], head[self._series], size + np.arange(len(self._series))
        step, z = 1 / seen.ratio[self._series], z[self._series]
        entries = (
            *((nodes, first, earth), (i, own, step), (j, own, -(step**0))),  # what leaves each node
            *((one, one, follows[one]), (one, other, -follows[other])),
            *((other, other, follows[other]), (other, one, -follows[one])),
            *((own, first[i], step), (own, first[j], -(step**0)), (own, own, -z - _DAMPING * np.abs(z))),
        )
        rows, columns, values = (np.concatenate(part) for part in zip(*entries, strict=True))
        self._factors = splu(csc_array((values, (rows, columns)), shape=(size + len(own),) * 2))
        self._edges, self._neutral = edges, np.where(closed & seen.is_transformer, seen.y0_head[:, case], 0)

    def response(self, nodes: Ints) -> ZeroResponse:
        size, asked, edges = len(self._first), np.arange(len(nodes)), self._edges
        injected = np.zeros((self._factors.shape[0], len(nodes)), np.complex128)
        injected[nodes, asked] = -1
        solved = self._factors.solve(injected).T
        voltage, potential = solved[:, self._first], solved[:, :size] * self._follows
        share = np.ascontiguousarray(-self._neutral * voltage[:, edges.head])
        share[:, self._series] += solved[:, size:]
        share[:, self._ideal] += potential[:, edges.tail[self._ideal]] - potential[:, edges.head[self._ideal]]
        return ZeroResponse(self._has_return[nodes], -voltage[asked, nodes], share)
