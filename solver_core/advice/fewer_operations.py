"""The last pass: take back the operations that gain nothing."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solver_core.advice.quick_grids import with_dispatch_held, with_scenarios
from solver_core.advice.switching.areas import independent_areas
from solver_core.advice.switching.transition import Done, Transition, after
from solver_core.answer import TIE
from solver_core.physics.assessment import Assessment, assess
from solver_core.physics.network.grid import Grid
from solver_core.time_budget import TimeBudget

_SCREEN = 1e-6
_IDLE = 1e-9
_UNLIKELY_WORK = 20_000
"""Nodes times changes. Beyond it, only the changes that look like ties are tried."""


def with_fewer_operations(grid: Grid, best: Assessment, budget: TimeBudget, assess_s: float) -> Assessment:
    """Undo single changes and load transfers while the plan stays valid and costs no more."""
    areas = independent_areas(grid, grid.edges.closed, best.closed) if budget.allows(3 * assess_s) else []
    if not areas:
        return _undo(grid, best, budget, assess_s)
    closed, spare_loops = best.closed.copy(), grid.rules.max_loops - best.loops
    for part, rows in areas:
        if budget.allows(2 * assess_s) and (closed[rows] != part.edges.closed).any():
            found = assess(part, closed[rows])
            part = replace(part, rules=part.rules._replace(max_loops=found.loops + spare_loops))
            simpler = _undo(part, found, budget, assess_s * len(rows) / len(closed))
            closed[rows], spare_loops = simpler.closed, part.rules.max_loops - simpler.loops
    if np.array_equal(closed, best.closed):
        return best
    found = assess(grid, closed)
    return found if found.valid else best


def _undo(grid: Grid, best: Assessment, budget: TimeBudget, assess_s: float) -> Assessment:
    ceiling, heaviest = best.cost * (1 + TIE), grid.scenarios.weight.argmax(0, keepdims=True)
    screen = with_scenarios(with_dispatch_held(grid, best), heaviest)
    screen_loss, paid = assess(screen, best.closed).loss_cost if best.operations else 0.0, best.operation_cost
    way = Transition(grid, best.closed, grid.edges.closed)
    done, improved = way.nothing, True
    while improved:
        improved = False
        for changes in list(_undoings(grid, best, way, done)):
            if not budget.allows(assess_s):
                return best
            if done[changes].any():
                continue
            closed = way.closed(after(done, *changes))
            sample = assess(screen, closed, until_invalid=True)
            room = _SCREEN * screen_loss + paid - sample.operation_cost
            if sample.valid and abs(sample.loss_cost - screen_loss) <= room:
                found = assess(grid, closed, until_invalid=True)
                if found.valid and found.cost <= ceiling:
                    best, done, improved = found, after(done, *changes), True
                    ceiling = min(ceiling, best.cost * (1 + TIE))
    return best


def _undoings(grid: Grid, best: Assessment, way: Transition, done: Done) -> Iterator[list[int]]:
    """Ties come from edges that are idle, ideal, or the twins of those that they replace."""
    assert best.operation is not None
    first, z = 2 * len(grid.nodes.id), grid.edges.z[way.edge]
    likely = (best.operation.most[first + way.edge] < _IDLE) & ~way.closes | (z == 0)
    likely |= ~best.supplied[grid.edges.tail[way.edge]] | ~best.supplied[grid.edges.head[way.edge]]
    if best.cost == 0 or len(grid.nodes.id) * len(way.edge) <= _UNLIKELY_WORK:
        likely[:] = True
    yield from ([change] for change in (likely & ~done).nonzero()[0].tolist())
    for closing in way.closings(done):
        for opening in way.loop_openings(after(done, closing)):
            if likely[opening] or z[opening] == z[closing]:
                yield [closing, opening]
