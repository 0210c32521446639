"""A grid as the model sees it: rebased so that flows are near 1, with every big-M derived from the data."""

import math
from dataclasses import dataclass, replace

import numpy as np

from solver_core.misocp.cycles import cycle_matrix
from solver_core.numerics.arrays import Bools, Reals
from solver_core.physics.controls.relaxation import with_controls_relaxed
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.network.subgrids import components
from solver_core.physics.network.topology import span_preferring
from solver_core.presolve.states import CLOSED, OPEN, Status, is_radial

SLACK = 1 + LIMIT_TOLERANCE
"""The model keeps a limit as loosely as the assessment does, or it would cut off valid plans."""


@dataclass(frozen=True)
class Case:
    grid: Grid  # in per unit on `base_mva`
    base_mva: float
    status: Status
    needed: Bools  # by node: supplied in every plan
    firm: Bools  # by edge: closed and supplied in every plan
    v_low: Reals  # by node: the range of the squared voltage while it is supplied
    v_high: Reals
    most_current: Reals  # by edge, through its series impedance


def make_case(grid: Grid, status: Status) -> Case:
    grid = with_controls_relaxed(grid)
    scenarios, nodes = grid.scenarios, grid.nodes
    peak = (np.abs(scenarios.demand).sum(axis=1) + scenarios.available.sum(axis=1)).max()
    base_mva = float(peak) / 4 or 1.0
    grid = _rebased(grid, base_mva)
    held, needed = np.abs(nodes.source) ** 2, nodes.required | grid.is_source
    v_low = np.where(grid.is_source, held, (nodes.v_min * (1 - LIMIT_TOLERANCE)) ** 2)
    v_high = np.where(
        grid.is_source, held, np.clip(_voltage_ceiling(grid), v_low, (nodes.v_max * SLACK) ** 2)
    )
    v_high = np.maximum(v_high, v_low)  # merged nodes' limits may not overlap; (12) then has no solution
    firm = (status == CLOSED) & needed[grid.edges.tail] & needed[grid.edges.head]
    most = _most_current(grid, status != OPEN, np.sqrt(v_low), np.sqrt(v_high))
    return Case(grid, base_mva, status, needed, firm, v_low, v_high, most)


def free_loop_edges(grid: Grid) -> Bools:
    """One edge of each loop that is made of locked edges alone."""
    edges = grid.edges
    locked = edges.closed & ~edges.switchable
    chords = span_preferring(edges, grid.is_source, locked | edges.switchable, locked).chords
    return np.isin(np.arange(len(locked)), chords) & locked


def _impedance_spread(grid: Grid) -> float:
    """The angle between the most resistive and the most reactive edge."""
    angles = np.angle(grid.edges.z[grid.edges.z != 0])
    return float(np.ptp(angles)) if len(angles) else 0.0


def _rebased(grid: Grid, base: float) -> Grid:
    nodes, edges, scenarios, faults = grid.nodes, grid.edges, grid.scenarios, grid.faults
    generators = grid.generators
    return replace(
        grid,
        nodes=nodes._replace(
            base_ka=nodes.base_ka * base, shunt=nodes.shunt / base, capacity=nodes.capacity / base
        ),
        edges=edges._replace(
            z=edges.z * base,
            y=edges.y / base,
            ampacity=edges.ampacity / base,
            fault_rating=edges.fault_rating / base,
        ),
        generators=generators._replace(
            s_max=generators.s_max / base, curtailment_price=generators.curtailment_price * base
        ),
        scenarios=scenarios._replace(
            weight=scenarios.weight * base,
            demand=scenarios.demand / base,
            available=scenarios.available / base,
        ),
        infeeds=grid.infeeds._replace(y=grid.infeeds.y / base),
        faults=faults._replace(initial=faults.initial / base, high=faults.high / base, low=faults.low / base),
        branch_limits=grid.branch_limits._replace(high=grid.branch_limits.high / base),
    )


