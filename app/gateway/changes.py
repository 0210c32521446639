"""Following a job or a table. Redis gives the wake-ups, and polling covers the ones that it loses."""

import asyncio
import threading
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing, nullcontext, suppress
from functools import partial
from typing import TypeVar

from fastapi.concurrency import run_in_threadpool
from redis import RedisError

from app.gateway.caller import current_caller
from worker.queue import CHANGES_CHANNEL, JobQueue
from worker.store.job_models import Job
from worker.store.jobs import Store

T = TypeVar("T")

_POLL_S = 1


def _job_ended(job: Job) -> bool:
    return job.ended


class Changes:
    def __init__(self, store: Store, queue: JobQueue) -> None:
        self._store = store
        self._queue = queue
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self.closing = False
        """Set on shutdown: held replies are then given at once."""

    def listen(self, loop: asyncio.AbstractEventLoop, stop: threading.Event) -> None:
        """Pass wake-ups to the event loop until `stop` is set. Runs on a thread of its own."""
        while not stop.is_set():
            try:
                with self._queue.redis.pubsub(ignore_subscribe_messages=True) as channel:
                    channel.subscribe(CHANGES_CHANNEL)
                    while not stop.is_set():
                        if message := channel.get_message(timeout=0.2):
                            loop.call_soon_threadsafe(self._wake, message["data"].decode(errors="replace"))
            except RedisError:
                stop.wait(0.5)

    def _wake(self, subject_id: str) -> None:
        for waiter in self._waiters.get(subject_id, ()):
            waiter.set()

    def follow(self, owner: str, job_id: str, seconds: float) -> AsyncGenerator[Job | None]:
        """Yield the job now and at least once a second, until it ends, is gone (None) or time is up."""
        return self._follow(job_id, partial(self._store.get, owner, job_id), _job_ended, seconds, False)

    async def wait_for_end(
        self, owner: str, job_id: str, seconds: float, for_caller: bool = True
    ) -> Job | None:
        """The job once it has ended, or as it stands after `seconds`. None if the owner has no such job."""
        read = partial(self._store.get, owner, job_id)
        return await self.wait_until(job_id, read, _job_ended, seconds, for_caller)

    async def wait_until(
        self,
        subject_id: str,
        read: Callable[[], T | None],
        has_ended: Callable[[T], bool],
        seconds: float,
        for_caller: bool = True,
    ) -> T | None:
        """The same for whatever `read` finds, if its changes are announced under `subject_id`."""
        latest = None
        async with aclosing(self._follow(subject_id, read, has_ended, seconds, for_caller)) as states:
            async for state in states:
                latest = state
        return latest

    async def _follow(
        self,
        subject_id: str,
        read: Callable[[], T | None],
        has_ended: Callable[[T], bool],
        seconds: float,
        for_caller: bool,
    ) -> AsyncGenerator[T | None]:
        """With `for_caller`, the request ends as soon as its caller hangs up."""
        clock = asyncio.get_running_loop().time
        deadline = clock() + seconds
        changed, caller = asyncio.Event(), current_caller.get()
        self._waiters[subject_id].add(changed)
        try:
            with caller.watched(changed.set) if for_caller and seconds else nullcontext():
                while True:
                    changed.clear()
                    state = await run_in_threadpool(read)
                    yield state
                    if state is None or has_ended(state) or self.closing or clock() >= deadline:
                        return
                    with suppress(TimeoutError):
                        await asyncio.wait_for(changed.wait(), min(_POLL_S, deadline - clock()))
                    caller.stop_if_gone()
        finally:
            self._waiters[subject_id].remove(changed)
            if not self._waiters[subject_id]:
                del self._waiters[subject_id]
