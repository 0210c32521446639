"""How far a configuration raises the fault current over the whole network, beyond the studied nodes."""

import copy
from typing import Self

import numpy as np

from solver_core.advice.wording import capitalised, counted
from solver_core.numerics.arrays import Bools, Reals
from solver_core.physics.faults.currents import fault_currents
from solver_core.physics.isolation import without_sources
from solver_core.physics.network.grid import LIMIT_TOLERANCE, Grid
from solver_core.schema.names import Names
from solver_core.schema.result import Configuration
from solver_core.schema.study import Study

_SAME_PCT = 1e-6


class FaultRises:
    """A node is compared if it is supplied both at the start and in the configuration."""

    def __init__(self, study: Study, everywhere: Grid, names: Names) -> None:
        """`everywhere` has a fault at every node."""
        self._options, self._names = study.short_circuit, names
        self._grid = everywhere
        self._real = np.array([not names.is_inner(node) for node in everywhere.faults.id], np.bool_)
        self._last: tuple[bytes, Reals] | None = None

    def without(self, lost: Bools) -> Self:
        """For configurations in which the substations at these nodes are out."""
        other = copy.copy(self)
        other._grid, other._last = without_sources(self._grid, lost), None
        return other

    def added_to(self, figures: Configuration, closed: Bools) -> Configuration:
        """The figures with the largest rise, if any node can be compared."""
        largest, node = self.largest(closed)
        update = {"network_fault_increase_pct": largest, "network_fault_increase_node": node}
        return figures if largest is None else figures.model_copy(update=update)

    def largest(self, closed: Bools) -> tuple[float | None, str | None]:
        """In percent, if any node can be compared, and its node, if the current rises there."""
        if self._options is None:
            return None, None
        if np.array_equal(closed, self._grid.edges.closed):
            return 0.0, None
        rises = self._rises_pct(closed)
        if not np.isfinite(rises).any():
            return None, None
        largest = float(rises.max())
        return largest, self._worst(rises) if largest > _SAME_PCT else None

    def warnings(self, closed: Bools) -> list[str]:
        cure = 'To apply the allowance everywhere, set short_circuit.scope to "all_nodes"'
        beyond = self.beyond_allowance(closed)
        return [f"{capitalised(beyond)} {cure} and leave out fault_nodes."] if beyond else []

    def beyond_allowance(self, closed: Bools) -> str:
        """Of the nodes that pass the allowance, which a valid state does only where it was not applied."""
        allowance = self._options.max_increase_pct if self._options else None
        if allowance is None or np.array_equal(closed, self._grid.edges.closed):
            return ""
        rises = self._rises_pct(closed)
        over = 100 + rises > (100 + allowance) * (1 + 2 * LIMIT_TOLERANCE)
        if not over.any():
            return ""
        # Inner nodes would count one place several times.
        among = self._real if (over & self._real).any() else np.ones_like(over)
        rises = np.where(among, rises, -np.inf)
        return (
            f"the fault current rises by more than the allowance of {allowance:g} % at "
            f"{np.count_nonzero(over & among):,} of {counted(int(np.isfinite(rises).sum()), 'node')}, "
            f"which the allowance does not cover. Of these, {self._names.phrase('node', self._worst(rises))} "
            f"has the largest rise, {rises.max():.2f} %."
        )

    def beyond_plan(self, closed: Bools, plan_pct: float | None) -> str:
        """Without an allowance, a result gives only its plan's largest rise. This tells of a larger one."""
        largest, node = self.largest(closed)
        if self._options is None or self._options.max_increase_pct is not None or not (largest and node):
            return ""
        if round(largest, 2) <= round(plan_pct or 0.0, 2):
            return ""
        return (
            f"the fault current at {self._names.phrase('node', node)} rises by {largest:.2f} %, "
            "which is more than at any node in the plan."
        )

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
