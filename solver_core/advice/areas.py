"""Parts of a large grid whose switching cannot affect each other, so that a step is checked in one alone."""

from typing import Any

import numpy as np

from solver_core.advice.states import State, Strain
from solver_core.arrays import Bools, Ints
from solver_core.physics.assessment import Limit
from solver_core.physics.grid import Grid
from solver_core.search.parts import components, select

_LEAST_NODES = 300
"""Smaller parts are checked together: below this, an assessment is mostly overhead."""


def independent_areas(grid: Grid, start: Bools, end: Bools) -> list[tuple[Grid, Ints]]:
    """Each area's grid and edges. Areas share only substations without a capacity or a fault study."""
    edges, size = grid.edges, len(grid.nodes.id)
    if size < 2 * _LEAST_NODES:
        return []
    used = (start | end).nonzero()[0]
    shared = grid.is_source & (grid.nodes.capacity == np.inf) & (len(grid.faults.id) == 0)
    ends, own = np.concatenate((edges.tail[used], edges.head[used])), np.tile(np.arange(len(used)), 2)
    label = components(size + len(used), ends[~shared[ends]], size + own[~shared[ends]])
    # A node that no substation can reach joins the first area, which therefore has one.
    fed = np.zeros(len(label), np.bool_)
    fed[label[:size][grid.is_source]] = fed[label[size + own[shared[ends]]]] = True
    label = np.where(fed[label], label, label[grid.is_source.argmax()])
    counts = np.bincount(label[:size], minlength=len(label))
    area = ((np.cumsum(counts) - counts) // _LEAST_NODES)[label]

    areas = []
    for name in np.unique(area):
        within, rows = (area[:size] == name).nonzero()[0], used[area[size:] == name]
        nodes = np.unique(np.concatenate((within, edges.tail[rows], edges.head[rows])))
        part = select(grid, nodes, rows, np.setdiff1d(nodes, within, assume_unique=True))
        areas.append((part, rows))
    return areas if len(areas) > 1 else []


def together(state: State | None, other: State | None) -> State | None:
    """The state of two areas. The strain is that of the first, in which the step is taken."""
    if state is None or other is None:
        return None
    figures: dict[str, Any] = other.figures | state.figures
    for name in state.figures.keys() & other.figures.keys():
        values = state.figures[name], other.figures[name]
        figures[name] = (
            sum(values) if name == "loops" else min(values) if name.startswith("min") else max(values)
        )
    worst: dict[str, Limit] = {}
    for limit in (*state.violations, *other.violations):
        if limit.code not in worst or limit.excess > worst[limit.code].excess:
            worst[limit.code] = limit
    violations = list(dict.fromkeys([state.obstacle, *worst.values()] if state.obstacle else worst.values()))
    return State(state.strain, state.obstacle, violations, figures, state.complete and other.complete)


NOTHING = State(Strain(), None, [], {}, True)
"""The state of no area."""
