"""Signed webhooks in the Standard Webhooks scheme, delivered at least once to listed hosts."""

import json
import logging
import ssl
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from threading import BoundedSemaphore

import httpx
from sqlalchemy import delete, select, update
from standardwebhooks import Webhook

from worker.settings import Settings
from worker.store.database import DATABASE_DOWN, Database
from worker.store.job_models import Job
from worker.store.jobs import JOB_COLUMNS, as_job
from worker.store.tables import callbacks, jobs

log = logging.getLogger(__name__)

MAX_TRIES = 15
_TIMEOUT_S = 10
_SENDERS = 8
_DEFAULT_PORTS = {"http": 80, "https": 443}


def is_allowed(url: str, hosts: list[str]) -> bool:
    """Whether the operator lists the URL's host and port. The parser is the one that will send to it."""
    try:
        address = httpx.URL(url)
        host = address.raw_host.decode().lower()
    except (httpx.InvalidURL, ValueError):
        return False
    if address.scheme not in _DEFAULT_PORTS or address.userinfo:
        return False
    host = f"[{host}]" if ":" in host else host
    if address.port is None:
        return host in hosts or f"{host}:{_DEFAULT_PORTS[address.scheme]}" in hosts
    return f"{host}:{address.port}" in hosts


class Webhooks:
    def __init__(self, database: Database, settings: Settings, secret: str) -> None:
        self._database = database
        self._settings = settings
        self._signer = Webhook(secret)
        self._client = httpx.Client(
            timeout=_TIMEOUT_S, follow_redirects=False, trust_env=False, verify=ssl.create_default_context()
        )
        self._senders = ThreadPoolExecutor(_SENDERS)
        self._idle_senders = BoundedSemaphore(_SENDERS)

    def step(self) -> None:
        """Start the deliveries that are due. A slow receiver holds up only its own sender."""
        due = (
            select(*JOB_COLUMNS, callbacks.c.url, callbacks.c.tries)
            .join_from(callbacks, jobs)
            .where(jobs.c.finished_at.is_not(None), callbacks.c.not_before <= self._database.clock)
            .order_by(callbacks.c.not_before)
            .limit(100)
        )
        with self._database.read() as connection:
            rows = connection.execute(due).all()
        for row in rows:
            if not self._idle_senders.acquire(timeout=0.2):
                return
            self._senders.submit(self._deliver, as_job(row), row.url, row.tries)

    def close(self) -> None:
        self._senders.shutdown()
        self._client.close()

    def _deliver(self, job: Job, url: str, tries: int) -> None:
        try:
            # Booked before it is sent: no other gateway sends it meanwhile, and a crash only delays it.
            if not self._book(job.id, tries, tries + 1, 3 * _TIMEOUT_S):
                return
            tries += 1
            failure = self._post(job, url)
            facts = {"job_id": job.id, "try": tries, "cause": failure}
            if failure is not None and tries < MAX_TRIES:
                log.warning("webhook failed", extra=facts)
                self._book(job.id, tries, tries, self._settings.webhook_retry_s * 2 ** (tries - 1))
                return
            with self._database.write() as connection:
                connection.execute(delete(callbacks).where(callbacks.c.job_id == job.id))
            if failure is None:
                log.info("webhook delivered", extra=facts)
            else:
                log.error("webhook given up", extra=facts)
        except DATABASE_DOWN:
            log.warning("webhook postponed, because the database is unreachable", extra={"job_id": job.id})
        except Exception:
            log.exception("webhook failed", extra={"job_id": job.id})
        finally:
            self._idle_senders.release()

    def _book(self, job_id: str, tries_seen: int, tries: int, delay_s: float) -> bool:
        change = (
            update(callbacks)
            .where(callbacks.c.job_id == job_id, callbacks.c.tries == tries_seen)
            .values(tries=tries, not_before=self._database.clock + delay_s)
        )
        with self._database.write() as connection:
            return bool(connection.execute(change).rowcount)

    def _post(self, job: Job, url: str) -> str | None:
        """Returns what went wrong, if anything."""
        if not is_allowed(url, self._settings.webhook_hosts):
            return "the host is not listed"
        data = job.model_dump(mode="json")
        body = json.dumps({"type": f"job.{job.state}", "timestamp": data["finished_at"], "data": data})
        message_id, now = f"msg_{job.id}", datetime.now(UTC)
        headers = {
            "content-type": "application/json",
            "webhook-id": message_id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": self._signer.sign(message_id, now, body),
        }
        try:
            # Streamed, so that the reply's body is never read, however large.
            with self._client.stream("POST", url, content=body, headers=headers) as reply:
                return None if reply.is_success else f"status {reply.status_code}"
        except httpx.HTTPError as error:
            return type(error).__name__
