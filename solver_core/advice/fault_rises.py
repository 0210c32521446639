"""How far a configuration raises the fault current over the whole network, beyond the studied nodes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from solver_core.advice.wording import counted
from solver_core.numerics.arrays import Bools, Reals
from solver_core.physics.faults import fault_currents
from solver_core.physics.network.grid import LIMIT_TOLERANCE, BranchLimits, Faults, Grid
from solver_core.schema.names import Names
from solver_core.schema.result import Configuration
from solver_core.schema.study import Study

_SAME_PCT = 1e-6


class FaultRises:
    """A node is compared if it is supplied both at the start and in the configuration."""

    def __init__(self, study: Study, grid: Grid, names: Names) -> None:
        self._options, self._grid, self._names = study.short_circuit, grid, names
        self._last: tuple[bytes, Reals] | None = None

    def added_to(self, figures: Configuration, closed: Bools) -> Configuration:
        """The figures with the largest rise. A substation's node is always compared, so there is one."""
        if self._options is None:
            return figures
        if np.array_equal(closed, self._grid.edges.closed):
            return figures.model_copy(update={"network_fault_increase_pct": 0.0})
        rises = self._rises_pct(closed)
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
        return str(self._grid.nodes.id[np.argmax(tied * (1 + self._real))])

    def _rises_pct(self, closed: Bools) -> Reals:
        """By node. Minus infinity where it is not compared."""
        if self._last is None or self._last[0] != closed.tobytes():
            before, after = self._initial, self._currents(closed)
            compared, rises = (before > 0) & (after > 0), np.full(len(before), -np.inf)
            rises[compared] = np.round(100 * (after[compared] / before[compared] - 1), 10) + 0.0
            self._last = closed.tobytes(), rises
        return self._last[1]

    def _currents(self, closed: Bools) -> Reals:
        return fault_currents(self._everywhere, closed).total

    @cached_property
    def _initial(self) -> Reals:
        return self._currents(self._grid.edges.closed)

    @cached_property
    def _real(self) -> Bools:
        return np.array([not self._names.is_inner(node) for node in self._grid.nodes.id])

    @cached_property
    def _everywhere(self) -> Grid:
        """The grid with a fault at every node."""
        ids, none = self._grid.nodes.id, np.zeros(0, np.int64)
        unlimited = np.full(len(ids), np.inf)
        faults = Faults(ids, np.arange(len(ids)), unlimited, unlimited, np.zeros(len(ids)))
        return replace(self._grid, faults=faults, branch_limits=BranchLimits(none, none, np.zeros(0)))
