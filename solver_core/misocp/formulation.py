"""The model of one block while it is being solved. It starts small, and grows by what candidates break."""

from collections.abc import Callable

import numpy as np

from solver_core.misocp.model.case import make_case
from solver_core.misocp.model.equations import build_model
from solver_core.misocp.model.faults import has_equations
from solver_core.misocp.model.merging import merge_scenarios
from solver_core.misocp.model.programme import Programme, read_model
from solver_core.numerics.arrays import Ints
from solver_core.physics.assessment import Limit
from solver_core.physics.network.grid import Grid
from solver_core.presolve.states import Status

_EDGE_SCENARIOS = 300
"""Scenarios are merged down to about this size. Beyond it, assessing more candidates is cheaper."""
_MOST_ADDED = 4
"""Faults written out, and likewise scenarios singled out. The assessment keeps the limits of the others."""


class Formulation:
    def __init__(self, grid: Grid, tick: Callable[[], None], *, angles: bool) -> None:
        self._grid, self._tick, self._angles = grid, tick, angles
        self._faults: list[int] = []
        self._singled: list[int] = []

    def build(self, status: Status) -> Programme:
        most = max(_EDGE_SCENARIOS // max(len(status), 1), 2)
        self.case, self._exact = merge_scenarios(make_case(self._grid, status.copy()), most, self._singled)
        self._model = build_model(self.case, angles=self._angles, faults=self._faults, tick=self._tick)
        self._programme = read_model(self._model, self._tick)
        return self._programme

    def learn(self, broken: Limit | None) -> bool:
        """Note the fault or scenario of a limit that a candidate broke. True if the next build adds it."""
        grid = self._grid
        if broken and broken.scenario is not None:
            row = grid.scenarios.id.tolist().index(broken.scenario)
            return row not in self._exact and _add(self._singled, row)
        if broken and broken.code.startswith("fault_"):
            resonant = (grid.edges.z.imag < 0).any()  # a series capacitor could exceed the big-Ms
            row = grid.faults.id.tolist().index(broken.fault_node or broken.element)
            return has_equations(grid) and not resonant and _add(self._faults, row)
        return False

    def flow_columns(self) -> Ints:
        """The programme's columns by scenario, part (p, q) and edge."""
        column = {id(variable): at for at, variable in enumerate(self._programme.variables)}
        parts = [(block.p, block.q) for block in self._model.scenario.values()]
        return np.array(
            [[[column[id(x)] for x in part.values()] for part in both] for both in parts], np.int64
        )


def _add(rows: list[int], row: int) -> bool:
    if row in rows or len(rows) == _MOST_ADDED:
        return False
    rows.append(row)
    return True
