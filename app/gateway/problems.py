"""Every refusal is `application/problem+json` with a stable `code`."""

import logging
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from solver_core.schema import Finding
from solver_core.schema.base import Output
from worker import logs
from worker.store.troubles import DATABASE_DOWN, reason, trouble_of

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER_S = 5

STATUS_OF = {
    "bad_request": 400,
    "unauthorized": 401,
    "foreign_host": 403,
    "foreign_origin": 403,
    "not_found": 404,
    "method_not_allowed": 405,
    "body_too_slow": 408,
    "idempotency_conflict": 409,
    "no_result": 409,
    "unsafe_plan": 409,
    "body_too_large": 413,
    "body_too_complex": 413,
    "invalid_request": 422,
    "invalid_study": 422,
    "invalid_file": 422,
    "limit_exceeded": 422,
    "callback_not_allowed": 422,
    "queue_full": 429,
    "too_many_uploads": 429,
    "internal_error": 500,
    "gateway_busy": 503,
    "database_unavailable": 503,
    "queue_unavailable": 503,
}


class Problem(Output):
    """A refusal, in the form of RFC 9457."""

    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    code: str
    """The kind of refusal. It does not change between releases."""
    detail: str
    """What is wrong and what to do."""
    errors: list[Finding]
    """For bad input: every error."""
    request_id: str | None = None
    """Finds the request in the service's log."""


class Refusal(HTTPException):
    """Raise it anywhere in a request to answer with a problem."""

    def __init__(self, code: str, detail: str, errors: list[Finding] | None = None) -> None:
        super().__init__(STATUS_OF[code], detail)
        self.code = code
        self.errors = errors or []

    def __reduce__(self) -> tuple[Any, ...]:
        return Refusal, (self.code, self.detail, self.errors)

    def response(self) -> Response:
        status = self.status_code
        problem = Problem(
            title=HTTPStatus(status).phrase,
            status=status,
            code=self.code,
            detail=self.detail,
            errors=self.errors,
            request_id=logs.request_id.get(),
        )
        response = Response(problem.model_dump_json(), status, media_type=MEDIA_TYPE)
        if status == 401:
            response.headers["WWW-Authenticate"] = "Bearer"
        if status in (429, 503):
            response.headers["Retry-After"] = str(RETRY_AFTER_S)
        if self.code in ("gateway_busy", "body_too_slow"):
            response.headers["Connection"] = "close"
        return response


def documented(*codes: str) -> dict[int | str, dict[str, Any]]:
    """A route's `responses` for the refusals that it can give."""
    responses: dict[int | str, dict[str, Any]] = {}
    for status in sorted({STATUS_OF[code] for code in codes}):
        names = " or ".join(f"`{code}`" for code in codes if STATUS_OF[code] == status)
        responses[status] = {
            "description": f"A problem with the code {names}.",
            "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
        }
        if status in (429, 503):
            retry = {"description": "Seconds to wait before trying again.", "schema": {"type": "integer"}}
            responses[status]["headers"] = {"Retry-After": retry}
    return responses


def invalid_parameter(place: str, name: str, message: str, code: str = "invalid_request") -> Refusal:
    """`place` is `query`, `header` or `path`."""
    return Refusal(code, message, [Finding(pointer=f"/{place}/{name}", element=name, message=message)])


async def _on_http_error(request: Request, error: Any) -> Response:
    if isinstance(error, Refusal):
        return error.response()
    if error.status_code == 404:
        return Refusal("not_found", "There is no such route. /docs lists them.").response()
    if error.status_code == 405:
        allowed = ", ".join(_allowed_methods(request)) or "GET"
        response = Refusal("method_not_allowed", f"This route takes {allowed}.").response()
        response.headers["Allow"] = allowed
        return response
    return Refusal("bad_request", str(error.detail)).response()


def _allowed_methods(request: Request) -> list[str]:
    """Starlette names only the methods of the first route on the path."""
    return [
        method
        for method in ("GET", "POST", "DELETE")
        if any(
            route.matches({**request.scope, "method": method})[0] == Match.FULL
            for route in request.app.routes
        )
    ]


async def _on_invalid_request(_request: Request, error: Any) -> Response:
    findings = []
    for each in error.errors():
        # Pointers into the body start at its root; those to parameters at /query, /header or /path.
        path = [str(part) for part in each["loc"][each["loc"][0] == "body" :]]
        pointer = "".join("/" + part.replace("~", "~0").replace("/", "~1") for part in path)
        findings.append(Finding(pointer=pointer, element=path[-1] if path else None, message=each["msg"]))
    return Refusal("invalid_request", "The request is not valid; see `errors`.", findings).response()


async def _on_database_down(_request: Request, error: Exception) -> Response:
    trouble = trouble_of(error)
    log.warning(trouble.log_message, extra={"cause": reason(error)})
    detail = f"{trouble.sentence} Try again; repeat a submission with the same Idempotency-Key."
    return Refusal("database_unavailable", detail).response()


def install_handlers(api: FastAPI) -> None:
    api.add_exception_handler(HTTPException, _on_http_error)
    api.add_exception_handler(RequestValidationError, _on_invalid_request)
    for kind in DATABASE_DOWN:
        api.add_exception_handler(kind, _on_database_down)
