"""The paged list of jobs."""

import re
from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import Query

from app.gateway.access import Owner
from app.gateway.context import Service
from app.gateway.problems import documented, invalid_parameter
from app.gateway.routes.common import keyed_router
from solver_core.schema.base import Output
from worker.store.job_models import Job, JobState

router = keyed_router("jobs")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_CURSOR = re.compile(r"([0-9]{1,17})_([0-9a-f-]{36})")


class JobPage(Output):
    """Jobs, newest first."""

    items: list[Job]
    """This page's jobs."""
    next_cursor: str | None
    """Pass it as `cursor` for the next page. Null on the last."""


def _cursor_after(job: Job) -> str:
    """It holds the position itself, so it stays good when the job is deleted."""
    return f"{(job.created_at - _EPOCH) // _MICROSECOND}_{job.id}"


def _position(cursor: str) -> tuple[datetime, str]:
    parts = _CURSOR.fullmatch(cursor)
    if parts is None:
        raise invalid_parameter("query", "cursor", "`cursor` must be the `next_cursor` of an earlier page.")
    return _EPOCH + int(parts[1]) * _MICROSECOND, parts[2]


@router.get(
    "/v1/jobs", operation_id="list_jobs", responses=documented("invalid_request", "database_unavailable")
)
def list_jobs(
    owner: Owner,
    service: Service,
    state: Annotated[JobState | None, Query(description="Only jobs in this state.")] = None,
    client_reference: Annotated[str | None, Query(max_length=200, description="Only jobs with it.")] = None,
    limit: Annotated[int, Query(ge=1, le=500, description="Most jobs on the page.")] = 50,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> JobPage:
    """The caller's jobs, newest first."""
    before = None if cursor is None else _position(cursor)
    jobs = service.store.page(owner, limit + 1, state, client_reference, before)
    return JobPage(
        items=jobs[:limit], next_cursor=_cursor_after(jobs[limit - 1]) if len(jobs) > limit else None
    )
