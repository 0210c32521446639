"""A job as its owner sees it."""

from datetime import datetime
from enum import StrEnum

from solver_core.schema import Progress
from solver_core.schema.base import Output
from solver_core.schema.verdicts import Outcome


class JobState(StrEnum):
    """Where a job stands. The last three are final. An infeasible study is a job that succeeded."""

    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"


class JobError(Output):
    """Why a job failed."""

    code: str
    """`invalid_study`, `solver_error`, `out_of_memory`, `time_limit_overrun` or `worker_lost`."""
    message: str
    """What happened and what to do."""


class JobRestoration(Output):
    """The headlines of a result's `restoration`. Without a valid plan, nothing is restored."""

    interrupted_kw: float
    """Load in kW that is off once the outage is isolated."""
    restored_kw: float
    """Load in kW that the plan brings back."""
    unserved_kw: float
    """Load in kW that stays off."""
    operations: int
    """Switches to operate, beside those that isolate."""


class Job(Output):
    """One study on its way through the service."""

    id: str
    """Names the job in every route."""
    state: JobState
    name: str | None
    """The study's `name`."""
    client_reference: str | None
    """The study's `client_reference`."""
    created_at: datetime
    """When it was accepted."""
    started_at: datetime | None
    """When the latest attempt began."""
    finished_at: datetime | None
    """When it reached a final state."""
    attempts: int
    """How often a worker has begun it. Above 1 after a worker was stopped or lost."""
    progress: Progress | None
    """Cost, bound and gap as last reported."""
    outcome: Outcome | None
    """The result's outcome, once the job has ended with one."""
    error: JobError | None
    """Why it failed."""
    restoration: JobRestoration | None = None
    """For a restoration, what the result so far brings back. Null until there is a result."""

    @property
    def ended(self) -> bool:
        return self.state not in (JobState.QUEUED, JobState.RUNNING)
