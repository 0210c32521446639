"""Parameters and helpers that several routes share."""

import json
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Path, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from app.gateway.access import Owner, authenticate
from app.gateway.context import Context, Service
from app.gateway.intake.bodies import SMALL_BODY_BYTES
from app.gateway.problems import Refusal, documented
from solver_core.examples import example_text
from worker.settings import Settings
from worker.store.job_models import Job

T = TypeVar("T")

_SMALL_BODY_VALUES = 5000

OFFLOAD_REFUSALS = ("body_too_complex", "too_many_uploads", "gateway_busy")
_BODY_REFUSALS = ("body_too_large", "body_too_slow", *OFFLOAD_REFUSALS)
STUDY_REFUSALS = (*_BODY_REFUSALS, "invalid_study", "limit_exceeded")
FILE_REFUSALS = (*_BODY_REFUSALS, "invalid_request", "invalid_file")

BINARY = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
FILE_BODY = {"requestBody": {"required": True, "description": "The file's bytes.", "content": BINARY}}
"""The `openapi_extra` of a route that reads a file with `read_file`."""

JobId = Annotated[str, Path(description="The job's `id`.")]


@asynccontextmanager
async def waiting_place(request: Request, owner: str, service: Context) -> AsyncIterator[None]:
    """A place among the replies that are held open."""
    if not service.waiting.take(owner):
        async for _ in request.stream():  # closing on an unread body would reset the connection
            pass
        detail = "Too many requests are waiting for jobs. Try again later, or ask without waiting."
        raise Refusal("gateway_busy", detail)
    try:
        yield
    finally:
        service.waiting.give_back(owner)


async def _place_if_waiting(request: Request, owner: Owner, service: Service) -> AsyncIterator[None]:
    """It is taken before the route runs, so that a refused submission stores nothing."""
    is_waiting = request.query_params.get("wait", "").strip("0.") != ""
    async with waiting_place(request, owner, service) if is_waiting else nullcontext():
        yield


def keyed_router(tag: str) -> APIRouter:
    """A router whose routes need an API key, where the service has keys."""
    dependencies = [Depends(authenticate), Depends(_place_if_waiting)]
    return APIRouter(tags=[tag], dependencies=dependencies, responses=documented("unauthorized"))


def located(model: type[BaseModel], noun: str) -> dict[str, Any]:
    """The documented reply to a submission."""
    location = {"description": f"The {noun}'s path.", "schema": {"type": "string"}}
    return {"model": model, "headers": {"Location": location}}


def study_body() -> dict[str, Any]:
    """The `openapi_extra` of a route that reads a study with `read_body`."""
    example = {"summary": "Civanlar's 16-node network", "value": json.loads(example_text("civanlar16"))}
    content = {"schema": {"$ref": "#/components/schemas/Study"}, "examples": {"civanlar16": example}}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


async def read_body(request: Request, service: Context, reader: Callable[[bytes, Settings], T]) -> T:
    """Apply a module-level `reader` to the body, without holding up other requests."""
    async with service.bodies.received(request) as body:
        if len(body) <= SMALL_BODY_BYTES and body.count(b",") <= _SMALL_BODY_VALUES:
            async with service.parsing:
                return await run_in_threadpool(reader, body, service.settings)
        return await service.offload.run(reader, body, service.settings)


def read_file(request: Request, service: Context) -> AbstractAsyncContextManager[bytes]:
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        detail = "Send the file itself as the body, not a form: `curl --data-binary @FILE`."
        raise Refusal("invalid_request", detail)
    return service.bodies.received(request)


def found(thing: T | None) -> T:
    """Another key's job gets the same answer as one that does not exist."""
    if thing is None:
        raise Refusal(
            "not_found", "There is no such job. It may have been deleted; GET /v1/jobs lists yours."
        )
    return thing


def _owned_job(job_id: JobId, owner: Owner, service: Service) -> Job:
    return found(service.store.get(owner, job_id))


OwnedJob = Annotated[Job, Depends(_owned_job)]
