"""What every request goes through: an id, the sub-path, the guards, a log line and the metrics."""

import asyncio
import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.gateway.access import refuse_foreign_pages, refuse_proxies
from app.gateway.caller import Caller, current_caller
from app.gateway.context import Context
from app.gateway.intake.bodies import limit_body
from app.gateway.problems import Refusal
from worker import logs

log = logging.getLogger(__name__)

_REQUEST_ID = re.compile(r"[A-Za-z0-9_.-]{1,64}")
_PROBES = ("/healthz", "/readyz", "/metrics")
_CLIENT_GONE = 499


def _mount(scope: Scope, root_path: str) -> None:
    """Put the request under the sub-path, whether or not the proxy has taken that off."""
    scope["root_path"] = root_path
    if not scope["path"].startswith(f"{root_path}/"):
        scope["path"] = root_path + scope["path"]


class FrontDesk:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        context: Context = scope["app"].state.context
        headers = Headers(scope=scope)
        offered_id = headers.get("x-request-id", "")
        request_id = offered_id if _REQUEST_ID.fullmatch(offered_id) else uuid.uuid4().hex
        logs.request_id.set(request_id)
        current_caller.set(Caller(receive))
        if root_path := context.settings.root_path:
            _mount(scope, root_path)
        started, status = time.perf_counter(), _CLIENT_GONE

        async def reply(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                sent = MutableHeaders(scope=message)
                sent.update({"X-Request-Id": request_id, "X-Content-Type-Options": "nosniff"})
                if sent.get("location", "").startswith("/"):
                    sent["location"] = root_path + sent["location"]
            await send(message)

        try:
            if not context.settings.api_keys:
                refuse_foreign_pages(headers)
                refuse_proxies(scope, headers)
            await self._app(scope, limit_body(headers, receive, context.settings), reply)
        except Refusal as refusal:
            await refusal.response()(scope, receive, reply)
        except ClientDisconnect:
            pass
        except asyncio.CancelledError:
            # The server cancels only the requests that outlast its shutdown.
            if status != _CLIENT_GONE:
                raise
            detail = "The service is stopping. Try again; repeat a submission with the same Idempotency-Key."
            await Refusal("gateway_busy", detail).response()(scope, receive, reply)
        except Exception:
            log.exception("request crashed")
            if status == _CLIENT_GONE:
                crash = Refusal("internal_error", "The service failed. Give the operator the `request_id`.")
                await crash.response()(scope, receive, reply)
        finally:
            _record(context, scope, status, time.perf_counter() - started)


def _record(context: Context, scope: Scope, status: int, seconds: float) -> None:
    # The route's pattern stands for the path: no header, query or mistyped address reaches the log.
    route = getattr(scope.get("route"), "path", "other")
    context.metrics.observe(scope["method"], route, status, seconds)
    facts = {
        "method": scope["method"],
        "route": route,
        "status": status,
        "duration_ms": round(seconds * 1e3, 1),
    }
    if status < 400 and (job_id := scope.get("path_params", {}).get("job_id")):
        facts["job_id"] = job_id
    log.log(logging.DEBUG if route in _PROBES and status == 200 else logging.INFO, "request", extra=facts)
