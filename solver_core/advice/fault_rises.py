"""How far a configuration raises the fault current over the whole network, beyond the studied nodes."""

import copy
from typing import Self

import numpy as np

from solver_core.advice.wording import counted
from solver_core.numerics.arrays import Bools, Reals
from solver_core.physics.faults.currents import fault_currents
from solver_core.physics.isolation import without_sources
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.physics.per_unit import build_grid
from solver_core.schema.names import Names
from solver_core.schema.result import Configuration
from solver_core.schema.study import Study

_SAME_PCT = 1e-6


class FaultRises:
    """A node is compared if it is supplied both at the start and in the configuration."""

    def __init__(self, study: Study, grid: Grid, names: Names) -> None:
        self._options, self._names = study.short_circuit, names
        self._grid = grid = _faulted_everywhere(study, grid)
        self._real = np.array([not names.is_inner(node) for node in grid.faults.id], np.bool_)
        self._last: tuple[bytes, Reals] | None = None

    def without(self, lost: Bools) -> Self:
        """For configurations in which the substations at these nodes are out."""
        other = copy.copy(self)
        other._grid, other._last = without_sources(self._grid, lost), None
        return other

    def added_to(self, figures: Configuration, closed: Bools) -> Configuration:
        """The figures with the largest rise, if any node can be compared."""
        if self._options is None:
            return figures
        if np.array_equal(closed, self._grid.edges.closed):
            return figures.model_copy(update={"network_fault_increase_pct": 0.0})
        rises = self._rises_pct(closed)
        if not np.isfinite(rises).any():
            return figures
        largest = float(rises.max())
        node = self._worst(rises) if largest > _SAME_PCT else None
        update = {"network_fault_increase_pct": largest, "network_fault_increase_node": node}
        return figures.model_copy(update=update)

    def warnings(self, closed: Bools) -> list[str]:
        """Of the nodes that pass the allowance, which a valid plan does only where it was not applied."""
        allowance = self._options.max_increase_pct if self._options else None
        if allowance is None or np.array_equal(closed, self._grid.edges.closed):
            return []
        rises = self._rises_pct(closed)
        over = 100 + rises > (100 + allowance) * (1 + 2 * LIMIT_TOLERANCE)
        if not over.any():
            return []
        # Inner nodes would count one place several times.
        among = self._real if (over & self._real).any() else np.ones_like(over)
        rises = np.where(among, rises, -np.inf)
        return [
            f"The fault current rises by more than the allowance of {allowance:g} % at "
            f"{np.count_nonzero(over & among):,} of {counted(int(np.isfinite(rises).sum()), 'node')}, "
            f"which the allowance does not cover. Of these, {self._names.phrase('node', self._worst(rises))} "
            f"has the largest rise, {rises.max():.2f} %. To apply the allowance everywhere, set "
            'short_circuit.scope to "all_nodes" and leave out fault_nodes.'
        ]

    def _worst(self, rises: Reals) -> str:
        """Of the nodes that tie, a real one."""
        tied = rises >= rises.max() - _SAME_PCT
        return str(self._grid.faults.id[np.argmax(tied * (1 + self._real))])

    def _rises_pct(self, closed: Bools) -> Reals:
        """By fault. Minus infinity where it is not compared."""
        if self._last is None or self._last[0] != closed.tobytes():
            before, after = (
                self._grid.faults.initial,
                fault_currents(self._grid, closed, with_least=False).total,
            )
            compared, rises = (before > 0) & (after > 0), np.full(len(before), -np.inf)
            rises[compared] = np.round(100 * (after[compared] / before[compared] - 1), 10) + 0.0
            self._last = closed.tobytes(), rises
        return self._last[1]


def _faulted_everywhere(study: Study, grid: Grid) -> Grid:
    """The grid with a fault at every node that is supplied at the start. Faults need no scenarios."""
    options = study.short_circuit
    if options is None or (options.scope == "all_nodes" and options.fault_nodes is None):
        return grid
    everywhere = options.model_copy(update={"scope": "all_nodes", "fault_nodes": None, "branch_limits": []})
    return build_grid(
        study.model_copy(update={"short_circuit": everywhere, "scenarios": study.scenarios[:1]})
    )
