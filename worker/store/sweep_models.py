"""A sweep as its owner sees it."""

from datetime import datetime

from solver_core.schema.base import Output
from solver_core.schema.result import Outcome
from worker.store.job_models import JobState


class SweepPoint(Output):
    """One allowance and its job. While the job runs, the figures are the best so far."""

    allowance_pct: float
    """The job's `short_circuit.max_increase_pct`."""
    job_id: str
    """Names the job, which has the full result and report."""
    state: JobState
    outcome: Outcome | None
    """The result's outcome, once the job has ended with one."""
    cost: float | None
    """Cost of the best valid plan. Null without one."""
    loops: int | None
    """Its closed loops."""
    gap_pct: float | None
    """How much cheaper another plan could be, in percent of the cost."""


class Sweep(Output):
    """One study over a list of fault allowances."""

    id: str
    """Names the sweep in every route."""
    name: str | None
    """The study's `name`."""
    created_at: datetime
    """When it was accepted."""
    finished: bool
    """Whether every job has ended."""
    points: list[SweepPoint]
    """By rising allowance, without the jobs that were deleted."""
