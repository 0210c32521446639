"""Redis carries tickets and wake-ups. Losing either only delays a job.

A ticket says only that a job is queued, and whether it is urgent. The database says whose turn it is.
"""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import rq
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rq.serializers import JSONSerializer

from worker.settings import SetupError

log = logging.getLogger(__name__)

QUEUE_NAME = "tiepoint"
URGENT_QUEUE_NAME = "tiepoint-urgent"
CHANGES_CHANNEL = "tiepoint:changes"
PRESENCE_S = 15
"""A worker that has not been heard for this long is not counted."""

_WORKERS_KEY = "tiepoint:workers"
_RESERVED_WORKERS_KEY = "tiepoint:restoration-workers"
_PROBE_KEY = "tiepoint:probe"
_TASK = "tiepoint.solve"
_FIXED_FIELDS = {
    b"data": JSONSerializer.dumps([_TASK, None, [], {}]),
    b"timeout": b"-1",
    b"result_ttl": b"0",
    b"failure_ttl": b"1",
}


class Ticket(rq.job.Job):
    """An RQ job of which only the id, the queue and the status are believed.

    RQ would import the function and the callbacks that Redis names, and call the webhooks listed there.
    A ticket reads none of that: it runs the `action` that the worker gives it.
    """

    action: Callable[[], None]

    def restore(self, raw_data: Any) -> None:
        # RQ clears away a dead worker's ticket only if it is marked as started.
        status = b"started" if raw_data.get(b"status") == b"started" else b"queued"
        queue = URGENT_QUEUE_NAME if raw_data.get(b"origin") == URGENT_QUEUE_NAME.encode() else QUEUE_NAME
        super().restore(_FIXED_FIELDS | {b"status": status, b"origin": queue.encode()})

    def _execute(self) -> None:
        self.action()


def connect(url: str, timeout_s: float) -> Redis:
    """One immediate retry replaces a connection that a restart has broken."""
    try:
        return Redis.from_url(
            url, socket_timeout=timeout_s, socket_connect_timeout=1, retry=Retry(NoBackoff(), 1)
        )
    except ValueError:
        raise SetupError("TIEPOINT_REDIS_URL is not a URL. Check its host and port.") from None


def _presence_key(reserved: bool) -> str:
    return _RESERVED_WORKERS_KEY if reserved else _WORKERS_KEY


class JobQueue:
    def __init__(self, url: str) -> None:
        self.redis = connect(url, timeout_s=1)
        self._queues = {
            urgent: rq.Queue(name, self.redis, job_class=Ticket, serializer=JSONSerializer)
            for urgent, name in ((True, URGENT_QUEUE_NAME), (False, QUEUE_NAME))
        }

    def offer(self, count: int = 1, *, urgent: bool) -> bool:
        """Queue tickets. Returns whether Redis took them; if not, recovery offers them again."""
        try:
            for _ in range(count):
                self._queues[urgent].enqueue_call(_TASK)
        except RedisError as error:
            log.warning("queue unreachable", extra={"cause": str(error)})
            return False
        return True

    def check(self) -> None:
        """Raises what queueing a ticket would raise now. A Redis that is full or a replica still reads."""
        self.redis.set(_PROBE_KEY, "", ex=1)

    def tickets(self, *, urgent: bool) -> int:
        return self._queues[urgent].count

    def announce(self, job_id: str) -> None:
        """Wake whoever waits on this job. They also poll, so a failure costs a moment."""
        with suppress(RedisError):
            self.redis.publish(CHANGES_CHANNEL, job_id)

    def mark_present(self, worker_name: str, *, reserved: bool) -> None:
        """A `reserved` worker takes only urgent jobs."""
        with suppress(RedisError):
            now = self._now()
            self.redis.zadd(_presence_key(reserved), {worker_name: now})
            self.redis.zremrangebyscore(_presence_key(reserved), 0, now - PRESENCE_S)

    def mark_absent(self, worker_name: str, *, reserved: bool) -> None:
        with suppress(RedisError):
            self.redis.zrem(_presence_key(reserved), worker_name)

    def present_workers(self, *, reserved: bool) -> list[str]:
        names: Any = self.redis.zrangebyscore(_presence_key(reserved), self._now() - PRESENCE_S, "+inf")
        return [name.decode(errors="replace") for name in names]

    def _now(self) -> int:
        clock: Any = self.redis.time()
        return int(clock[0])
