"""What the bounds take in place of the controls: a grid that allows every state at which they can settle."""

from dataclasses import replace

import numpy as np

from solver_core.numerics.arrays import Reals, stack, take
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Generators, Grid
from solver_core.physics.network.subgrids import components

_STEEP = 1e6
"""Reactive over active power of a generator that stands for a reactive range."""


def with_controls_relaxed(grid: Grid) -> Grid:
    """A generator that holds a voltage may give any power in its range. A tap may take any ratio in its own.

    A held voltage leaves its set-point only at the end of a range, which narrows the limits of its node.
    """
    if not grid.has_controls:
        return grid
    nodes, edges, generators, held = grid.nodes, grid.edges, grid.generators, np.abs(grid.nodes.source)
    v_min, v_max, slack = nodes.v_min.copy(), nodes.v_max.copy(), 1 + 2 * LIMIT_TOLERANCE
    low, high = np.where(grid.is_source, held, v_min / slack), np.where(grid.is_source, held, v_max * slack)
    taps = take(edges, (edges.set_point > 0) & edges.closed & ~edges.switchable)
    drop = np.abs(taps.z) * (taps.ampacity * slack + np.abs(taps.y) * high[taps.head])
    np.maximum.at(v_min, taps.head, np.minimum(taps.set_point, low[taps.tail] / taps.ratio_low - drop))
    np.minimum.at(v_max, taps.head, np.maximum(taps.set_point, high[taps.tail] / taps.ratio_high + drop))
    holders = take(generators, generators.set_point > 0)
    np.maximum.at(v_min, holders.node, np.where(holders.q_high == np.inf, holders.set_point, 0))
    np.minimum.at(v_max, holders.node, np.where(holders.q_low == -np.inf, holders.set_point, np.inf))
    grid = replace(grid, nodes=nodes._replace(v_min=v_min, v_max=v_max))
    return _with_free_ranges(grid, holders, high) if len(holders.id) else grid


def _with_free_ranges(grid: Grid, holders: Generators, high: Reals) -> Grid:
    """Each range becomes a generator of almost no active power, and a load takes that power back."""
    scenarios, most = grid.scenarios, _most_reactive(grid, high)[holders.node]
    q_low, q_high = (
        np.where(np.isinf(end), np.sign(end) * most, end) for end in (holders.q_low, holders.q_high)
    )
    active, steep = (q_high - q_low) / (2 * _STEEP), np.full(len(most), _STEEP)
    ranges = holders._replace(
        s_max=steep * np.inf, tan_injecting=steep, tan_absorbing=steep, curtailment_price=0 * steep
    )
    both = stack(grid.generators, ranges)
    demand, added = scenarios.demand.copy(), np.tile(active, (len(scenarios.id), 1))
    np.add.at(demand.T, holders.node, (active - 0.5j * (q_low + q_high))[:, None])
    return replace(
        grid,
        generators=both._replace(set_point=0 * both.set_point),
        scenarios=scenarios._replace(
            demand=demand,
            available=np.hstack((scenarios.available, added)),
            fixed_q=np.hstack((scenarios.fixed_q, 0 * added)),
        ),
    )


def _most_reactive(grid: Grid, high: Reals) -> Reals:
    """By node, a power that no generator there exceeds: all that can leave over impedances, or be drawn."""
    edges, generators, ideal = grid.edges, grid.generators, grid.edges.z == 0
    bar = components(len(high), edges.tail[ideal], edges.head[ideal])
    ends = high[edges.tail] / edges.ratio_low + high[edges.head]
    current = np.minimum(
        2 * edges.ampacity + np.abs(edges.y) * ends, ends / np.where(ideal, np.inf, np.abs(edges.z))
    )
    through = ends * (current + np.abs(edges.y) * ends)
    leaving = np.bincount(np.concatenate((bar[edges.tail], bar[edges.head])), np.tile(through, 2), len(high))
    limits = np.abs(np.concatenate((generators.q_low, generators.q_high)))
    drawn = np.abs(grid.scenarios.demand.imag).max(axis=0).sum() + np.abs(grid.nodes.shunt) @ high**2
    given = grid.scenarios.available.max(axis=0) @ (generators.tan_injecting + generators.tan_absorbing)
    return np.asarray(leaving[bar] + drawn + given + limits[limits < np.inf].sum())
