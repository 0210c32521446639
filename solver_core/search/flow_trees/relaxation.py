"""The bound at one step of flow: the cheapest trees at given prices, and what they rule out."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Reals
from solver_core.search.flow_trees.layout import Layout
from solver_core.search.flow_trees.options import Options
from solver_core.search.flow_trees.tables import HUGE, OPTION, Costs, fill, spread_excess, trace

LEVELS = 3
_NEVER = 1e30
_NARROWING_STEPS = 8


class Prices(NamedTuple):
    """Multipliers, or how far the cheapest trees are from what they stand for."""

    node: Reals  # it is fed once
    rounding: Reals  # by option: its draw is rounded without bias
    across: Reals  # by junction: the flows across balance. 0 at junction 0


class Room(NamedTuple):
    """What plans below some cost keep to."""

    most_flow: Reals  # along, by arc
    possible: Bools  # by option


class Relaxation:
    """`span` is how far the highest level's weight exceeds 1, and at most 1."""

    def __init__(self, options: Options, layout: Layout, room: Room, step: float, span: float) -> None:
        self._options, self._layout, self.room, self.step = options, layout, room, step
        chains, size = options.chains, int(layout.tables["size"].max())
        self._rows = rows = np.zeros(len(options.arc), OPTION)
        rows["steps"], self._rest = in_steps(options.draw.real, step)
        arcs = rows[: len(chains.near)]
        arcs["first_stop"], arcs["last_stop"] = options.stop_range[:-1], options.stop_range[1:]
        gap = span / (LEVELS - 1) * (np.arange(chains.junctions) > 0)
        arcs["near_gap"], arcs["far_gap"] = gap[chains.near], np.maximum(gap[chains.far], 1e-12)
        self._weight = 1 + gap[chains.near[options.arc], None] * np.arange(LEVELS)
        self._losses, self._refund, self._onward = np.zeros((3, len(arcs), size))
        self._value = np.empty((len(layout.tables), LEVELS, size), np.int32)
        self._most_refund = 0.0
        self._uses = np.zeros((len(rows), 2))
        lengths = layout.tables["size"]
        self.work = int(300_000 + 100 * len(layout.order) + lengths @ (50 + lengths / 20))  # of one bound

    def prepare(self) -> Iterator[None]:
        for arc, size in enumerate(sizes(self.room, self.step).tolist()):
            if self.room.possible[arc]:
                losses, refund, onward = self._options.through(arc, self.step, size)
                self._losses[arc, :size], self._onward[arc, :size] = losses, onward
                self._refund[arc, :size] = refund * self._weight[arc, -1]
            else:
                self._losses[arc], self._onward[arc] = np.inf, 1
            yield
        self._most_refund = float(self._refund.max(axis=1).sum())

    def bound(self, prices: Prices, cutoff: float) -> float:
        """No plan within the room costs less than both this and `cutoff`."""
        options, arcs, rows = self._options, len(self._losses), self._rows
        paid = np.concatenate(([0], prices.node[options.chains.node].cumsum()))
        step_price = self.step * prices.rounding
        linear, across, self._across = self._cost_across(prices.across)
        fixed = (self._rest * step_price - (paid[options.last] - paid[options.first]))[:, None] + linear
        # No plan can earn back what the kernel takes as too dear to be a tree.
        earned = np.abs(prices.node).sum() + self._most_refund
        earned += _by_arc(options, np.abs(step_price) + np.abs(linear).max(axis=1)).sum()
        scale = HUGE / 8 / (cutoff + earned)
        fixed += self._weight * options.stop_losses[:, None]
        fixed[:arcs] += across
        fixed[~self.room.possible] = np.inf
        rows["step_price"] = np.where(self._rest > 0, scale * step_price, -_NEVER)
        self._costs = Costs(rows, scale * fixed, scale, self._losses, self._refund, self._onward)
        self._value[:] = HUGE
        if not fill(self._layout, self._costs, self._value):
            return -math.inf
        least = self._value[self._layout.roots, 0].min(axis=1).sum(dtype=np.int64)
        return min(float(prices.node.sum() + least / scale), cutoff)

    def _cost_across(self, price: Reals) -> tuple[Reals, Reals, Reals]:
        """By option and level: what its flow across pays, what it loses in an arc, and that flow."""
        options, mesh, chains = self._options, self._options.mesh, self._options.chains
        arcs = len(chains.near)
        stiffness = self._weight[:arcs] * mesh.resistance[:, None]
        pull, centre = (price[chains.far] - price[chains.near])[:, None], mesh.centre.imag[:, None]
        flow = np.repeat(options.draw.imag[:, None], LEVELS, axis=1)
        flow[:arcs] = np.clip(
            centre + pull / (2 * stiffness + 1e-200), -options.most_across, options.most_across
        )
        linear = price[chains.near[options.arc], None] * flow
        linear[:arcs] -= price[chains.far, None] * (flow[:arcs] - mesh.whole.imag[:, None])
        spread = np.add.reduceat(chains.run.z.real * mesh.offset.imag**2, chains.start[:-1])
        losses = stiffness * (flow[:arcs] - centre) ** 2 + self._weight[:arcs] * spread[:, None]
        return linear, losses, flow

    def slope(self, random: np.random.Generator) -> Prices:
        """After `bound`: the way in which the prices would raise it."""
        options, chains, roots = self._options, self._options.chains, self._layout.roots
        stack = np.zeros((2 * len(self._value) + 2, 3), np.int64)
        stack[: len(roots), 0], stack[: len(roots), 2] = roots, self._value[roots, 0].argmin(axis=1)
        self._uses[:] = 0
        trace(self._layout, self._costs, self._value, random.random(4 * len(stack)), stack, self._uses)
        used, places, arcs = self._uses.sum(axis=1), len(chains.node) + 1, len(chains.near)
        covered = (
            np.bincount(options.first, used, places) - np.bincount(options.last, used, places)
        ).cumsum()
        flow = used * self._across[:, LEVELS // 2]
        across = np.bincount(chains.near[options.arc], flow)
        across -= np.bincount(chains.far, flow[:arcs] - used[:arcs] * options.mesh.whole.imag)
        across[0] = 0
        unfed = np.asarray(1 - np.bincount(chains.node, covered[:-1]), np.float64)
        return Prices(unfed, used * self._rest - self._uses[:, 1], across.astype(np.float64))

    def narrow(self, prices: Prices, cutoff: float) -> Generator[int, None, Room]:
        """The room of the plans that cost less than `cutoff`. Yields the work of each step."""
        gap, layout, value = cutoff - self.bound(prices, cutoff), self._layout, self._value
        if not 0 < gap < math.inf:
            return self.room
        tables, roots, limit = layout.tables, layout.roots, gap * self._costs.scale
        excess, of_option = np.full_like(value, HUGE), np.full(len(self._rows), np.inf)
        excess[roots, 0] = value[roots, 0] - value[roots, 0].min(axis=1, keepdims=True)
        for rows in np.array_split(layout.order, _NARROWING_STEPS)[::-1]:
            spread_excess(layout._replace(order=rows), self._costs, value, excess, of_option)
            yield self.work
        own, most = tables["arc"] >= 0, np.zeros_like(self.room.most_flow)
        within = excess.min(axis=1)[own] < limit
        np.maximum.at(most, tables["arc"][own], (within * np.arange(1, value.shape[2] + 1)).max(axis=1))
        possible, chains = of_option < limit, self._options.chains
        stops, edge = possible[len(most) :], chains.edge[chains.stops]
        stops &= ~np.isin(edge, edge[~stops])  # an open edge is a stop from both sides
        return Room(np.minimum(self.room.most_flow, most * self.step), possible)


def _by_arc(options: Options, amount: Reals) -> Reals:
    most = np.zeros(len(options.chains.near))
    np.maximum.at(most, options.arc, amount)
    return most


def in_steps(flow: Reals, step: float) -> tuple[Ints, Reals]:
    """Rounded down, and the share of a step that this leaves out."""
    steps, rest = np.divmod(np.maximum(flow, 0) / step, 1)
    return steps.astype(np.int64), rest


def sizes(room: Room, step: float) -> Ints:
    """By arc, the length of its table: up to its most flow, rounded up."""
    return in_steps(room.most_flow, step)[0] + 2
