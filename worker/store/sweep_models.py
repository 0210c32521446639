"""A sweep as its owner sees it."""

from datetime import datetime
from typing import Literal

from solver_core.schema.base import Output
from solver_core.schema.verdicts import Outcome
from worker.store.job_models import JobState

Swept = Literal["allowance_pct", "max_operations"]


class SweepPoint(Output):
    """One value and its job. While the job runs, the figures are the best so far."""

    allowance_pct: float | None
    """The job's `short_circuit.max_increase_pct`. Null only in a sweep over operations."""
    max_operations: int | None = None
    """The job's `switching.max_operations`. Null in a sweep over allowances."""
    job_id: str
    """Names the job, which has the full result and report."""
    state: JobState
    outcome: Outcome | None
    """The result's outcome, once the job has ended with one."""
    cost: float | None
    """Cost of the best valid plan's losses. Null without a plan."""
    total_cost: float | None = None
    """That cost, with those of the plan's operations and curtailment."""
    operations: int | None = None
    """How many branches the plan leaves in another state than today's."""
    loops: int | None
    """Its closed loops."""
    gap_pct: float | None
    """How much cheaper another plan could be, in percent of the total cost."""
    verdict: Literal["safe", "interrupts_supply", "breaks_rating", "not_fully_checked"] | None = None
    """The result's `switching_review.verdict`, once the job has ended with a plan."""


class Sweep(Output):
    """One study over a list of fault allowances, or of budgets of operations."""

    id: str
    """Names the sweep in every route."""
    name: str | None
    """The study's `name`."""
    created_at: datetime
    """When it was accepted."""
    finished: bool
    """Whether every job has ended."""
    swept: Swept = "allowance_pct"
    """The field that differs between the points."""
    points: list[SweepPoint]
    """By rising value, without the jobs that were deleted."""
    initial_cost: float | None = None
    """Total cost of today's configuration. Null until a job has a result, or if there is no power flow."""
    priced: bool = True
    """False if the study has no prices. A cost is then the energy lost in MWh."""
    currency: str | None = None
    """The study's `currency`."""
    period_h: float = 0
    """The hours that every cost covers."""
    summary: str = ""
    """Today's cost in words, and what the curve shows. Empty until a job has a result."""
