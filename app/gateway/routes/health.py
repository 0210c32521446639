"""Probes and metrics for the operator's tools."""

from fastapi import APIRouter, Depends
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from redis import RedisError, ResponseError

from app.gateway.access import authenticate
from app.gateway.context import Service
from app.gateway.problems import Refusal, documented
from solver_core import __version__
from solver_core.schema.base import Output

router = APIRouter(tags=["operations"])


class Health(Output):
    """The gateway is alive."""

    status: str
    """`ok`."""
    version: str
    """Version of Tiepoint."""


class Readiness(Output):
    """The database can store jobs, and the queue can take them."""

    status: str
    """`ready`."""
    workers: int
    """Workers heard from lately that take any job. With none, jobs are accepted and wait."""
    restoration_workers: int = 0
    """Workers heard from lately that take only restorations."""
    oldest_queued_s: float = 0
    """Seconds since the oldest queued job was submitted. 0 if none is queued."""
    overdue_jobs: int = 0
    """Running jobs whose worker has fallen silent, and that are not yet queued again."""


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", operation_id="get_health")
async def get_health() -> Health:
    """Whether the gateway's process answers."""
    return Health(status="ok", version=__version__)


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz", operation_id="get_readiness", responses=documented("database_unavailable", "queue_unavailable")
)
def get_readiness(service: Service) -> Readiness:
    """Whether the database can store jobs and the queue can take them."""
    service.database.check()
    backlog = service.store.backlog()
    try:
        service.queue.check()
        return Readiness(
            status="ready",
            workers=len(service.queue.present_workers(reserved=False)),
            restoration_workers=len(service.queue.present_workers(reserved=True)),
            oldest_queued_s=max(backlog.oldest_urgent_s, backlog.oldest_other_s),
            overdue_jobs=backlog.overdue,
        )
    except RedisError as error:
        refuses = "refuses writes, as a Redis does that is full, is a replica or lacks its replicas"
        state = refuses if isinstance(error, ResponseError) else "is unreachable"
        detail = f"The queue {state}. Jobs are still accepted, and start when it is back."
        raise Refusal("queue_unavailable", detail) from None


@router.get(
    "/metrics",
    operation_id="get_metrics",
    response_class=PlainTextResponse,
    dependencies=[Depends(authenticate)],
    responses=documented("unauthorized"),
)
def get_metrics(service: Service) -> PlainTextResponse:
    """Metrics in Prometheus's text format."""
    return PlainTextResponse(service.metrics.render(), media_type=CONTENT_TYPE_LATEST)
