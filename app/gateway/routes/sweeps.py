"""One study over a list of fault allowances."""

import logging
import time
from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.gateway.access import Owner
from app.gateway.context import Context, Service
from app.gateway.intake.sweeps import MAX_POINTS, pack_sweep, parse_allowances
from app.gateway.problems import Refusal, documented, invalid_parameter
from app.gateway.routes.common import STUDY_REFUSALS, keyed_router, read_body, study_body
from app.gateway.routes.jobs import MAX_WAIT_S, IdempotencyKey, cancel_job
from worker.store.database import DATABASE_DOWN
from worker.store.documents import PackedStudy
from worker.store.jobs import IdempotencyConflict, QueueFull
from worker.store.sweep_models import Sweep

log = logging.getLogger(__name__)
router = keyed_router("sweeps")

SweepId = Annotated[str, Path(description="The sweep's `id`.")]
Wait = Annotated[
    float,
    Query(ge=0, le=MAX_WAIT_S, description="Hold the reply until every job ends, for at most these seconds."),
]
Allowances = Annotated[
    str,
    Query(
        description=f"Up to {MAX_POINTS} values for `short_circuit.max_increase_pct`: numbers and ranges "
        "FIRST:LAST:STEP, with commas between them.",
        examples=["0:10:5,20"],
    ),
]

ONE_SWEEP = ("not_found", "database_unavailable")
_LOCATED: dict[str, Any] = {
    "model": Sweep,
    "headers": {"Location": {"description": "The sweep's path.", "schema": {"type": "string"}}},
}


def _owned_sweep(sweep_id: SweepId, owner: Owner, service: Service) -> Sweep:
    """Another key's sweep gets the same answer as one that does not exist."""
    if (sweep := service.sweeps.get(owner, sweep_id)) is None:
        raise Refusal("not_found", "There is no such sweep. Its jobs may have been deleted.")
    return sweep


OwnedSweep = Annotated[Sweep, Depends(_owned_sweep)]


@router.post(
    "/v1/sweeps",
    operation_id="submit_sweep",
    status_code=202,
    openapi_extra=study_body(),
    responses={
        200: {"description": "Every job has ended.", **_LOCATED},
        202: {"description": "The jobs are stored and will run.", **_LOCATED},
        **documented(*STUDY_REFUSALS, "invalid_request", "idempotency_conflict", "queue_full", *ONE_SWEEP),
    },
)
async def submit_sweep(
    request: Request,
    response: Response,
    owner: Owner,
    service: Service,
    allowances_pct: Allowances,
    wait: Wait = 0,
    idempotency_key: IdempotencyKey = None,
) -> Sweep:
    """Queue one job for each fault allowance. The body is the study."""
    try:
        allowances = parse_allowances(allowances_pct)
    except ValueError as error:
        raise invalid_parameter("query", "allowances_pct", str(error)) from None
    studies = await read_body(request, service, partial(pack_sweep, allowances=allowances))
    async with service.storing:
        sweep = await run_in_threadpool(_accept, service, owner, studies, idempotency_key)
    # The jobs are committed, so an outage from here on must not read as a refusal.
    with suppress(*DATABASE_DOWN):
        sweep = await get_sweep(sweep, owner, service, wait)
    response.status_code = 200 if wait and sweep.finished else 202
    response.headers["Location"] = f"/v1/sweeps/{sweep.id}"
    return sweep


def _accept(service: Context, owner: str, studies: dict[float, PackedStudy], key: str | None) -> Sweep:
    try:
        sweep_id, job_ids = service.sweeps.submit(owner, studies, key)
    except IdempotencyConflict:
        detail = "This Idempotency-Key was used with another study or other allowances. Use a new key."
        raise Refusal("idempotency_conflict", detail) from None
    except QueueFull:
        detail = (
            f"You may have {service.settings.max_queued_jobs} jobs queued, and this sweep adds "
            f"{len(studies)}. Wait for some, or list fewer allowances."
        )
        raise Refusal("queue_full", detail) from None
    for job_id in job_ids:
        service.queue.offer(job_id)
        log.info("job accepted", extra={"job_id": job_id, "owner": owner, "sweep_id": sweep_id})
    return _owned_sweep(sweep_id, owner, service)


@router.get(
    "/v1/sweeps/{sweep_id}", operation_id="get_sweep", responses=documented("invalid_request", *ONE_SWEEP)
)
async def get_sweep(sweep: OwnedSweep, owner: Owner, service: Service, wait: Wait = 0) -> Sweep:
    """The cost and loops at each allowance."""
    if sweep.finished or not wait:
        return sweep
    deadline = time.monotonic() + wait
    for point in sweep.points:
        if point.outcome is None and (left_s := deadline - time.monotonic()) > 0:
            await service.changes.wait_for_end(owner, point.job_id, left_s)
    return await run_in_threadpool(_owned_sweep, sweep.id, owner, service)


@router.post("/v1/sweeps/{sweep_id}/cancel", operation_id="cancel_sweep", responses=documented(*ONE_SWEEP))
async def cancel_sweep(sweep: OwnedSweep, owner: Owner, service: Service) -> Sweep:
    """Cancel every job. Each keeps the best plan found so far."""
    for point in reversed(sweep.points):  # the queued ones first, so that no worker takes another
        await run_in_threadpool(service.store.request_cancel, point.job_id)
    for point in sweep.points:
        if job := await run_in_threadpool(service.store.get, owner, point.job_id):
            await cancel_job(job, owner, service)
    return await run_in_threadpool(_owned_sweep, sweep.id, owner, service)
