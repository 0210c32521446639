"""Probes and metrics for the operator's tools."""

from fastapi import APIRouter, Depends
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from redis import RedisError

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
    """The database and the queue answer."""

    status: str
    """`ready`."""
    workers: int
    """Workers heard from lately. With none, jobs are accepted and wait."""


@router.get("/healthz", operation_id="get_health")
async def get_health() -> Health:
    """Whether the gateway's process answers."""
    return Health(status="ok", version=__version__)


@router.get(
    "/readyz", operation_id="get_readiness", responses=documented("database_unavailable", "queue_unavailable")
)
def get_readiness(service: Service) -> Readiness:
    """Whether the database and the queue answer."""
    service.database.ping()
    try:
        return Readiness(status="ready", workers=len(service.queue.present_workers()))
    except RedisError:
        detail = "The queue is unreachable. Jobs are still accepted, and start when it is back."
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
