"""The chains with every loop closed and no AC effects: first prices, and the most that an arc can carry."""

import numpy as np

from solver_core.numerics.arrays import Reals
from solver_core.search.flow_trees.chains import Chains

_LEAST_SHARE = 1e-6


class Mesh:
    """Powers are turned by the angle of the total draw: *along* is then the real part, *across* the other.

    A chain whose first edge carries x loses `resistance·|x − centre|² + spread`. Costs here are losses times
    `Chains.highest`.
    """

    def __init__(self, chains: Chains) -> None:
        first, last, arc = chains.start[:-1], chains.start[1:] - 1, chains.arc_of
        total = chains.draw[np.unique(chains.node, return_index=True)[1]].sum()
        self.turn, self.total = np.exp(-1j * np.angle(total)), abs(total)
        draw, r = chains.draw * self.turn, chains.run.z.real
        before = draw.cumsum() - draw
        self.before = before - before[first][arc]  # by place: what the arc has delivered ahead of it
        self.whole = self.before[last] + draw[last]  # by arc, with its far junction
        self.resistance = np.add.reduceat(r, first)
        self.centre = np.add.reduceat(r * self.before, first) / np.maximum(self.resistance, 1e-300)
        offset = self.before - self.centre[arc]
        self.spread_across = np.add.reduceat(r * offset.imag**2, first)

        near, far, size = chains.near, chains.far, chains.junctions
        stiff = np.maximum(self.resistance, _LEAST_SHARE * self.resistance.mean() + 1e-30)
        laplacian, sinks = np.zeros((size, size)), np.zeros(size, np.complex128)
        np.add.at(laplacian, (near, near), 1 / stiff)
        np.add.at(laplacian, (near, far), -1 / stiff)
        sinks[far] = draw[last]
        np.add.at(sinks, near, self.centre)
        idle = self.resistance[::2] == 0  # any centre will do, so long as both directions agree
        np.add.at(sinks, far[::2][idle], self.before[last][::2][idle])
        self.inverse = np.zeros((size, size))
        self.inverse[1:, 1:] = np.linalg.inv(laplacian[1:, 1:])
        self.potential = self.inverse @ sinks
        self.flow = (self.potential[far] - self.potential[near]) / stiff + self.centre  # by arc, at its start
        self.flow[1::2] = self.before[last][::2] - self.flow[::2]

        spurs = chains.spur[np.unique(chains.node, return_index=True)[1]].sum()
        least = np.vdot(sinks, self.potential).real + r @ np.abs(offset) ** 2 / 2 + spurs
        self._least = least - (stiff - self.resistance).sum() * np.abs(draw).sum() ** 2 / 2
        between = self.inverse[near, near] + self.inverse[far, far] - 2 * self.inverse[near, far]
        self._compliance = (np.maximum(1 - between / stiff, 0) + _LEAST_SHARE) / stiff

    def most_flow(self, cost: float) -> Reals:
        """By arc, a flow along that no plan below this cost exceeds. Flow round a loop costs its square."""
        room = np.sqrt(max(cost - self._least, 0) * self._compliance)
        return np.clip(self.flow.real + room, 0, self.total)
