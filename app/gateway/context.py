"""The parts that a gateway's routes share."""

import asyncio
from typing import Annotated

from fastapi import Depends, Request

from app.gateway.changes import Changes
from app.gateway.connections import claim_descriptors
from app.gateway.intake.bodies import Bodies
from app.gateway.intake.offload import Offload
from app.gateway.metrics import Metrics
from app.gateway.shares import Shares
from worker.queue import JobQueue
from worker.settings import Settings
from worker.store.contingencies import ContingencyStore
from worker.store.database import Database
from worker.store.jobs import Store
from worker.store.sweeps import SweepStore


class Context:
    def __init__(self, settings: Settings, database_url: str, redis_url: str) -> None:
        self.settings = settings
        self.database = Database(database_url)
        self.store = Store(self.database, settings.max_queued_jobs)
        self.sweeps = SweepStore(self.store)
        self.contingencies = ContingencyStore(self.store)
        self.queue = JobQueue(redis_url)
        self.changes = Changes(self.store, self.queue)
        self.bodies = Bodies(settings)
        self.offload = Offload(settings.upload_memory_mb, settings.uploads_at_once)
        self.most_connections = claim_descriptors()
        # Held replies leave connections over for all other requests.
        self.waiting = Shares(min(settings.max_waiting, self.most_connections * 3 // 4))
        self.metrics = Metrics(self.store, self.queue)
        # Submissions wait their turn here, where waiting is free. On threads, a burst of them would
        # take the whole pool and most turns at the interpreter's lock from the status requests.
        self.parsing = asyncio.Semaphore(1)
        self.storing = asyncio.Semaphore(3)


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]
