"""How the time limit reaches a dispatch, deep inside an assessment."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver_core.physics.dispatch.dispatcher import out_of_time
from solver_core.time_budget import TimeBudget


@contextmanager
def assessing_within(budget: TimeBudget) -> Iterator[None]:
    token = out_of_time.set(lambda: not budget.allows(0))
    try:
        yield
    finally:
        out_of_time.reset(token)
