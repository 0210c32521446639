"""Submitting, reading, cancelling and deleting jobs."""

import logging
from contextlib import suppress
from typing import Annotated

from fastapi import Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.gateway.access import Owner
from app.gateway.context import Context, Service
from app.gateway.intake.studies import pack_study
from app.gateway.problems import Refusal, documented, invalid_parameter
from app.gateway.routes.common import (
    STUDY_REFUSALS,
    JobId,
    OwnedJob,
    found,
    keyed_router,
    located,
    read_body,
    study_body,
)
from solver_core.schema import Result, Study
from worker.store.documents import PackedStudy
from worker.store.job_models import Job
from worker.store.jobs import IdempotencyConflict, QueueFull
from worker.store.troubles import DATABASE_DOWN
from worker.webhooks import is_allowed

log = logging.getLogger(__name__)
router = keyed_router("jobs")

MAX_WAIT_S = 3600
_CANCEL_GRACE_S = 1.2

Wait = Annotated[
    float,
    Query(ge=0, le=MAX_WAIT_S, description="Hold the reply until the job ends, for at most these seconds."),
]
CallbackUrl = Annotated[
    str | None, Query(max_length=2000, description="Gets a signed POST when the job ends. Listed hosts only.")
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=200,
        description="Repeating a request with the same key returns the same job.",
    ),
]

SUBMISSION_REFUSALS = ("invalid_request", "callback_not_allowed", "idempotency_conflict", "queue_full")
_ONE_JOB = ("not_found", "database_unavailable")
_LOCATED = located(Job, "job")


@router.post(
    "/v1/jobs",
    operation_id="submit_job",
    status_code=202,
    openapi_extra=study_body(),
    responses={
        200: {"description": "The job has ended.", **_LOCATED},
        202: {"description": "The job is stored and will run.", **_LOCATED},
        **documented(*STUDY_REFUSALS, *SUBMISSION_REFUSALS, *_ONE_JOB),
    },
)
async def submit_job(
    request: Request,
    response: Response,
    owner: Owner,
    service: Service,
    wait: Wait = 0,
    callback_url: CallbackUrl = None,
    idempotency_key: IdempotencyKey = None,
) -> Job:
    """Queue a study for solving."""
    check_callback(callback_url, service)
    study = await read_body(request, service, pack_study)
    async with service.storing:
        job = await run_in_threadpool(_accept, service, owner, study, idempotency_key, callback_url)
    if wait:
        # The job is committed, so an outage from here on must not read as a refusal.
        with suppress(*DATABASE_DOWN):
            job = found(await service.changes.wait_for_end(owner, job.id, wait))
    response.status_code = 200 if wait and job.ended else 202
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job


def check_callback(url: str | None, service: Context) -> None:
    if url is not None and not is_allowed(url, service.settings.webhook_hosts):
        message = (
            "`callback_url` must be an http or https URL, without a user name, on a host and port that the "
            "operator lists in TIEPOINT_WEBHOOK_HOSTS."
        )
        raise invalid_parameter("query", "callback_url", message, "callback_not_allowed")


def _accept(
    service: Context, owner: str, study: PackedStudy, key: str | None, callback_url: str | None
) -> Job:
    try:
        job, new = service.store.submit(owner, study, key, callback_url)
    except IdempotencyConflict:
        detail = "This Idempotency-Key was used with another study or `callback_url`. Use a new key."
        raise Refusal("idempotency_conflict", detail) from None
    except QueueFull:
        detail = (
            f"You may have {service.settings.max_queued_jobs} jobs queued. Wait for some, or cancel some."
        )
        raise Refusal("queue_full", detail) from None
    if new:
        service.queue.offer(urgent=study.urgent)
        log.info("job accepted", extra={"job_id": job.id, "owner": owner})
    return job


@router.get(
    "/v1/jobs/{job_id}",
    operation_id="get_job",
    responses=documented("invalid_request", "gateway_busy", *_ONE_JOB),
)
async def get_job(job_id: JobId, owner: Owner, service: Service, wait: Wait = 0) -> Job:
    """The job's state and progress."""
    return found(await service.changes.wait_for_end(owner, job_id, wait))


@router.get(
    "/v1/jobs/{job_id}/result",
    operation_id="get_result",
    response_model=Result,
    responses=documented("no_result", *_ONE_JOB),
)
def get_result(job: OwnedJob, service: Service) -> Response:
    """The result; the best so far while the job runs, or after it was cancelled or failed."""
    result = service.store.result_json(job.id)
    if result is None:
        cure = "It ended before a plan was found" if job.ended else "Wait for it with `?wait=` on the job"
        raise Refusal("no_result", f"The job has no result: its state is {job.state}. {cure}.")
    return Response(result, media_type="application/json")


@router.get(
    "/v1/jobs/{job_id}/study", operation_id="get_study", response_model=Study, responses=documented(*_ONE_JOB)
)
def get_study(job: OwnedJob, service: Service) -> Response:
    """The study as it was submitted."""
    return Response(found(service.store.study_json(job.id)), media_type="application/json")


@router.post("/v1/jobs/{job_id}/cancel", operation_id="cancel_job", responses=documented(*_ONE_JOB))
async def cancel_job(job: OwnedJob, owner: Owner, service: Service) -> Job:
    """Stop the search and keep the best plan found so far. The job has ended when the reply comes."""
    await run_in_threadpool(service.store.request_cancel, job.id)
    job = found(await service.changes.wait_for_end(owner, job.id, _CANCEL_GRACE_S, for_caller=False))
    if not job.ended:
        await run_in_threadpool(service.store.force_cancel, job.id)
        job = found(await run_in_threadpool(service.store.get, owner, job.id))
    await run_in_threadpool(service.queue.announce, job.id)
    return job


@router.delete(
    "/v1/jobs/{job_id}", operation_id="delete_job", status_code=204, responses=documented(*_ONE_JOB)
)
def delete_job(job: OwnedJob, service: Service) -> None:
    """Remove the job with its study and result. A running job is stopped."""
    service.store.delete(job.id)
    service.queue.announce(job.id)
