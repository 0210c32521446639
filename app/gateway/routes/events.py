"""A job's progress as server-sent events."""

import math
import time
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress

from fastapi import Depends, Request
from fastapi.responses import StreamingResponse
from fastapi.sse import format_sse_event

from app.gateway.access import Owner
from app.gateway.changes import Changes
from app.gateway.context import Service
from app.gateway.problems import documented
from app.gateway.routes.common import OwnedJob, keyed_router, waiting_place
from worker.store.troubles import DATABASE_DOWN

router = keyed_router("jobs")

_MEDIA_TYPE = "text/event-stream"
_KEEP_ALIVE_S = 15


async def _place(request: Request, owner: Owner, service: Service) -> AsyncIterator[None]:
    async with waiting_place(request, owner, service):
        yield


async def _events(changes: Changes, owner: str, job_id: str) -> AsyncIterator[bytes]:
    sent, sent_at = None, time.monotonic()
    # An outage closes the stream without `end`, which tells the client to connect again.
    with suppress(*DATABASE_DOWN):
        async with aclosing(changes.follow(owner, job_id, math.inf)) as states:
            async for job in states:
                if job is not None and job != sent:
                    yield format_sse_event(
                        event="end" if job.ended else "progress", data_str=job.model_dump_json()
                    )
                    sent, sent_at = job, time.monotonic()
                elif time.monotonic() - sent_at > _KEEP_ALIVE_S:
                    yield format_sse_event(comment="waiting")
                    sent_at = time.monotonic()


@router.get(
    "/v1/jobs/{job_id}/events",
    operation_id="stream_events",
    response_class=StreamingResponse,
    dependencies=[Depends(_place)],
    responses={
        200: {"description": "The stream.", "content": {_MEDIA_TYPE: {"schema": {}}}},
        **documented("not_found", "database_unavailable", "gateway_busy"),
    },
)
async def stream_events(job: OwnedJob, owner: Owner, service: Service) -> StreamingResponse:
    """A `progress` event now and at each change, then one `end` event. The data of each is the job."""
    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(_events(service.changes, owner, job.id), media_type=_MEDIA_TYPE, headers=headers)
