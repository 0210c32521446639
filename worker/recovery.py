"""What a gateway does now and then, so that Redis and the workers follow the database.

Every step is safe to repeat, and to run on several gateways at once.
"""

import logging
import time
from datetime import timedelta

from worker.queue import JobQueue
from worker.settings import Settings
from worker.store.jobs import Store
from worker.store.leases import Leases
from worker.store.troubles import DATABASE_DOWN, Trouble, trouble_of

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
            self._reclaim()
        except DATABASE_DOWN as error:
            # No worker could renew its lease either. They get time to do so before they are blamed.
            self._reclaim_from = time.monotonic() + self._settings.lease_s
            if trouble_of(error) == Trouble.FULL:
                self._tidy()
            raise
        self._tidy()

    def _tidy(self) -> None:
        self._purge()
        self._replace_lost_tickets()

    def _reclaim(self) -> None:
        database = self._store.database
        if count := database.backend.end_stalled_transactions():
            log.warning("stalled transactions ended", extra={"count": count})
        database.check()
        if time.monotonic() >= self._reclaim_from:
            for job_id in self._leases.reclaim():
                self._queue.announce(job_id)

    def _replace_lost_tickets(self) -> None:
        for urgent in (True, False):
            # Redis is read before and after, so that a job on its way into or out of the queue rarely counts.
            tickets = self._queue.tickets(urgent=urgent)
            queued = self._store.count_queued(urgent=urgent)
            lost = queued - max(tickets, self._queue.tickets(urgent=urgent))
            if lost > 0 and self._queue.offer(lost, urgent=urgent):
                log.info("tickets replaced", extra={"count": lost})

    def _purge(self) -> None:
        days = self._settings.retention_days
        if days and (count := self._store.purge(timedelta(days=days))):
            log.info("old jobs deleted", extra={"count": count})
