"""How the time limit reaches a dispatch and the check of phase shifts, deep inside an assessment."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver_core.physics.dispatch.dispatcher import out_of_time
from solver_core.physics.network.loop_shifts import LARGEST_LOOP_SHIFT_DEG, gives_up
from solver_core.time_budget import TimeBudget

_UNDECIDED_LOOPS = (
    "Time ran out while a meshed configuration was searched for a loop whose phase shifts add up to over "
    f"{LARGEST_LOOP_SHIFT_DEG:g}°. That configuration was refused as if it had one, so an incompatible loop "
    "that is named here may not exist. Allow more time, or fewer closed loops."
)


@contextmanager
def assessing_within(budget: TimeBudget) -> Iterator[None]:
    dispatch, loops = out_of_time.set(lambda: not budget.allows(0)), gives_up.set(budget.gives_up)
    try:
        yield
    finally:
        out_of_time.reset(dispatch)
        gives_up.reset(loops)


def undecided_loops(budget: TimeBudget) -> list[str]:
    """The warning, if it is due."""
    return [_UNDECIDED_LOOPS] * budget.has_given_up
