"""What the two methods have in common: `method(grid, options, time_budget) -> Answer`."""

from collections.abc import Callable

from solver_core.answer import Answer
from solver_core.physics.network.grid import Grid
from solver_core.schema.study import SolverOptions
from solver_core.time_budget import TimeBudget

Method = Callable[[Grid, SolverOptions, TimeBudget], Answer]

Monitor = TimeBudget
"""The name under which programs that call `misocp` directly make its time budget."""
