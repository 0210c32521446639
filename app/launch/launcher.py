"""Puts the whole service together: database, queue, workers and gateway."""

import asyncio
import gc
import logging
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import FrameType

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from app.gateway.access import is_loopback
from app.gateway.api import create_api
from app.gateway.connections import accept
from app.gateway.context import Context
from app.launch.embedded import embedded_database, start_embedded_queue
from app.launch.supervisor import Supervisor
from worker.settings import Settings, SetupError
from worker.store.leases import Leases

log = logging.getLogger(__name__)

_BACKLOG = 4096
_DRAIN_S = 5
_KEEP_ALIVE_S = 75
"""Longer than the usual proxy or client keeps an idle connection, so that it is not closed under them."""


class Gateway(uvicorn.Server):
    def __init__(self, context: Context, listener: socket.socket) -> None:
        api = create_api()
        api.state.context = self._context = context
        super().__init__(
            uvicorn.Config(
                api,
                log_config=None,
                access_log=False,
                server_header=False,
                http=H11Protocol,  # it bounds the size of headers
                ws="none",
                timeout_keep_alive=_KEEP_ALIVE_S,
                timeout_graceful_shutdown=_DRAIN_S,
            )
        )
        self._listener = listener
        host, port = listener.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def serve_until_stopped(self) -> None:
        gc.freeze()  # a full collection over all the imported modules would stall every request
        log.info("listening", extra={"url": self.url, "docs": f"{self.url}/docs"})
        self.run([])

    async def main_loop(self) -> None:
        """Accepts the connections itself, because uvicorn would do so without a limit."""
        new_protocol = partial(
            H11Protocol, config=self.config, server_state=self.server_state, app_state=self.lifespan.state
        )
        connected, most = self.server_state.connections, self._context.most_connections
        async with asyncio.TaskGroup() as tasks:
            accepting = tasks.create_task(accept(self._listener, new_protocol, connected, most))
            await super().main_loop()
            accepting.cancel()
        self._listener.close()

    def stop(self) -> None:
        self._context.changes.closing = self.should_exit = True

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Unlike uvicorn's, this does not raise the signal again, which would skip stopping the workers."""
        self.stop()


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), backlog=_BACKLOG, family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise SetupError(f"Cannot listen: {error.strerror}. Choose another --host or --port.") from None
    # Connections inherit it. Without it a reply's body waits 40 ms for its headers to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def launch(
    settings: Settings, host: str, port: int, workers: int, restoration_workers: int = 0
) -> Iterator[Gateway]:
    """Start everything but the gateway's loop, and stop it all on the way out."""
    if not settings.api_keys and not is_loopback(host):
        raise SetupError(
            f'Listening on "{host}" would open every job to the network. '
            "Set TIEPOINT_API_KEYS to NAME:KEY, or listen on 127.0.0.1."
        )
    # In child processes, a folder named `app` in the working directory must not shadow this package.
    os.environ["PYTHONSAFEPATH"] = "1"
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        database_url = settings.database_url or stack.enter_context(embedded_database(settings.data_dir))
        supervisor = stack.enter_context(Supervisor())
        redis_url = settings.redis_url or start_embedded_queue(supervisor)
        context = Context(settings, database_url, redis_url)
        stack.callback(context.database.engine.dispose)
        context.database.migrate()
        if settings.database_url is None:
            # This process holds the folder, so whatever is marked as running belongs to a dead service.
            Leases(context.database, settings).reclaim(expired_only=False)
        environment = {
            "TIEPOINT_DATABASE_URL": database_url,
            "TIEPOINT_REDIS_URL": redis_url,
            "TIEPOINT_LOG_LEVEL": settings.log_level,
        }
        worker = [sys.executable, "-m", "app", "worker"]
        for command in [worker] * workers + [[*worker, "--restorations-only"]] * restoration_workers:
            supervisor.start("worker", command, environment)
        yield Gateway(context, listener)
