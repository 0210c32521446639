"""The prices of the trees: a first guess from the mesh, and subgradient steps with momentum."""

import math

import numpy as np

from solver_core.search.flow_trees.options import Options
from solver_core.search.flow_trees.relaxation import Prices

_MOMENTUM = 0.8
_ROUNDING_RATE, _ACROSS_RATE = 0.5, 1.5
"""Over the rate of the nodes' prices, and over its root. The slope across is smooth, and bears more."""


class Ascent:
    """`lift` is about how far the true marginal losses exceed those of the mesh."""

    def __init__(self, options: Options, lift: float) -> None:
        chains, mesh = options.chains, options.mesh
        arc, arcs = chains.arc_of, len(chains.near)
        drop = chains.run.z.real * (mesh.flow[arc] - mesh.before)
        summed = drop.cumsum()
        potential = mesh.potential[chains.near[arc]] + summed - (summed - drop)[chains.start[arc]]
        node = np.zeros(chains.node.max() + 1)
        node[chains.node] = lift * (2 * (potential.conj() * chains.draw * mesh.turn).real + chains.spur)
        fed = np.bincount(chains.node) > 0
        fed[chains.node[chains.start[1:] - 1][chains.far == 0]] = False  # the substations
        # An option's draw is rounded at this junction, and the options there tend to need the same price.
        self._junction = np.concatenate((chains.far, chains.near[options.arc[arcs:]]))
        marginal = 2 * mesh.potential.real[self._junction]
        self.prices = Prices(node * fed, lift * marginal, 2 * lift * mesh.potential.imag)
        self._node_pace = fed * np.maximum(node, node[fed].mean() / 2)
        self._rounding_pace, self._across_pace = _ROUNDING_RATE * marginal, 2 * _ACROSS_RATE * mesh.inverse
        self._heading = Prices(*(np.zeros_like(each) for each in self.prices))

    def move(self, slope: Prices, rate: float) -> None:
        """`rate` is about the share by which a price may change."""
        shared = np.bincount(self._junction, slope.rounding)[self._junction]
        push = (
            self._node_pace * slope.node.clip(-3, 1),
            self._rounding_pace * (shared.clip(-1, 1) + slope.rounding.clip(-1, 1)),
            self._across_pace @ slope.across / math.sqrt(rate),
        )
        self._heading = Prices(
            *(_MOMENTUM * old + (1 - _MOMENTUM) * new for old, new in zip(self._heading, push, strict=True))
        )
        self.prices = Prices(*(old + rate * way for old, way in zip(self.prices, self._heading, strict=True)))
