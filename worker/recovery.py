"""What a gateway does now and then, so that Redis and the workers follow the database.

Every step is safe to repeat, and to run on several gateways at once.
"""

import logging
import time
from datetime import timedelta

from worker.queue import JobQueue
from worker.settings import Settings
from worker.store.database import DATABASE_DOWN
from worker.store.jobs import Store
from worker.store.leases import Leases

log = logging.getLogger(__name__)


class Recovery:
    def __init__(self, store: Store, queue: JobQueue, settings: Settings) -> None:
        self._store = store
        self._queue = queue
        self._settings = settings
        self._leases = Leases(store.database, settings)
        self._reclaim_from = 0.0

    def step(self) -> None:
        try:
            if time.monotonic() >= self._reclaim_from:
                for job_id in self._leases.reclaim():
                    self._queue.offer(job_id, at_front=True)
                    self._queue.announce(job_id)
            self._purge()
            self._replace_lost_tickets()
        except DATABASE_DOWN:
            # No worker could renew its lease either. They get time to do so before they are blamed.
            self._reclaim_from = time.monotonic() + self._settings.lease_s
            raise

    def _replace_lost_tickets(self) -> None:
        # Redis is read before and after, so that a job on its way into or out of the queue rarely counts.
        waiting = self._queue.waiting_job_ids()
        lost = [job_id for job_id in self._store.queued_ids() if job_id not in waiting]
        waiting = self._queue.waiting_job_ids() if lost else set()
        for job_id in lost:
            if job_id not in waiting:
                if not self._queue.offer(job_id):
                    return
                log.info("ticket replaced", extra={"job_id": job_id})

    def _purge(self) -> None:
        days = self._settings.retention_days
        if days and (count := self._store.purge(timedelta(days=days))):
            log.info("old jobs deleted", extra={"count": count})
