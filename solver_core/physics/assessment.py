"""The exact verdict on one configuration. Both methods and the result rest on it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Reals
from solver_core.physics.controls.operation import operate_with_controls
from solver_core.physics.faults.currents import FaultCurrents, fault_currents
from solver_core.physics.flow.circuit import Layout, build_circuit
from solver_core.physics.flow.meters import Meters, rated_rows
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.network.loop_shifts import LARGEST_LOOP_SHIFT_DEG, excessive_shifts
from solver_core.physics.network.topology import count_loops
from solver_core.physics.normal_operation import NO_METERS, Operation, curtailed_power
from solver_core.schema.verdicts import ViolationCode

WHOLE_NETWORK = "network"


class Limit(NamedTuple):
    """A limit and what the configuration gives, in the units of the result."""

    code: ViolationCode
    element: str
    value: float
    limit: float
    excess: float  # the share by which it is broken; negative while there is room
    scenario: str | None = None
    fault_node: str | None = None


@dataclass
class Assessment:
    closed: Bools
    layout: Layout
    loops: int
    operations: int
    violations: list[Limit] = field(default_factory=list)
    faults: FaultCurrents | None = None
    operation: Operation | None = None  # None where some scenario has no power flow
    meters: Meters | None = None
    loss_cost: float = np.inf
    operation_cost: float = 0.0
    curtailment_cost: float = 0.0
    lower_bound: float = np.inf  # on the cost at any valid dispatch; infinite if there is proved to be none

    @property
    def cost(self) -> float:
        """What the methods minimise."""
        return self.loss_cost + self.operation_cost + self.curtailment_cost

    @property
    def valid(self) -> bool:
        return not self.violations

    @property
    def supplied(self) -> Bools:
        return self.layout.tree.depth >= 0


def assess(
    grid: Grid,
    closed: Bools,
    *,
    until_invalid: bool = False,
    traced: Ints = NO_METERS,
    tolerance: float = 0.0,
) -> Assessment:
    """Check a configuration against every rule. With `until_invalid`, an invalid one is left incomplete.

    The meters in `traced` are noted in every scenario.
    """
    circuit, layout = build_circuit(grid.edges, grid.nodes.source, closed)
    loops, chords = 0, layout.tree.chords
    if len(chords):
        loops = count_loops(grid.edges, grid.is_source, closed)
        layout.incompatible[
            excessive_shifts(grid.edges, grid.nodes.source, closed, chords, layout.shift_deg)
        ] = True
    operated = closed != grid.edges.closed
    found = Assessment(closed, layout, loops, int(np.count_nonzero(operated)))
    found.operation_cost = float(grid.edges.operation_cost[operated].sum())
    found.violations += _broken_rules(grid, found)
    if len(grid.faults.id) and (found.valid or not until_invalid):
        found.faults = fault_currents(grid, closed, found.supplied)
        found.violations += _fault_limits(grid, found.faults, found.supplied, LIMIT_TOLERANCE)
    if layout.incompatible.any() or (until_invalid and not found.valid):
        return found

    operation, meters, least_cost = operate_with_controls(
        grid, circuit, layout, until_invalid=until_invalid, traced=traced, tolerance=tolerance
    )
    if found.valid:
        found.lower_bound = least_cost + found.operation_cost
    collapsed = operation.collapsed.nonzero()[0]
    if len(collapsed):
        scenario = grid.scenarios.id[collapsed[0]]
        found.violations.append(Limit("no_power_flow", WHOLE_NETWORK, len(collapsed), 0, 1, scenario))
        return found
    found.operation, found.meters = operation, meters
    found.loss_cost = float(grid.scenarios.weight @ operation.loss)
    found.curtailment_cost = float(curtailed_energy(grid, found) @ grid.generators.curtailment_price)
    found.violations += _operating_limits(grid, operation, meters, LIMIT_TOLERANCE)
    return found


def assess_rival(grid: Grid, closed: Bools, to_beat: float) -> Assessment:
    """As `assess` until invalid, but a dispatch is proved only as far as it takes to show that it is dearer.

    That matters where curtailment has a price, because an exact proof then takes many splits.
    """
    tolerance = 1.0 if to_beat < np.inf and grid.generators.curtailment_price.any() else 0.0
    while True:
        found = assess(grid, closed, until_invalid=True, tolerance=tolerance)
        if not tolerance or found.lower_bound > to_beat * (1 + LIMIT_TOLERANCE):
            return found
        if found.valid and found.lower_bound >= found.cost * (1 - LIMIT_TOLERANCE):
            return found
        dearer = found.valid and tolerance == 1 and found.cost > to_beat
        tolerance = 0.9 * (1 - to_beat / found.cost) if dearer else 0.0


def curtailed_energy(grid: Grid, found: Assessment) -> Reals:
    """By generator, for a configuration that has a power flow."""
    assert found.operation is not None
    scenarios = grid.scenarios
    return scenarios.duration @ curtailed_power(
        grid, found.layout, scenarios.available, found.operation.output
    )


def edge_loadings(grid: Grid, operation: Operation) -> Reals:
    """By edge, the highest share of its rating that is used. Zero without a rating."""
    edges = grid.edges
    rating = np.where(edges.power_rating < np.inf, edges.power_rating, edges.ampacity)
    return np.asarray(operation.most[rated_rows(grid)].max(axis=0) / rating)


def limits_within(grid: Grid, found: Assessment, margin: float) -> list[Limit]:
    """The electrical limits that are broken, or kept by less than the share `margin`."""
    limits = list(_fault_limits(grid, found.faults, found.supplied, -margin)) if found.faults else []
    if found.operation and found.meters:
        limits += _operating_limits(grid, found.operation, found.meters, -margin)
    return limits


def _broken_rules(grid: Grid, found: Assessment) -> Iterator[Limit]:
    edges, rules, layout = grid.edges, grid.rules, found.layout
    for node in grid.nodes.id[grid.nodes.required & ~found.supplied]:
        yield Limit("unsupplied", node, 0, 1, 1)
    if found.loops > rules.max_loops:
        yield Limit(
            "too_many_loops", WHOLE_NETWORK, found.loops, rules.max_loops, found.loops - rules.max_loops
        )
    if found.operations > rules.max_operations:
        extra = found.operations - rules.max_operations
        yield Limit("too_many_operations", WHOLE_NETWORK, found.operations, rules.max_operations, extra)
    may_change = edges.switchable if rules.allow_opening else edges.switchable & ~edges.closed
    for edge in edges.id[(found.closed != edges.closed) & ~may_change]:
        yield Limit("forbidden_operation", edge, 1, 0, 1)
    for a in layout.incompatible.nonzero()[0]:
        edge = edges.id[layout.tree.chords[a]]
        yield Limit("incompatible_loop", edge, layout.shift_deg[a], LARGEST_LOOP_SHIFT_DEG, 1)


def _over(value: Reals, high: Reals, tolerance: float) -> list[int]:
    return (value > high * (1 + tolerance)).nonzero()[0].tolist()


def _under(value: Reals, low: Reals, tolerance: float) -> list[int]:
    return (value < low * (1 - tolerance)).nonzero()[0].tolist()


def _fault_limits(grid: Grid, currents: FaultCurrents, supplied: Bools, tolerance: float) -> Iterator[Limit]:
    """A dead node has no fault to clear."""
    faults, edges, limits, base_ka = grid.faults, grid.edges, grid.branch_limits, grid.nodes.base_ka
    for f in _over(currents.total, faults.high, tolerance):
        value, high, initial = currents.total[f], faults.high[f], faults.initial[f]
        rise, allowed = 100 * (value / initial - 1), round(100 * (high / initial - 1), 9)
        yield Limit("fault_increase", faults.id[f], rise, allowed, value / high - 1)
    for f in _under(currents.least, faults.low * supplied[faults.node], tolerance):
        value, low, ka = currents.least[f], faults.low[f], base_ka[faults.node[f]]
        yield Limit("fault_current_low", faults.id[f], value * ka, low * ka, 1 - value / low)
    for e in _over(currents.edge_peak, edges.fault_rating, tolerance):
        value, high, ka = currents.edge_peak[e], edges.fault_rating[e], base_ka[edges.head[e]]
        fault = faults.id[currents.edge_peak_fault[e]]
        yield Limit("fault_rating", edges.id[e], value * ka, high * ka, value / high - 1, None, fault)
    for k in _over(currents.limited, limits.high, tolerance):
        e, fault = limits.edge[k], faults.id[limits.fault[k]]
        value, high, ka = currents.limited[k], limits.high[k], base_ka[edges.head[e]]
        yield Limit("fault_branch_limit", edges.id[e], value * ka, high * ka, value / high - 1, None, fault)


def _operating_limits(grid: Grid, operation: Operation, meters: Meters, tolerance: float) -> Iterator[Limit]:
    nodes, edges, scenario = grid.nodes, grid.edges, grid.scenarios.id
    size = len(nodes.id)
    for row in _under(operation.least, meters.low, tolerance):
        value, low = operation.least[row], meters.low[row]
        yield Limit(
            "voltage_low", nodes.id[row], value, low, 1 - value / low, scenario[operation.least_in[row]]
        )
    for row in _over(operation.most[: 2 * size], meters.high[: 2 * size], tolerance):
        value, high, worst = operation.most[row], meters.high[row], scenario[operation.most_in[row]]
        if row < size:
            yield Limit("voltage_high", nodes.id[row], value, high, value / high - 1, worst)
        else:
            name, capacity = nodes.substation[row - size], nodes.capacity[row - size]
            yield Limit(
                "substation_capacity", name, value / high * capacity, capacity, value / high - 1, worst
            )
    ends = rated_rows(grid)
    rows = np.where(operation.most[ends[0]] >= operation.most[ends[1]], *ends)
    for e in _over(operation.most[rows], meters.high[rows], tolerance):
        row = int(rows[e])
        value, high, worst = (
            operation.most[row],
            meters.high[row],
            scenario[operation.most_in[row]],
        )
        amperes = 1000 * nodes.base_ka[edges.head[e]]  # a power reads as its current at the nominal voltage
        yield Limit("ampacity", edges.id[e], value * amperes, high * amperes, value / high - 1, worst)
