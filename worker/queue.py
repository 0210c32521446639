"""Redis carries tickets, which name a job, and wake-ups. Losing either only delays a job."""

import logging
import secrets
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
CHANGES_CHANNEL = "tiepoint:changes"
PRESENCE_S = 15
"""A worker that has not been heard for this long is not counted."""

_WORKERS_KEY = "tiepoint:workers"
_TASK = "tiepoint.solve"
_FIXED_FIELDS = {
    b"data": JSONSerializer.dumps([_TASK, None, [], {}]),
    b"origin": QUEUE_NAME.encode(),
    b"timeout": b"-1",
    b"result_ttl": b"0",
    b"failure_ttl": b"1",
}


class Ticket(rq.job.Job):
    """An RQ job of which only the id and the status are believed.

    RQ would import the function and the callbacks that Redis names, and call the webhooks listed there.
    A ticket reads none of that: it runs the `action` that the worker gives it.
    """

    action: Callable[[], None]

    @property
    def job_id(self) -> str:
        return self.id.partition("_")[0]

    def restore(self, raw_data: Any) -> None:
        # RQ clears away a dead worker's ticket only if it is marked as started.
        status = b"started" if raw_data.get(b"status") == b"started" else b"queued"
        super().restore(_FIXED_FIELDS | {b"status": status})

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


class JobQueue:
    def __init__(self, url: str) -> None:
        self.redis = connect(url, timeout_s=1)
        self._queue = rq.Queue(QUEUE_NAME, self.redis, job_class=Ticket, serializer=JSONSerializer)

    def offer(self, job_id: str, *, at_front: bool = False) -> bool:
        """Queue a ticket. Returns whether Redis took it; if not, recovery offers it again."""
        # Each ticket has an id of its own, so that clearing up after an old one cannot delete a new one.
        ticket_id = f"{job_id}_{secrets.token_hex(4)}"
        try:
            self._queue.enqueue_call(_TASK, job_id=ticket_id, at_front=at_front)
        except RedisError as error:
            log.warning("queue unreachable", extra={"job_id": job_id, "cause": str(error)})
            return False
        return True

    def waiting_job_ids(self) -> set[str]:
        return {ticket_id.partition("_")[0] for ticket_id in self._queue.get_job_ids()}

    def announce(self, job_id: str) -> None:
        """Wake whoever waits on this job. They also poll, so a failure costs a moment."""
        with suppress(RedisError):
            self.redis.publish(CHANGES_CHANNEL, job_id)

    def mark_present(self, worker_name: str) -> None:
        with suppress(RedisError):
            now = self._now()
            self.redis.zadd(_WORKERS_KEY, {worker_name: now})
            self.redis.zremrangebyscore(_WORKERS_KEY, 0, now - PRESENCE_S)

    def mark_absent(self, worker_name: str) -> None:
        with suppress(RedisError):
            self.redis.zrem(_WORKERS_KEY, worker_name)

    def present_workers(self) -> list[str]:
        names: Any = self.redis.zrangebyscore(_WORKERS_KEY, self._now() - PRESENCE_S, "+inf")
        return [name.decode(errors="replace") for name in names]

    def _now(self) -> int:
        clock: Any = self.redis.time()
        return int(clock[0])
