"""Webhooks that are still owed: which are due, what each says, and how often it has been tried."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel, TypeAdapter
from sqlalchemy import delete, exists, func, select, update

from worker.store.contingencies import ContingencyStore
from worker.store.groups import GroupKind
from worker.store.jobs import Store
from worker.store.sweeps import SweepStore
from worker.store.tables import callbacks, job_groups, jobs

_JSON = TypeAdapter(dict[str, Any])


class Callback(NamedTuple):
    id: str
    """That of its job or group."""
    owner: str
    group_kind: GroupKind | None
    """None for a job's."""
    url: str
    tries: int


class Callbacks:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._database = store.database
        self._read_group: dict[GroupKind, Callable[[str, str], BaseModel | None]] = {
            GroupKind.SWEEP: SweepStore(store).get,
            GroupKind.CONTINGENCIES: ContingencyStore(store).head,
        }

    def due(self, limit: int) -> list[Callback]:
        """Those whose job or group has ended and whose pause is over: the `limit` oldest of each owner."""
        owner = func.coalesce(jobs.c.owner, job_groups.c.owner)
        member = jobs.alias()
        unfinished = exists().where(member.c.group_id == callbacks.c.group_id, member.c.finished_at.is_(None))
        group_ended = callbacks.c.group_id.is_not(None) & ~unfinished
        place = func.row_number().over(partition_by=owner, order_by=(callbacks.c.not_before, callbacks.c.id))
        lines = (
            select(
                callbacks.c.id, owner.label("owner"), job_groups.c.kind, callbacks.c.url, callbacks.c.tries
            )
            .add_columns(place.label("place"))
            .select_from(callbacks)
            .outerjoin(jobs, jobs.c.id == callbacks.c.job_id)
            .outerjoin(job_groups, job_groups.c.id == callbacks.c.group_id)
            .where(
                callbacks.c.not_before <= self._database.clock, jobs.c.finished_at.is_not(None) | group_ended
            )
            .subquery()
        )
        query = select(lines).where(lines.c.place <= limit).order_by(lines.c.place)
        with self._database.read() as connection:
            return [Callback(*row[:-1]) for row in connection.execute(query)]

    def event(self, callback: Callback) -> dict[str, Any] | None:
        """The webhook's body. None if its job or group has been deleted meanwhile."""
        subject: BaseModel | None
        if callback.group_kind is None:
            subject = job = self._store.get(callback.owner, callback.id)
            kind, ended_at = (f"job.{job.state}", job.finished_at) if job else (None, None)
        else:
            last_end = select(func.max(jobs.c.finished_at)).where(jobs.c.group_id == callback.id)
            with self._database.read() as connection:
                kind, ended_at = f"{callback.group_kind}.finished", connection.scalar(last_end)
            subject = self._read_group[callback.group_kind](callback.owner, callback.id)
        if subject is None:
            return None
        return _JSON.dump_python({"type": kind, "timestamp": ended_at, "data": subject}, mode="json")

    def book(self, callback_id: str, tries_seen: int, tries: int, delay_s: float) -> bool:
        """Record the tries and the next pause. False if another gateway has tried it meanwhile."""
        change = (
            update(callbacks)
            .where(callbacks.c.id == callback_id, callbacks.c.tries == tries_seen)
            .values(tries=tries, not_before=self._database.clock + delay_s)
        )
        with self._database.write() as connection:
            return bool(connection.execute(change).rowcount)

    def settle(self, callback_id: str) -> None:
        """It was delivered or given up, and is owed no longer."""
        with self._database.write() as connection:
            connection.execute(delete(callbacks).where(callbacks.c.id == callback_id))
