"""The search for the configuration that breaks the limits least."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_core.advice.quick_grids import extreme_scenarios, scenarios_named, with_scenarios
from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.topology import span
from solver_core.presolve.neighbours import neighbours
from solver_core.schema.study import SolverOptions
from solver_core.search.whole_grid import search
from solver_core.time_budget import TimeBudget

_WORK = 1_000_000
"""Nodes times scenarios times assessments that the exchanges may take."""
_MOST_ASSESSMENTS = 2000
_SCENARIO_WORK = 1000
_PROBE_STEPS = 300
_PROBE_SETUP = 20
"""What a search takes before it first looks at the time, in assessments."""
_MOST_PROBES = 6
_NO_LIMIT = 1e3
_ELECTRICAL = (
    *("voltage_low", "voltage_high", "ampacity", "substation_capacity"),
    *("fault_increase", "fault_current_low", "fault_rating", "fault_branch_limit"),
)
_INCURABLE = ("unsupplied", "incompatible_loop", "no_power_flow")


def _worst_by_kind(found: Assessment) -> dict[str, float]:
    worst: dict[str, float] = {}
    for limit in found.violations:
        worst[limit.code] = max(worst.get(limit.code, 0.0), limit.excess)
    return worst


def _distance(found: Assessment) -> tuple[float, ...]:
    """What no limit can cure weighs first. Then each kind of limit adds its worst excess."""
    worst = _worst_by_kind(found)
    return (
        sum(code in worst for code in _INCURABLE),
        round(sum(worst.values()), 9),
        round(sum(limit.excess for limit in found.violations), 9),
        found.operation_cost,
        found.operations,
    )


def find_closest(grid: Grid, initial: Assessment, budget: TimeBudget, assess_s: float) -> Assessment:
    """Seek it in the extreme scenarios and assess it in all. A scenario that spoils it joins them."""
    closest = initial
    rows = extreme_scenarios(grid, [initial], max(_SCENARIO_WORK // len(grid.nodes.id), 3))
    for _ in range(2):
        if not budget.allows(2 * assess_s):
            break
        seeker = _Seeker(with_scenarios(grid, rows), budget.part(budget.remaining_s - 2 * assess_s))
        closed = seeker.run(closest.closed)
        if not budget.allows(assess_s):
            break
        found = assess(grid, closed)
        closest = min(closest, found, key=_distance)
        more = np.union1d(rows, scenarios_named(grid, {limit.scenario for limit in found.violations}))
        if len(more) == len(rows):
            break
        rows = more
    return closest


class _Seeker:
    """Alternates between branch exchange and the search on a grid with looser limits."""

    def __init__(self, grid: Grid, budget: TimeBudget) -> None:
        self._grid, self._budget = grid, budget
        self._left = min(_WORK // grid.scenarios.demand.size, _MOST_ASSESSMENTS)
        self._seen: set[bytes] = set()

    def run(self, start: Bools) -> Bools:
        began = time.monotonic()
        self._best = assess(self._grid, start)
        self._assess_s = time.monotonic() - began
        self._offer(_nearest_lawful(self._grid))
        self._probe(dict.fromkeys(_ELECTRICAL, _NO_LIMIT), gap_pct=1)
        self._exchange()
        for _ in range(_MOST_PROBES):
            worst = _worst_by_kind(self._best)
            if not worst or not any(self._probe(slack, gap_pct=99) for slack in _tighter(worst)):
                break
            self._exchange()
        return self._best.closed

    def _offer(self, closed: Bools) -> bool:
        key = np.packbits(closed).tobytes()
        if key in self._seen or not self._budget.allows(self._assess_s):
            return False
        self._seen.add(key)
        self._left -= 1
        found = assess(self._grid, closed)
        if better := _distance(found) < _distance(self._best):
            self._best = found
        return better

    def _probe(self, slack: dict[str, float], gap_pct: float) -> bool:
        if self._budget.cancelled() or not self._budget.allows(_PROBE_SETUP * self._assess_s):
            return False
        brief = self._budget.part(self._budget.remaining_s / 2, steps=_PROBE_STEPS)
        answer = search(_loosened(self._grid, slack), SolverOptions(gap_pct=gap_pct), brief)
        return answer.closed is not None and self._offer(answer.closed)

    def _exchange(self) -> None:
        improved = True
        while improved and not self._best.valid:
            improved = False
            for edge in self._grid.edges.switchable.nonzero()[0].tolist():
                for closed in neighbours(self._grid, self._best, edge):
                    if self._left <= 0 or not self._budget.allows(self._assess_s):
                        return
                    improved |= self._offer(closed)


def _tighter(worst: dict[str, float]) -> Iterator[dict[str, float]]:
    """Limits to try next: all the excess in one kind, or a little less in each."""
    electrical = {code: worst[code] for code in _ELECTRICAL if code in worst}
    if len(worst) > 1:
        yield from ({code: 0.99 * sum(worst.values())} for code in electrical)
    if electrical:
        yield {code: 0.99 * excess for code, excess in electrical.items()}


def _loosened(grid: Grid, slack: dict[str, float]) -> Grid:
    """The grid in which each kind of limit may be exceeded by its share.

    Only its losses have a price, for low losses lead toward configurations that keep limits.
    """
    nodes, edges, faults, limits = grid.nodes, grid.edges, grid.faults, grid.branch_limits

    def up(code: str) -> float:
        return 1 + slack.get(code, 0.0)

    return replace(
        grid,
        nodes=nodes._replace(
            v_min=nodes.v_min * max(2 - up("voltage_low"), 0.5),
            v_max=nodes.v_max * min(up("voltage_high"), 1.5),
            capacity=nodes.capacity * up("substation_capacity"),
        ),
        edges=edges._replace(
            ampacity=edges.ampacity * up("ampacity"),
            power_rating=edges.power_rating * up("ampacity"),
            fault_rating=edges.fault_rating * up("fault_rating"),
            operation_cost=0 * edges.operation_cost,
        ),
        generators=grid.generators._replace(curtailment_price=0 * grid.generators.curtailment_price),
        faults=faults._replace(
            high=faults.high * up("fault_increase"), low=faults.low * max(2 - up("fault_current_low"), 0.0)
        ),
        branch_limits=limits._replace(high=limits.high * up("fault_branch_limit")),
    )


def _nearest_lawful(grid: Grid) -> Bools:
    """The start with just enough closed to supply every node that needs it, and its spare loops opened."""
    edges = grid.edges
    kinds = (
        edges.closed & ~edges.switchable,
        edges.closed & edges.switchable,
        ~edges.closed & edges.switchable,
    )
    tree = span(edges.tail, edges.head, grid.is_source, np.concatenate([kind.nonzero()[0] for kind in kinds]))
    needed, closed = grid.nodes.required.copy(), edges.closed.copy()
    for node in tree.order[::-1].tolist():
        if needed[node]:
            needed[tree.parent[node]] = closed[tree.feed[node]] = True
    if grid.rules.allow_opening:
        loops = tree.chords[kinds[1][tree.chords] & needed[edges.tail[tree.chords]]]
        closed[loops[grid.rules.max_loops :]] = False
    return closed
