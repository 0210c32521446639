"""Parts of a large grid whose switching cannot affect each other, so that a step is checked in one alone."""

from typing import Any

import numpy as np

from solver_core.advice.switching.states import FATAL, FLOW_FIGURES, State, Strain, worst_of_each_kind
from solver_core.numerics.arrays import Bools, Ints
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.separation import cut_nodes
from solver_core.physics.network.subgrids import label_parts, labelled_parts

_LEAST_NODES = 300
"""Smaller parts are checked together: below this, an assessment is mostly overhead."""


def independent_areas(grid: Grid, start: Bools, end: Bools) -> list[tuple[Grid, Ints]]:
    """Each area's grid and edges. None are given where the grid is better checked whole."""
    edges, size = grid.edges, len(grid.nodes.id)
    if size < 2 * _LEAST_NODES:
        return []
    used = (start | end).nonzero()[0]
    shared = cut_nodes(grid, start | end, radial=False)  # a transfer closes a loop for a while
    of_node, of_edge = label_parts(grid, used, shared)
    # A node that no substation can reach joins the first area, which therefore has one.
    fed = np.zeros(size + len(used), np.bool_)
    fed[of_node[grid.is_source]] = fed[of_edge[shared[edges.tail[used]] | shared[edges.head[used]]]] = True
    first = of_node[grid.is_source.argmax()]
    of_node, of_edge = (np.where(fed[label], label, first) for label in (of_node, of_edge))
    counts = np.bincount(of_node, minlength=len(fed))
    area = (np.cumsum(counts) - counts) // _LEAST_NODES
    areas = [(part, rows) for part, _, rows in labelled_parts(grid, used, area[of_node], area[of_edge])]
    return areas if len(areas) > 1 else []


def together(state: State | None, other: State | None) -> State | None:
    """The state of two areas. Where the first, in which the step is taken, has no power flow, none has."""
    if state is None or other is None:
        return None
    if state.obstacle and state.obstacle.code in FATAL:
        other = other._replace(
            violations=[limit for limit in other.violations if limit.scenario is None],
            figures={name: value for name, value in other.figures.items() if name not in FLOW_FIGURES},
        )
    figures: dict[str, Any] = other.figures | state.figures
    for name in state.figures.keys() & other.figures.keys():
        values = state.figures[name], other.figures[name]
        figures[name] = (
            sum(values) if name == "loops" else min(values) if name.startswith("min") else max(values)
        )
    worse = max(state, other, key=lambda each: each.strain)
    violations = worst_of_each_kind([*state.violations, *other.violations], worse.obstacle)
    complete, dispatch = state.complete and other.complete, state.dispatch + other.dispatch
    valid, extra_cost = state.valid and other.valid, state.extra_cost + other.extra_cost
    return State(worse.strain, worse.obstacle, violations, figures, complete, dispatch, valid, extra_cost)


NOTHING = State(Strain(), None, [], {}, True)
"""The state of no area."""


class Surroundings:
    """The areas' present states, in a binary tree whose every entry joins the two below it."""

    def __init__(self, states: list[State | None]) -> None:
        self._count, self._tree = len(states), [*states, *states]
        for at in range(self._count - 1, 0, -1):
            self._tree[at] = together(self._tree[2 * at], self._tree[2 * at + 1])

    def move(self, area: int, state: State | None) -> None:
        at = self._count + area
        self._tree[at] = state
        while at := at // 2:
            self._tree[at] = together(self._tree[2 * at], self._tree[2 * at + 1])

    def around(self, area: int) -> State | None:
        """The state of all the other areas."""
        rest: State | None = NOTHING
        at = self._count + area
        while at > 1:
            rest, at = together(rest, self._tree[at ^ 1]), at // 2
        return rest
