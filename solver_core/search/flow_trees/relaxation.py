"""The bound at one step of flow: the cheapest trees at given prices, and what they rule out."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Reals
from solver_core.search.flow_trees.chains import Chains
from solver_core.search.flow_trees.layout import Layout
from solver_core.search.flow_trees.options import Behind, Options
from solver_core.search.flow_trees.tables import HUGE, OPTION, Costs, fill, spread_excess, trace

LEVELS = 3
_NEVER = 1e30
_LEAST_TOP = 0.01
_NARROWING_STEPS = 8
_WORK_PER_ARC = 100_000


class Prices(NamedTuple):
    """Multipliers, or how far the cheapest trees are from what they stand for."""

    node: Reals  # it is fed once
    rounding: Reals  # by option: its draw is rounded without bias
    across: Reals  # by junction: the flows across balance. 0 at junction 0


class Room(NamedTuple):
    """What plans below some cost keep to."""

    most_flow: Reals  # along, by arc
    possible: Bools  # by option
    top: Reals  # by arc: a ceiling on the v at its start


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
        self._losses, self._refund, self._onward, self._drop = np.zeros((4, len(arcs), size))
        self._stop_losses = np.zeros(len(rows))
        self._value = np.empty((len(layout.tables), LEVELS, size), np.int32)
        self._most_refund = 0.0
        self._uses = np.zeros((len(rows), 3))
        lengths = layout.tables["size"]
        self.work = int(300_000 + 100 * len(layout.order) + lengths @ (50 + lengths / 20))  # of one bound

    def prepare(self) -> Iterator[int]:
        """Cost the options. Yields the work of each step."""
        options, room, lengths = self._options, self.room, sizes(self.room, self.step).tolist()
        by_option, by_flow = np.zeros_like(self._stop_losses), np.zeros_like(self._losses)
        for arc, size in enumerate(lengths):
            stops = options.stops_of(arc)
            self._stop_losses[stops], by_option[stops] = options.stopped(arc, room.top[arc])
            by_flow[arc, :size] = options.surplus(arc, self.step, size)[0]
            yield _WORK_PER_ARC
        surplus = self._least_behind(by_option, by_flow, options.mesh.total).clip(min=0)
        floors = []
        for sign in (1, -1):
            yield self.work
            floors.append(
                sign * self._least_behind(sign * options.draw.imag, 0 * by_flow, options.most_across)
            )
        self._across_range = [each + options.mesh.whole.imag[:, None] for each in floors]
        self._losses[:], self._onward[:] = np.inf, 1
        for arc in room.possible[: len(lengths)].nonzero()[0].tolist():
            at = arc, slice(lengths[arc])
            own = options.through(
                arc, room.top[arc], self.step, Behind(floors[0][at], floors[1][at], surplus[at])
            )
            self._losses[at], self._onward[at], self._drop[at] = own.losses, own.onward, own.drop
            self._refund[at] = own.refund * self._weight[arc, -1]
            yield _WORK_PER_ARC
        self._most_refund = float(self._refund.max(axis=1).sum())

    def _least_behind(self, by_option: Reals, by_flow: Reals, most: float) -> Reals:
        """By arc and flow, a floor under a sum over what hangs from the far junction.

        The terms are never negative, or else every such sum lies within ±`most`.
        """
        rows, tables, scale = self._rows.copy(), self._layout.tables, HUGE / 8 / (most + 1e-12)
        rows["step_price"], rows["near_gap"] = np.where(self._rest > 0, 0, -_NEVER), 0
        fixed = np.where(self.room.possible, scale * by_option, np.inf)[:, None].repeat(2, axis=1)
        value = np.full((len(tables), 2, by_flow.shape[1]), HUGE, np.int32)
        if not fill(self._layout, Costs(rows, fixed, scale, by_flow, 0 * by_flow, 0 * by_flow + 1), value):
            return np.full_like(by_flow, -most)
        own, least = tables[(tables["arc"] >= 0) & (tables["left"] >= 0)], np.full_like(by_flow, most)
        for up in range(2):
            left = np.arange(by_flow.shape[1]) - rows["steps"][own["arc"], None] - up
            np.minimum.at(least, own["arc"], value[own["left"][:, None], 0, left.clip(min=0)] / scale)
        return least

    def bound(self, prices: Prices, cutoff: float) -> float:
        """No plan within the room costs less than both this and `cutoff`."""
        options, rows = self._options, self._rows
        paid = np.concatenate(([0], prices.node[options.chains.node].cumsum()))
        step_price = self.step * prices.rounding
        linear, self._across, across = self._cost_across(prices.across)
        fixed = self._rest * step_price - (paid[options.last] - paid[options.first]) + linear
        # No plan can earn back what the kernel takes as too dear to be a tree.
        earned = np.abs(prices.node).sum() + self._most_refund - across.min(axis=1, initial=0).sum()
        earned += _by_arc(options, np.abs(step_price) + np.abs(linear)).sum()
        scale = HUGE / 8 / (cutoff + earned)
        fixed = fixed[:, None] + self._weight * self._stop_losses[:, None]
        fixed[~self.room.possible] = np.inf
        rows["step_price"] = np.where(self._rest > 0, scale * step_price, -_NEVER)
        self._costs = Costs(rows, scale * fixed, scale, self._losses, self._refund - across, self._onward)
        self._value[:] = HUGE
        if not fill(self._layout, self._costs, self._value):
            return -math.inf
        least = self._value[self._layout.roots, 0].min(axis=1).sum(dtype=np.int64)
        return min(float(prices.node.sum() + least / scale), cutoff)

    def _cost_across(self, price: Reals) -> tuple[Reals, Reals, Reals]:
        """By option, what its draw across pays. By arc and flow, the cheapest flow across and its cost."""
        options, mesh, chains = self._options, self._options.mesh, self._options.chains
        at = np.concatenate((chains.far, chains.near[options.arc[len(chains.far) :]]))
        pull, centre = price[chains.far] - price[chains.near], mesh.centre.imag
        flow = np.clip((centre + pull / (2 * mesh.resistance + 1e-200))[:, None], *self._across_range)
        losses = mesh.resistance[:, None] * (flow - centre[:, None]) ** 2 + mesh.spread_across[:, None]
        return price[at] * options.draw.imag, flow, losses - pull[:, None] * flow

    def slope(self, random: np.random.Generator) -> Prices:
        """After `bound`: the way in which the prices would raise it."""
        options, chains, roots = self._options, self._options.chains, self._layout.roots
        stack = np.zeros((2 * len(self._value) + 2, 3), np.int64)
        stack[: len(roots), 0], stack[: len(roots), 2] = roots, self._value[roots, 0].argmin(axis=1)
        self._uses[:] = 0
        trace(self._layout, self._costs, self._value, random.random(4 * len(stack)), stack, self._uses)
        used, places, arcs = self._uses[:, :2].sum(axis=1), len(chains.node) + 1, len(chains.near)
        covered = (
            np.bincount(options.first, used, places) - np.bincount(options.last, used, places)
        ).cumsum()
        flow, mean = used * options.draw.imag, self._uses[:arcs, 2] / np.maximum(used[:arcs], 1)
        flow[:arcs] = used[:arcs] * self._across[np.arange(arcs), mean.astype(np.int64)]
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
        own, within = tables["arc"] >= 0, np.zeros(self._losses.shape, np.bool_)  # by arc and flow
        np.logical_or.at(within, tables["arc"][own], excess.min(axis=1)[own] < limit)
        flows, arcs = np.arange(value.shape[2]), len(within)
        most = np.minimum(self.room.most_flow, self.step * (within * (flows + 1)).max(axis=1))
        possible, chains = of_option < limit, self._options.chains
        stops, edge = possible[arcs:], chains.edge[chains.stops]
        stops &= ~np.isin(edge, edge[~stops])  # an open edge is a stop from both sides
        within &= possible[:arcs, None] & (flows >= self._rows["steps"][:arcs, None])
        return Room(most, possible, _ceilings(chains, np.where(within, self._drop, np.inf).min(axis=1)))


def _ceilings(chains: Chains, drop: Reals) -> Reals:
    """By arc, the highest v at its start, over all paths of arcs that each lose at least `drop`."""
    top = np.where(chains.near == 0, chains.top, _LEAST_TOP)
    while True:
        reached = np.zeros(chains.junctions)
        np.maximum.at(reached, chains.far, top - drop)
        higher = (chains.near > 0) & (reached[chains.near] > top)
        if not higher.any():
            return top
        top[higher] = reached[chains.near[higher]]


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
