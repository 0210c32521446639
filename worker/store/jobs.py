"""Jobs as their owners create, read and remove them. `leases` has the workers' side."""

import hashlib
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Row, Table, bindparam, delete, func, insert, select, update

from worker import logs
from worker.store.database import Database
from worker.store.documents import PackedStudy, unpack
from worker.store.job_models import Job, JobState
from worker.store.tables import callbacks, job_groups, jobs, results, studies

JOB_COLUMNS = [jobs.c[field] for field in Job.model_fields]
_JOB = select(*JOB_COLUMNS).where(jobs.c.id == bindparam("id"))
_OWNED_JOB = _JOB.where(jobs.c.owner == bindparam("owner"), ~jobs.c.is_batch)


class IdempotencyConflict(Exception):
    """The idempotency key was used for another request."""


class QueueFull(Exception):
    """The owner has as many queued jobs as it may."""


class Backlog(NamedTuple):
    """What is waiting, of all owners. Ages are in seconds since submission, and 0 if nothing is queued."""

    oldest_urgent_s: float
    oldest_other_s: float
    overdue: int
    """Running jobs whose lease has run out."""


def as_job(row: Row[*tuple[Any, ...]]) -> Job:
    return Job.model_validate(row._asdict())


def ending(state: JobState) -> dict[str, Any]:
    """The values that end a job. Without its token, no attempt can write to it again."""
    return {
        "state": state,
        "finished_at": datetime.now(UTC),
        "attempt_token": None,
        "lease_until": None,
        "outcome": select(results.c.outcome).where(results.c.job_id == jobs.c.id).scalar_subquery(),
    }


def earlier_request(connection: Connection, owner: str, key: str | None, fingerprint: str) -> str | None:
    """The id of the job or group that an idempotency key already names."""
    if key is None:
        return None
    for table in (jobs, job_groups):
        same_key = (table.c.owner == owner) & (table.c.idempotency_key == key)
        if earlier := connection.execute(select(table.c.id, table.c.fingerprint).where(same_key)).first():
            if earlier.fingerprint != fingerprint:
                raise IdempotencyConflict
            return str(earlier.id)
    return None


def add_job(
    connection: Connection, owner: str, study: PackedStudy, *, with_study: bool = True, **columns: Any
) -> Job:
    """Insert a queued job, inside the caller's transaction."""
    values = {
        "id": str(uuid.uuid4()),
        "owner": owner,
        "state": JobState.QUEUED,
        "name": study.name,
        "client_reference": study.client_reference,
        "request_id": logs.request_id.get(),
        "fingerprint": study.fingerprint,
        "time_limit_s": study.time_limit_s,
        "created_at": datetime.now(UTC),
        **columns,
    }
    connection.execute(insert(jobs), values)
    if with_study:
        connection.execute(insert(studies), {"job_id": values["id"], "body": study.body})
    return as_job(connection.execute(_JOB, {"id": values["id"]}).one())


def _lock_groups(connection: Connection, which: ColumnElement[bool]) -> Sequence[str]:
    """Whoever changes several jobs of a group does this first. It does not hold up the group's workers."""
    groups = select(job_groups.c.id).where(which).order_by(job_groups.c.id)
    return connection.scalars(groups.with_for_update(key_share=True)).all()


