"""The gateway's background threads: wake-ups, recovery and webhooks."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager

from fastapi import FastAPI
from redis import RedisError

from app.gateway.context import Context
from worker.recovery import Recovery
from worker.store.troubles import DATABASE_DOWN, reason, trouble_of
from worker.webhooks import Webhooks

log = logging.getLogger(__name__)

_WEBHOOK_POLL_S = 0.25


def repeat(step: Callable[[], None], interval_s: float, stop: threading.Event) -> None:
    """Run `step` until `stop` is set, whatever it raises. An outage is logged once."""
    failing = False
    while not stop.is_set():
        try:
            step()
            failing = False
        except (*DATABASE_DOWN, RedisError) as error:
            if not failing:
                message = (
                    "queue unreachable" if isinstance(error, RedisError) else trouble_of(error).log_message
                )
                log.warning(message, extra={"cause": reason(error)})
            failing = True
        except Exception:
            log.exception("upkeep failed")
        stop.wait(interval_s)


@asynccontextmanager
async def upkeep(api: FastAPI) -> AsyncIterator[None]:
    context: Context = api.state.context
    settings, stop = context.settings, threading.Event()
    with ExitStack() as cleanup:
        recovery = Recovery(context.store, context.queue, settings)
        threads = [
            threading.Thread(target=context.changes.listen, args=(asyncio.get_running_loop(), stop)),
            threading.Thread(target=repeat, args=(recovery.step, settings.recovery_interval_s, stop)),
        ]
        if settings.webhook_secret is not None:
            webhooks = Webhooks(context.store, settings, settings.webhook_secret.get_secret_value())
            cleanup.callback(webhooks.close)
            threads.append(threading.Thread(target=repeat, args=(webhooks.step, _WEBHOOK_POLL_S, stop)))
        for thread in threads:
            thread.start()
            cleanup.callback(thread.join)
        cleanup.callback(stop.set)
        yield
