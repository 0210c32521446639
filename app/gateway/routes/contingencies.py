"""A table of contingencies (N-1): one restoration for each element that can fail."""

import logging
from contextlib import suppress
from functools import partial
from typing import Annotated, TypeVar

from fastapi import Depends, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from app.gateway.access import Owner
from app.gateway.context import Context, Service
from app.gateway.intake.contingencies import pack_table
from app.gateway.problems import Refusal, documented
from app.gateway.routes.common import STUDY_REFUSALS, keyed_router, located, read_body, study_body
from app.gateway.routes.jobs import MAX_WAIT_S, SUBMISSION_REFUSALS, IdempotencyKey, check_callback
from worker.store.contingencies import StoredTable
from worker.store.contingency_models import Contingencies
from worker.store.documents import PackedTable
from worker.store.jobs import IdempotencyConflict, QueueFull
from worker.store.troubles import DATABASE_DOWN

log = logging.getLogger(__name__)
router = keyed_router("contingencies")

T = TypeVar("T")

_MOST_ROWS = 10**9

TableId = Annotated[str, Path(description="The table's `id`.")]
Wait = Annotated[
    float,
    Query(ge=0, le=MAX_WAIT_S, description="Hold the reply until the table ends, for at most these seconds."),
]
Switches = Annotated[bool, Query(description="Take out each ideal switch too.")]
Cursor = Annotated[
    int,
    Query(ge=0, le=_MOST_ROWS, description="An earlier reply's `next_cursor`, to get only the newer rows."),
]
Limit = Annotated[
    int | None,
    Query(ge=0, le=_MOST_ROWS, description="Most rows in the reply. With 0 it only shows progress."),
]
CallbackUrl = Annotated[
    str | None,
    Query(max_length=2000, description="Gets one signed POST when the table ends. Listed hosts only."),
]

ONE_TABLE = ("not_found", "database_unavailable")
_LOCATED = located(Contingencies, "table")


def found_table(thing: T | None) -> T:
    """Another key's table gets the same answer as one that does not exist."""
    if thing is None:
        raise Refusal("not_found", "There is no such table of contingencies. It may have been deleted.")
    return thing


def _owned_id(table_id: TableId, owner: Owner, service: Service) -> str:
    found_table(service.contingencies.has_ended(owner, table_id))
    return table_id


def _owned_table(table_id: TableId, owner: Owner, service: Service) -> StoredTable:
    return found_table(service.contingencies.get(owner, table_id))


OwnedTableId = Annotated[str, Depends(_owned_id)]
OwnedTable = Annotated[StoredTable, Depends(_owned_table)]


@router.post(
    "/v1/contingencies",
    operation_id="submit_contingencies",
    status_code=202,
    response_model=Contingencies,
    openapi_extra=study_body(),
    responses={
        200: {"description": "The table has ended.", **_LOCATED},
        202: {"description": "The table is stored and will be solved.", **_LOCATED},
        **documented(*STUDY_REFUSALS, *SUBMISSION_REFUSALS, *ONE_TABLE),
    },
)
async def submit_contingencies(
    request: Request,
    owner: Owner,
    service: Service,
    switches: Switches = False,
    wait: Wait = 0,
    callback_url: CallbackUrl = None,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    """Queue one restoration for each closed, supplied line and transformer. The body is the study."""
    check_callback(callback_url, service)
    packed = await read_body(request, service, partial(pack_table, switches=switches))
    async with service.storing:
        table = await run_in_threadpool(_accept, service, owner, packed, idempotency_key, callback_url)
    if wait:
        # The table is committed, so an outage from here on must not read as a refusal.
        with suppress(*DATABASE_DOWN):
            table = await _read(service, owner, table.head.id, wait)
    reply = await _reply(table)
    reply.status_code = 200 if wait and table.head.finished else 202
    reply.headers["Location"] = f"/v1/contingencies/{table.head.id}"
    return reply


def _accept(
    service: Context, owner: str, packed: PackedTable, key: str | None, callback_url: str | None
) -> StoredTable:
    workers = 0
    with suppress(RedisError):
        workers = len(service.queue.present_workers(reserved=False))
    try:
        table_id, job_ids = service.contingencies.submit(owner, packed, workers, key, callback_url)
    except IdempotencyConflict:
        detail = "This Idempotency-Key was used with another study or other parameters. Use a new key."
        raise Refusal("idempotency_conflict", detail) from None
    except QueueFull:
        detail = (
            f"You may have {service.settings.max_queued_jobs} batches of tables and jobs of sweeps queued. "
            "Wait for some, or cancel some."
        )
        raise Refusal("queue_full", detail) from None
    service.queue.offer(len(job_ids), urgent=False)
    for job_id in job_ids:
        log.info("job accepted", extra={"job_id": job_id, "owner": owner, "contingencies_id": table_id})
    return found_table(service.contingencies.get(owner, table_id))


async def _read(
    service: Context, owner: str, table_id: str, wait: float = 0, cursor: int = 0, limit: int | None = None
) -> StoredTable:
    if wait:
        has_ended = partial(service.contingencies.has_ended, owner, table_id)
        await service.changes.wait_until(table_id, has_ended, bool, wait)
    return found_table(await run_in_threadpool(service.contingencies.get, owner, table_id, cursor, limit))


async def _reply(table: StoredTable) -> Response:
    return Response(await run_in_threadpool(table.json), media_type="application/json")


@router.get(
    "/v1/contingencies/{table_id}",
    operation_id="get_contingencies",
    response_model=Contingencies,
    responses=documented("invalid_request", "gateway_busy", *ONE_TABLE),
)
async def get_contingencies(
    table_id: TableId, owner: Owner, service: Service, wait: Wait = 0, cursor: Cursor = 0, limit: Limit = None
) -> Response:
    """The table's state, and the rows that are solved so far."""
    return await _reply(await _read(service, owner, table_id, wait, cursor, limit))


@router.post(
    "/v1/contingencies/{table_id}/cancel",
    operation_id="cancel_contingencies",
    response_model=Contingencies,
    responses=documented(*ONE_TABLE),
)
async def cancel_contingencies(table_id: OwnedTableId, owner: Owner, service: Service) -> Response:
    """Stop, and keep the rows that are solved. The table has ended when the reply comes."""
    await run_in_threadpool(service.store.cancel_group, table_id)
    await run_in_threadpool(service.queue.announce, table_id)
    return await _reply(await _read(service, owner, table_id))


@router.delete(
    "/v1/contingencies/{table_id}",
    operation_id="delete_contingencies",
    status_code=204,
    responses=documented(*ONE_TABLE),
)
def delete_contingencies(table_id: OwnedTableId, service: Service) -> None:
    """Remove the table with its study. If it is being solved, that is stopped."""
    service.store.delete_group(table_id)
    service.queue.announce(table_id)
