"""A table of contingencies as its owner sees it."""

from datetime import datetime

from solver_core.schema.base import Output
from solver_core.schema.contingencies import ContingencyTable
from solver_core.schema.study import Outage
from worker.store.job_models import JobError, JobState


class ContingencyFailure(Output):
    """Outages that have no row and will get none. Nothing is known about them."""

    outages: list[Outage]
    """What was to fail."""
    error: JobError
    """Why they were not solved."""


class Contingencies(ContingencyTable):
    """A table of contingencies on its way through the service."""

    id: str
    """Names the table in every route."""
    state: JobState
    """`succeeded` only if every outage has its row. `failed` if the table has ended with `failures`."""
    name: str | None
    """The study's `name`."""
    client_reference: str | None
    """The study's `client_reference`."""
    created_at: datetime
    """When it was accepted."""
    finished_at: datetime | None
    """When it reached a final state."""
    solved: int
    """How many of the `total` outages have their row, whether or not this reply holds it."""
    next_cursor: int
    """Pass it as `cursor` to get only the rows that this reply and those before it did not hold."""
    failures: list[ContingencyFailure]
    """What could not be solved."""
