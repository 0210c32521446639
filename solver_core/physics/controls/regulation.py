"""Where the tap changers and the voltage-holding generators of one configuration settle.

Controls of one kind act together if ideal switches join their nodes and their set-points are equal: taps move
by the same share, and generators use the same share of their ranges.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Ints, Reals
from solver_core.physics.controls.complementarity import bounded_step
from solver_core.physics.controls.held_flow import Held, solve_held
from solver_core.physics.controls.holders import Holders
from solver_core.physics.flow.circuit import Circuit, Layout, build_circuit
from solver_core.physics.flow.meters import Meters, build_meters, read_sizes
from solver_core.physics.flow.power_flow import Flow, make_flow
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.subgrids import components

_MOST_TAP_STEPS = 60
_MOST_RETREATS = 6
"""Each is slow, and a tap whose set-point lies beyond the collapse would creep toward it without end."""
_LONGEST_TAP_STEP = 0.1
_TOLERANCE = 1e-10
_NUDGE = 1e-5


class Settled(NamedTuple):
    """One scenario's state, with the controls where they end."""

    grid: Grid  # with the transformers at those ratios
    circuit: Circuit
    layout: Layout
    meters: Meters
    size: Reals  # by meter
    reactive: Reals  # by generator: what it gives to hold a voltage


class _Tapped(NamedTuple):
    grid: Grid
    layout: Layout
    meters: Meters
    flow: Flow


def _groups(bar: Ints, set_point: Reals) -> tuple[Ints, Ints]:
    """One member of each group, and each member's group."""
    _, first, group = np.unique(bar + 1j * set_point, return_index=True, return_inverse=True)
    return first, group


def _holders(grid: Grid, columns: Ints, bar: Ints) -> Holders:
    generators = grid.generators
    node, low, high = generators.node[columns], generators.q_low[columns], generators.q_high[columns]
    first, group = _groups(bar[node], generators.set_point[columns])
    least, most = (np.bincount(group, end).astype(float) for end in (low, high))
    return Holders(node, group, low, high, first, generators.set_point[columns][first], least, most)


class Regulation:
    """A tap's setting is the share by which it has lowered its ratio, so that the voltage rises with it."""

    def __init__(self, grid: Grid, layout: Layout) -> None:
        edges, generators = grid.edges, grid.generators
        self._grid, self._closed = grid, layout.slot >= 0
        ideal = self._closed & (edges.z == 0)
        bar = components(len(grid.nodes.id), edges.tail[ideal], edges.head[ideal])
        self._columns = ((generators.set_point > 0) & (layout.tree.depth[generators.node] >= 0)).nonzero()[0]
        self._holders = _holders(grid, self._columns, bar)
        self._taps = taps = (self._closed & (edges.set_point > 0)).nonzero()[0]
        first, self._group = _groups(bar[edges.head[taps]], edges.set_point[taps])
        self._watched, self._set_point = edges.head[taps[first]], edges.set_point[taps[first]]
        self._range = (
            edges.ratio_low[taps] / np.abs(edges.ratio[taps]),
            edges.ratio_high[taps] / np.abs(edges.ratio[taps]),
        )
        self._low, self._high = np.zeros((2, len(first)))
        np.minimum.at(self._low, self._group, 1 - self._range[1])
        np.maximum.at(self._high, self._group, 1 - self._range[0])
        self._present = self._tap(np.zeros(len(first)))
        self._slope: Reals | None = None
        self._near: Held | None = None
        self._erratic = bool(len(self._columns) and (edges.z.imag[self._closed] < 0).any())
        self.collapses = False
        """Whether the last failure to settle shows that there is no power flow at all."""

    def settle(self, demand: Complexes) -> Settled | None:
        """The state at these net demands, from the present taps. None if it finds none."""
        setting, tapped = np.zeros(len(self._low)), self._present
        error = self._errors(tapped, demand)
        if error is None and len(setting):  # raising the voltage may save it
            setting, tapped = self._high, self._tap(self._high)
            error = self._errors(tapped, demand)
        self.collapses, stale = error is None and not self._erratic, self._slope is None
        retreats = _MOST_RETREATS
        for _ in range(_MOST_TAP_STEPS):
            if error is None:
                break
            pinned = ((setting <= self._low) & (error > 0)) | ((setting >= self._high) & (error < 0))
            unmet = np.abs(error[~pinned]).max(initial=0)
            if unmet < _TOLERANCE:
                return self._settled(tapped)
            if stale or self._slope is None:
                self._slope = self._find_slope(setting, error, demand)
            step = (
                bounded_step(setting, error, self._slope, self._low, self._high, follow_error=True)[0]
                - setting
            )
            step *= min(1.0, _LONGEST_TAP_STEP / (np.abs(step).max() + 1e-300))
            while True:  # a step toward a lower voltage can pass the point of collapse
                moved = np.clip(setting + step * (1 + 1e-12), self._low, self._high)
                if (new := self._errors(tapped := self._tap(moved), demand)) is not None:
                    self._slope += np.outer(new - error - self._slope @ step, step) / (step @ step + 1e-300)
                    stale = np.abs(new[~pinned]).max() > 0.5 * unmet
                    break
                if not (retreats := retreats - 1):
                    return None
                step /= 2
            setting, error = moved, new
        return None

    def _find_slope(self, setting: Reals, error: Reals, demand: Complexes) -> Reals:
        slope = np.eye(len(setting))
        for k in range(len(setting)):
            nudge = _NUDGE if setting[k] + _NUDGE <= self._high[k] else -_NUDGE
            nudged = self._errors(self._tap(setting + nudge * (np.arange(len(setting)) == k)), demand)
            if nudged is not None:
                slope[:, k] = (nudged - error) / nudge
        # A tap that is fed backward has no effect but rounding, whose sign must not steer it.
        return slope + 1e-7 * np.eye(len(setting))

    def _tap(self, setting: Reals) -> _Tapped:
        grid, edges = self._grid, self._grid.edges
        if setting.any():
            factor = np.ones(len(edges.id))
            factor[self._taps] = np.clip(1 - setting[self._group], *self._range)
            grid = replace(
                grid, edges=edges._replace(ratio=edges.ratio * factor, tail_gain=edges.tail_gain / factor)
            )
        circuit, layout = build_circuit(grid.edges, grid.nodes.source, self._closed)
        meters, shunt = build_meters(grid, layout)
        return _Tapped(grid, layout, meters, make_flow(circuit, shunt))

    def _errors(self, tapped: _Tapped, demand: Complexes) -> Reals | None:
        """By group of taps, the voltage less the set-point."""
        turns = np.abs(tapped.layout.turns)
        held = solve_held(tapped.flow, demand, self._holders, turns, self._near)
        if held is None:
            return None
        self._near = held
        return np.abs(held.voltage[self._watched]) * turns[self._watched] - self._set_point

    def _settled(self, tapped: _Tapped) -> Settled:
        assert self._near is not None
        reactive = np.zeros(len(self._grid.generators.id))
        reactive[self._columns] = self._holders.shared(self._near.total)
        size = read_sizes(tapped.meters, tapped.flow.state)
        return Settled(tapped.grid, tapped.flow.circuit, tapped.layout, tapped.meters, size, reactive)