class Store:
    def __init__(self, database: Database, max_queued_jobs: int) -> None:
        self.database = database
        self.max_queued_jobs = max_queued_jobs

    def submit(
        self, owner: str, study: PackedStudy, idempotency_key: str | None, callback_url: str | None
    ) -> tuple[Job, bool]:
        """Commit a job. Returns it, and whether it is new rather than the one that the key already names."""
        fingerprint = hashlib.sha256(f"{study.fingerprint} {callback_url}".encode()).hexdigest()
        with self.submission(owner) as connection:
            earlier = earlier_request(connection, owner, idempotency_key, fingerprint)
            if earlier and (row := connection.execute(_OWNED_JOB, {"id": earlier, "owner": owner}).first()):
                return as_job(row), False
            self.require_room(
                connection, owner, 1, jobs.c.group_id.is_(None) & (jobs.c.urgent == study.urgent)
            )
            job = add_job(
                connection,
                owner,
                study,
                idempotency_key=idempotency_key,
                fingerprint=fingerprint,
                urgent=study.urgent,
            )
            if callback_url is not None:
                connection.execute(insert(callbacks), {"id": job.id, "job_id": job.id, "url": callback_url})
        return job, True

    @contextmanager
    def submission(self, owner: str) -> Iterator[Connection]:
        """A transaction that adds jobs. An owner's submissions run one after another."""
        with self.database.write(exclusive=f"submit {owner}") as connection:
            yield connection

    def require_room(
        self, connection: Connection, owner: str, new_jobs: int, alike: ColumnElement[bool]
    ) -> None:
        """Only jobs that are `alike` count, so that groups, single jobs and urgent ones each have room."""
        self.database.backend.require_space(connection)
        queued = select(func.count()).where(jobs.c.owner == owner, jobs.c.state == JobState.QUEUED, alike)
        if connection.execute(queued).scalar_one() + new_jobs > self.max_queued_jobs:
            raise QueueFull

    def get(self, owner: str, job_id: str) -> Job | None:
        with self.database.read() as connection:
            row = connection.execute(_OWNED_JOB, {"id": job_id, "owner": owner}).first()
        return None if row is None else as_job(row)

    def page(
        self,
        owner: str,
        limit: int,
        state: JobState | None,
        client_reference: str | None,
        before: tuple[datetime, str] | None,
    ) -> list[Job]:
        """The owner's jobs, newest first, from just past the creation time and id in `before`."""
        query = select(*JOB_COLUMNS).where(jobs.c.owner == owner, ~jobs.c.is_batch)
        if state is not None:
            query = query.where(jobs.c.state == state)
        if client_reference is not None:
            query = query.where(jobs.c.client_reference == client_reference)
        if before is not None:
            moment, job_id = before
            query = query.where(
                jobs.c.created_at <= moment, (jobs.c.created_at < moment) | (jobs.c.id < job_id)
            )
        query = query.order_by(jobs.c.created_at.desc(), jobs.c.id.desc()).limit(limit)
        with self.database.read() as connection:
            return [as_job(row) for row in connection.execute(query)]

    def study_json(self, job_id: str) -> bytes | None:
        return self._document(studies, job_id)

    def result_json(self, job_id: str) -> bytes | None:
        return self._document(results, job_id)

    def _document(self, table: Table, job_id: str) -> bytes | None:
        with self.database.read() as connection:
            body = connection.scalar(select(table.c.body).where(table.c.job_id == job_id))
        return None if body is None else unpack(body)

    def request_cancel(self, job_id: str) -> None:
        """End a queued job, and ask the worker of a running one to stop."""
        unfinished = (jobs.c.id == job_id) & jobs.c.finished_at.is_(None)
        with self.database.write() as connection:
            connection.execute(update(jobs).where(unfinished).values(cancel_requested=True))
            self._cancel(connection, unfinished & (jobs.c.state == JobState.QUEUED))

    def force_cancel(self, job_id: str) -> None:
        """End a job with the plan saved so far, whatever its worker is doing."""
        with self.database.write() as connection:
            self._cancel(connection, (jobs.c.id == job_id) & jobs.c.finished_at.is_(None))

    def cancel_group(self, group_id: str) -> None:
        """End all its jobs at once, with what they have saved."""
        with self.database.write() as connection:
            _lock_groups(connection, job_groups.c.id == group_id)
            self._cancel(connection, (jobs.c.group_id == group_id) & jobs.c.finished_at.is_(None))

    @staticmethod
    def _cancel(connection: Connection, which: ColumnElement[bool]) -> None:
        # The row is locked first, so that the outcome is read after any plan that is being saved.
        if connection.execute(select(jobs.c.id).where(which).with_for_update()).first():
            connection.execute(update(jobs).where(which).values(ending(JobState.CANCELLED)))

    def delete(self, job_id: str) -> None:
        self._delete(jobs.c.id == job_id)

    def delete_group(self, group_id: str) -> None:
        self._delete(jobs.c.group_id == group_id)

    def purge(self, retention: timedelta) -> int:
        """Delete some of the jobs that ended longer ago than `retention`. Returns how many.

        A table of contingencies counts as one, and goes whole when its last batch is that old.
        """
        cutoff, other = datetime.now(UTC) - retention, jobs.alias()
        is_young = other.c.finished_at.is_(None) | (other.c.finished_at >= cutoff)
        has_young = select(other.c.id).where(other.c.group_id == jobs.c.group_id, is_young).exists()
        old_jobs = select(jobs.c.id).where(jobs.c.finished_at < cutoff, ~jobs.c.is_batch)
        old_tables = select(jobs.c.group_id).where(jobs.c.finished_at < cutoff, jobs.c.is_batch, ~has_young)
        with self.database.read() as connection:
            job_ids = connection.scalars(old_jobs.limit(200)).all()
            table_ids = connection.scalars(old_tables.distinct().limit(10)).all()
        if job_ids:
            self._delete(jobs.c.id.in_(job_ids))
        for table_id in table_ids:
            self.delete_group(table_id)
        return len(job_ids) + len(table_ids)

    def _delete(self, which: ColumnElement[bool]) -> None:
        """A group goes with its last job. It is locked first, or each of two deletions might leave it."""
        theirs = job_groups.c.id.in_(select(jobs.c.group_id).where(which))
        self.database.backend.make_room_to_delete()
        with self.database.write() as connection:
            group_ids = _lock_groups(connection, theirs)
            connection.execute(delete(jobs).where(which))
            if group_ids:
                empty = ~select(jobs.c.id).where(jobs.c.group_id == job_groups.c.id).exists()
                connection.execute(delete(job_groups).where(job_groups.c.id.in_(group_ids), empty))

    def count_queued(self, *, urgent: bool) -> int:
        query = select(func.count()).where(jobs.c.state == JobState.QUEUED, jobs.c.urgent == urgent)
        with self.database.read() as connection:
            return connection.execute(query).scalar_one()

    def backlog(self) -> Backlog:
        oldest = select(jobs.c.urgent, func.min(jobs.c.created_at)).where(jobs.c.state == JobState.QUEUED)
        expired = (jobs.c.state == JobState.RUNNING) & (jobs.c.lease_until < self.database.clock)
        with self.database.read() as connection:
            since = dict(connection.execute(oldest.group_by(jobs.c.urgent)).all())
            overdue = connection.execute(select(func.count()).where(expired)).scalar_one()
        now = datetime.now(UTC)
        urgent_s, other_s = (max((now - since.get(each, now)).total_seconds(), 0) for each in (True, False))
        return Backlog(urgent_s, other_s, overdue)

    def count_by_state(self, *, batches: bool = False) -> dict[str, int]:
        counts = select(jobs.c.state, func.count()).where(jobs.c.is_batch == batches)
        with self.database.read() as connection:
            rows = connection.execute(counts.group_by(jobs.c.state))
            return {state.value: 0 for state in JobState} | {row[0]: row[1] for row in rows}
