"""What each way of using an arc covers and loses. The options are first the arcs, then the stops."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals
from solver_core.search.flow_trees.chains import Chains
from solver_core.search.flow_trees.losses import Run, Weights, loss_weights
from solver_core.search.flow_trees.mesh import Mesh


class Behind(NamedTuple):
    """What hangs from an arc's far junction keeps to these, by the arc's flow in steps."""

    least_across: Reals
    most_across: Reals
    surplus: Reals  # a floor


class Through(NamedTuple):
    """An arc that feeds its far junction, by its flow in steps."""

    losses: Reals  # of the flow along, at weight 1
    refund: Reals  # the most that rounding adds to them on average
    onward: Reals  # the factor on the weight
    drop: Reals  # the least by which v falls


class Options:
    """Losses are times `Chains.highest`, and powers are turned as in `Mesh`.

    `top` is a ceiling on the v at an arc's start.
    """

    def __init__(self, chains: Chains, mesh: Mesh) -> None:
        self.chains, self.mesh = chains, mesh
        arcs, stops = len(chains.near), chains.stops
        self.arc = np.concatenate((np.arange(arcs), chains.arc_of[stops]))
        self.first = chains.start[self.arc]  # the range of places that it covers
        self.last = np.concatenate((chains.start[1:], stops))
        self.draw = np.concatenate((mesh.whole, mesh.before[stops]))
        self.stop_range = arcs + np.searchsorted(stops, chains.start)
        # The draws in the order of their angles, which bound the flow across that goes with a flow along.
        draws = chains.draw[np.unique(chains.node, return_index=True)[1]]
        draws = draws[draws != 0]
        draws = draws[np.argsort(np.angle(draws), kind="stable")] * mesh.turn
        self._extremes = [np.concatenate(([0], each.cumsum())) for each in (draws, draws[::-1])]
        self.most_across = float(np.abs(draws.imag).sum())

    def stops_of(self, arc: int) -> slice:
        return slice(self.stop_range[arc], self.stop_range[arc + 1])

    def stopped(self, arc: int, top: float) -> tuple[Reals, Reals]:
        """By stop of the arc, its losses and its surplus. Its flows are known exactly."""
        chains, mesh, own, places = self.chains, self.mesh, self.stops_of(arc), self.chains.places(arc)
        closed = np.arange(places.start, places.stop)[:, None] < self.last[own]
        flow = closed * (self.draw[own] - mesh.before[places, None]) / mesh.turn
        weights, squared = self._weights(arc, top, flow, flow), np.abs(flow) ** 2
        surplus, later = self._surplus(arc, squared, closed * chains.spur_surplus[places, None])
        losses = weights.own * chains.run.z.real[places, None] * (squared + 2 * flow.imag * later)
        losses += weights.onward * chains.spur[places, None]
        return np.where(closed & weights.broken, np.inf, closed * losses).sum(axis=0), surplus

    def surplus(self, arc: int, step: float, size: int) -> tuple[Reals, Reals]:
        """By flow in steps, floors under the surplus of an arc that is fed through: in all, and by place."""
        places = self.chains.places(arc)
        least = np.maximum(step * np.arange(-1, size - 1) - self.mesh.before[places, None].real, 0)
        return self._surplus(arc, least**2, self.chains.spur_surplus[places, None])

    def through(self, arc: int, top: float, step: float, behind: Behind) -> Through:
        """The true flow lies within a step, so the weights take a step less.

        The refund takes the greatest weight that either rounding of that flow may meet.
        """
        chains, mesh, places, size = self.chains, self.mesh, self.chains.places(arc), len(behind.surplus)
        flow, r = step * np.arange(size), chains.run.z.real[places]
        own = (mesh.whole[arc] - mesh.before[places, None]) / mesh.turn
        one, other = (own + each for each in self._least_behind(flow - mesh.whole[arc].real, step, behind))
        weights, later = self._weights(arc, top, one, other), self.surplus(arc, step, size)[1]
        squared = (flow - mesh.before[places, None].real) ** 2
        losses = r @ (
            weights.own * (squared + 2 * np.minimum(one.imag, other.imag) * (later + behind.surplus))
        )
        losses += chains.spur[places] @ weights.onward
        losses[weights.broken.any(axis=0)] = np.inf
        greatest = r @ np.maximum.accumulate(weights.own, axis=1)
        refund = np.append(greatest[1:], greatest[-1]) * step**2 / 4
        return Through(losses, refund, weights.onward[-1], top - weights.ceiling[-1])

    def _surplus(self, arc: int, squared: Reals, spurs: Reals) -> tuple[Reals, Reals]:
        """The arc's own surplus: all of it, and by place what lies behind the edge."""
        own = self.chains.surplus[self.chains.places(arc), None] * squared
        summed = (own + spurs)[::-1].cumsum(axis=0)[::-1]
        return summed[0], summed - own

    def _least_behind(self, along: Reals, step: float, behind: Behind) -> list[Complexes]:
        """The true draws behind the arc, scaled down to a step less than `along`, are a mix of these two."""
        least = np.maximum(along - step, 0)
        shrink = least / (least + 2 * step)
        low, high = (np.interp(least, each.real, each.imag) for each in self._extremes)
        lowest = np.minimum(behind.least_across, shrink * behind.least_across)
        highest = np.maximum(behind.most_across, shrink * behind.most_across)
        return [(least + 1j * each.clip(low, high)) / self.mesh.turn for each in (lowest, highest)]

    def _weights(self, arc: int, top: float, one: Complexes, other: Complexes) -> Weights:
        chains = self.chains
        run = Run._make(column[chains.places(arc), None] for column in chains.run)
        weights, lift = loss_weights(run, top, one, other), chains.highest / chains.top[arc]
        return weights._replace(own=lift * weights.own, onward=lift * weights.onward)