def _voltage_ceiling(grid: Grid) -> float:
    """In a radial network of lines that only draws power, no voltage exceeds the substations'."""
    edges, demand = grid.edges, grid.scenarios.demand
    can_rise = (
        grid.scenarios.available.any()
        or (demand.real < 0).any()
        or (demand.imag < 0).any()
        or (grid.nodes.shunt > 0).any()
        or ((edges.y.imag > 0) | (edges.z.imag < 0) | (edges.ratio_low != 1) | (edges.ratio_high != 1)).any()
    )
    return math.inf if can_rise or not is_radial(grid) else float(np.abs(grid.nodes.source).max() ** 2)


def _drawn(grid: Grid, low: Reals, high: Reals) -> Reals:
    """The most current that each node can draw or inject."""
    edges, generators = grid.edges, grid.generators
    power = np.abs(grid.scenarios.demand).max(axis=0)
    widest = np.hypot(1, np.maximum(generators.tan_injecting, generators.tan_absorbing))
    np.add.at(
        power,
        generators.node,
        np.minimum(grid.scenarios.available.max(axis=0) * widest, generators.s_max * SLACK),
    )
    admittance = np.abs(grid.nodes.shunt)
    np.add.at(admittance, edges.tail, np.abs(edges.y) / edges.ratio_low**2)
    np.add.at(admittance, edges.head, np.abs(edges.y))
    return power / low + admittance * high


def _most_current(grid: Grid, present: Bools, low: Reals, high: Reals) -> Reals:
    """A current that no edge exceeds in any valid configuration."""
    edges, drawn = grid.edges, _drawn(grid, low, high)
    size, ratio = np.abs(edges.z), edges.ratio_low
    gain = np.maximum(edges.ratio_high, 1 / ratio)
    by_voltage = (high[edges.tail] / ratio + high[edges.head]) / np.maximum(size, 1e-100)
    most = np.minimum(by_voltage, edges.ampacity * SLACK + np.abs(edges.y) * high[edges.head]) * present

    # A spur carries what lies beyond it.
    tree = span_preferring(edges, grid.is_source, present, present)
    looped = np.zeros(len(drawn), np.bool_)
    looped[edges.tail[tree.chords]] = looped[edges.head[tree.chords]] = True
    core = present & (tree.depth[edges.tail] >= 0)
    most[~core] = 0
    for node in tree.order[::-1].tolist():
        e, parent = tree.feed[node], tree.parent[node]
        if looped[node]:
            looped[parent] = True
        else:
            core[e], most[e] = False, min(most[e], drawn[node] * gain[e])
            drawn[parent] += drawn[node] * gain[e]
    total = drawn[looped].sum() * math.exp(min(np.log(gain[core]).sum(), 100))
    if is_radial(grid):
        return np.where(core, np.minimum(most, total), most)

    # Where nothing drives a current round a loop, Tellegen's theorem against any tree's currents gives
    # cos(spread / 2)² · Σ|z||I|² ≤ Σ|z| · total².
    sources, cosine = grid.nodes.source[grid.is_source], math.cos(_impedance_spread(grid) / 2)
    lines, ideal = core & (size > 0), core & (size == 0)
    in_loop = cycle_matrix(grid, tree, tree.chords).any(axis=0)
    if (
        (sources == sources[0]).all()
        and ((edges.ratio == 1) & (edges.set_point == 0))[in_loop].all()
        and cosine > 1e-3
    ):
        most[lines] = np.minimum(most[lines], total / cosine * np.sqrt(size[core].sum() / size[lines]))
    # An ideal switch carries at most what enters its group of ideal switches.
    group = components(len(drawn), edges.tail[ideal], edges.head[ideal])
    for end in (edges.tail, edges.head):
        np.add.at(drawn, end[lines], (most * gain)[lines])
    most[ideal] = np.minimum(most[ideal], np.bincount(group, drawn)[group[edges.tail[ideal]]])
    return most
