"""What each way of using an arc covers and loses. The options are first the arcs, then the stops."""

from collections.abc import Iterator

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Reals
from solver_core.search.flow_trees.chains import Chains
from solver_core.search.flow_trees.losses import Run, loss_weights
from solver_core.search.flow_trees.mesh import Mesh


class Options:
    """Losses are times `Chains.highest`, and powers are turned as in `Mesh`."""

    def __init__(self, chains: Chains, mesh: Mesh) -> None:
        self.chains, self.mesh = chains, mesh
        arcs, stops = len(chains.near), chains.stops
        self.arc = np.concatenate((np.arange(arcs), chains.arc_of[stops]))
        self.first = chains.start[self.arc]  # the range of places that it covers
        self.last = np.concatenate((chains.start[1:], stops))
        self.draw = np.concatenate((mesh.whole, mesh.before[stops]))
        self.stop_losses = np.zeros(len(self.arc))
        self.stop_range = arcs + np.searchsorted(stops, chains.start)
        # The draws in the order of their angles, which bound the flow across that goes with a flow along.
        draws = chains.draw[np.unique(chains.node, return_index=True)[1]]
        draws = draws[draws != 0]
        draws = draws[np.argsort(np.angle(draws), kind="stable")]
        self._extremes = [np.concatenate(([0], each.cumsum())) for each in (draws, draws[::-1])]
        self.most_across = float(np.abs((draws * mesh.turn).imag).sum())

    def cost_stops(self) -> Iterator[None]:
        """A stop's flows are known exactly."""
        chains, mesh = self.chains, self.mesh
        for arc in range(len(chains.near)):
            own, places = slice(*self.stop_range[arc : arc + 2]), chains.places(arc)
            closed = np.arange(places.start, places.stop)[:, None] < self.last[own]
            flow = closed * (self.draw[own] - mesh.before[places, None]) / mesh.turn
            weight, onward, broken = self._weights(arc, flow, flow)
            losses = weight * chains.run.z.real[places, None] * np.abs(flow) ** 2
            losses += onward * chains.spur[places, None]
            self.stop_losses[own] = np.where(closed & broken, np.inf, closed * losses).sum(axis=0)
            yield

    def through(self, arc: int, step: float, size: int) -> tuple[Reals, Reals, Reals]:
        """By flow in steps: the arc's losses along, their refund for rounding, and the factor on the weight.

        The true flow lies within a step. The weights grow with it, so the losses take those of a step less,
        and the refund those of a step more.
        """
        chains, mesh, places = self.chains, self.mesh, self.chains.places(arc)
        flow, r = step * np.arange(-1, size + 1), chains.run.z.real[places]
        own = (mesh.whole[arc] - mesh.before[places, None]) / mesh.turn
        one, other = (own + each for each in self._least_behind(flow - mesh.whole[arc].real))
        weight, onward, broken = self._weights(arc, one, other)
        losses = r @ (weight[:, :-2] * (flow[1:-1] - mesh.before[places, None].real) ** 2)
        losses += chains.spur[places] @ onward[:, :-2]
        losses[broken[:, :-2].any(axis=0)] = np.inf
        return losses, r @ weight[:, 2:] * step**2 / 4, onward[-1, :-2]

    def _least_behind(self, along: Reals) -> list[Complexes]:
        turn = self.mesh.turn
        return [np.asarray(np.interp(along, (each * turn).real, each)) for each in self._extremes]

    def _weights(self, arc: int, one: Complexes, other: Complexes) -> tuple[Reals, Reals, Bools]:
        chains = self.chains
        run = Run._make(column[chains.places(arc), None] for column in chains.run)
        weight, onward, broken = loss_weights(run, chains.top[arc], one, other)
        lift = chains.highest / chains.top[arc]
        return lift * weight, lift * onward, broken
