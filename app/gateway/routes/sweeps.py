"""One study over a list of fault allowances, or of budgets of operations."""

import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated

from fastapi import Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.gateway.access import Owner
from app.gateway.context import Context, Service
from app.gateway.intake.sweeps import MAX_POINTS, pack_sweep, parse_allowances, parse_operations
from app.gateway.problems import Refusal, documented, invalid_parameter
from app.gateway.routes.common import STUDY_REFUSALS, keyed_router, located, read_body, study_body
from app.gateway.routes.jobs import (
    MAX_WAIT_S,
    SUBMISSION_REFUSALS,
    IdempotencyKey,
    cancel_job,
    check_callback,
)
from worker.store.documents import PackedStudy
from worker.store.jobs import IdempotencyConflict, QueueFull
from worker.store.sweep_models import Sweep, Swept
from worker.store.troubles import DATABASE_DOWN

log = logging.getLogger(__name__)
router = keyed_router("sweeps")

SweepId = Annotated[str, Path(description="The sweep's `id`.")]
Wait = Annotated[
    float,
    Query(ge=0, le=MAX_WAIT_S, description="Hold the reply until every job ends, for at most these seconds."),
]
Allowances = Annotated[
    str | None,
    Query(
        description=f"Up to {MAX_POINTS} values for `short_circuit.max_increase_pct`: numbers and ranges "
        "FIRST:LAST:STEP, with commas between them. Give this or `max_operations`.",
        examples=["0:10:5,20"],
    ),
]
Budgets = Annotated[
    str | None,
    Query(
        description=f"Up to {MAX_POINTS} values for `switching.max_operations`, such as `0:10:2,20`: whole "
        "numbers and ranges FIRST:LAST:STEP. Give this or `allowances_pct`."
    ),
]
CallbackUrl = Annotated[
    str | None,
    Query(max_length=2000, description="Gets one signed POST when every job has ended. Listed hosts only."),
]

ONE_SWEEP = ("not_found", "database_unavailable")
_LOCATED = located(Sweep, "sweep")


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
        **documented(*STUDY_REFUSALS, *SUBMISSION_REFUSALS, *ONE_SWEEP),
    },
)
async def submit_sweep(
    request: Request,
    response: Response,
    owner: Owner,
    service: Service,
    allowances_pct: Allowances = None,
    max_operations: Budgets = None,
    wait: Wait = 0,
    callback_url: CallbackUrl = None,
    idempotency_key: IdempotencyKey = None,
) -> Sweep:
    """Queue one job for each fault allowance, or for each budget of operations. The body is the study."""
    swept, values = _values(allowances_pct, max_operations)
    check_callback(callback_url, service)
    studies = await read_body(request, service, partial(pack_sweep, swept=swept, values=values))
    async with service.storing:
        sweep = await run_in_threadpool(
            _accept, service, owner, swept, studies, idempotency_key, callback_url
        )
    # The jobs are committed, so an outage from here on must not read as a refusal.
    with suppress(*DATABASE_DOWN):
        sweep = await get_sweep(sweep, owner, service, wait)
    response.status_code = 200 if wait and sweep.finished else 202
    response.headers["Location"] = f"/v1/sweeps/{sweep.id}"
    return sweep


def _values(allowances_pct: str | None, max_operations: str | None) -> tuple[Swept, Sequence[float]]:
    name = "allowances_pct" if max_operations is None else "max_operations"
    try:
        if allowances_pct is not None and max_operations is None:
            return "allowance_pct", parse_allowances(allowances_pct)
        if max_operations is not None and allowances_pct is None:
            return "max_operations", parse_operations(max_operations)
    except ValueError as error:
        raise invalid_parameter("query", name, str(error)) from None
    message = "A sweep varies one field. Give either `allowances_pct` or `max_operations`, and not both."
    raise invalid_parameter("query", name, message)


def _accept(
    service: Context,
    owner: str,
    swept: Swept,
    studies: dict[float, PackedStudy],
    key: str | None,
    callback_url: str | None,
) -> Sweep:
    try:
        sweep_id, job_ids = service.sweeps.submit(owner, swept, studies, key, callback_url)
    except IdempotencyConflict:
        detail = "This Idempotency-Key was used with another study, list or `callback_url`. Use a new key."
        raise Refusal("idempotency_conflict", detail) from None
    except QueueFull:
        detail = (
            f"You may have {service.settings.max_queued_jobs} jobs of sweeps queued, and this one adds "
            f"{len(studies)}. Wait for some, or list fewer values."
        )
        raise Refusal("queue_full", detail) from None
    service.queue.offer(len(job_ids), urgent=False)
    for job_id in job_ids:
        log.info("job accepted", extra={"job_id": job_id, "owner": owner, "sweep_id": sweep_id})
    return _owned_sweep(sweep_id, owner, service)


@router.get(
    "/v1/sweeps/{sweep_id}",
    operation_id="get_sweep",
    responses=documented("invalid_request", "gateway_busy", *ONE_SWEEP),
)
async def get_sweep(sweep: OwnedSweep, owner: Owner, service: Service, wait: Wait = 0) -> Sweep:
    """The cost, loops and operations at each value."""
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
