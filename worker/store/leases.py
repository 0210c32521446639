"""Jobs as workers take, hold and end them.

A running job has one attempt token. Every write names the token, so a worker that was given up for lost
can change nothing, and a job ends exactly once.
"""

import json
import logging
import secrets
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from solver_core.schema import Progress
from worker.settings import Settings
from worker.store.batches import Batch, read_batch, save_rows, study_of_table
from worker.store.database import Database
from worker.store.documents import Findings, PackedResult
from worker.store.job_models import JobError, JobState
from worker.store.jobs import ending
from worker.store.tables import jobs, results, studies
from worker.store.turns import next_job, take_turn

log = logging.getLogger(__name__)


class Attempt(NamedTuple):
    job_id: str
    number: int
    token: str
    request_id: str | None
    time_limit_s: float
    urgent: bool
    study: bytes
    batch: Batch | None

    @property
    def followed_id(self) -> str:
        """The id by which callers wait for it: the job's, or that of a batch's table."""
        return self.batch.table_id if self.batch else self.job_id


class LeaseLost(Exception):
    """The job was cancelled, deleted or given to another worker."""


def _held_by(attempt: Attempt) -> ColumnElement[bool]:
    return (jobs.c.id == attempt.job_id) & (jobs.c.attempt_token == attempt.token)


def _rank(plan: Any) -> tuple[float, float, float]:
    """The lower the better. Only a restoration has the first two."""
    return -(plan.restored_weighted_kw or 0), plan.weighted_operations or 0, plan.total_cost


def _keep(connection: Connection, attempt: Attempt, result: PackedResult) -> None:
    """An attempt's latest word stands. But it starts afresh, so it must beat an earlier attempt's plan."""
    this_job = results.c.job_id == attempt.job_id
    plans = select(results.c.restored_weighted_kw, results.c.weighted_operations, results.c.total_cost)
    plans = plans.where(this_job, results.c.attempt < attempt.number, results.c.total_cost.is_not(None))
    earlier = connection.execute(plans).first()
    is_worse = earlier and (result.total_cost is None or _rank(result) > _rank(earlier))
    if is_worse and result.outcome != "optimal":
        return
    columns = result._asdict()
    if restoration := columns.pop("restoration"):
        connection.execute(update(jobs).where(_held_by(attempt)).values(restoration=restoration.model_dump()))
    connection.execute(delete(results).where(this_job))
    connection.execute(insert(results), {"job_id": attempt.job_id, "attempt": attempt.number, **columns})


class Leases:
    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self._max_attempts = settings.max_attempts
        self._expiry = database.clock + settings.lease_s

    def claim_next(self, *, urgent: bool) -> Attempt | None:
        """Take the job whose turn it is. None if none is queued, so a spare ticket does no harm."""
        while True:
            with self._database.read() as connection:
                job_id = next_job(connection, urgent=urgent)
            if job_id is None:
                return None
            if attempt := self.claim(job_id):
                return attempt

    def claim(self, job_id: str) -> Attempt | None:
        """Take this job. None if it is not queued."""
        token, queued = secrets.token_hex(16), (jobs.c.id == job_id) & (jobs.c.state == JobState.QUEUED)
        take = (
            update(jobs)
            .where(queued)
            .values(state=JobState.RUNNING, started_at=datetime.now(UTC), attempts=jobs.c.attempts + 1)
            .values(attempt_token=token, lease_until=self._expiry)
        )
        # The study may be large, so it is read before any row is locked.
        with self._database.read() as connection:
            own = select(studies.c.body, jobs.c.is_batch, jobs.c.group_id).outerjoin_from(jobs, studies)
            study, is_batch, group_id = connection.execute(own.where(queued)).first() or (None, False, "")
            if is_batch and study is None:
                study = connection.scalar(study_of_table(group_id))
        if study is None:
            return None
        with self._database.write() as connection:
            if not connection.execute(take).rowcount:
                return None
            job = connection.execute(select(jobs).where(jobs.c.id == job_id)).one()
            batch = read_batch(connection, job_id, job.group_id) if job.is_batch else None
            take_turn(connection, job.owner, grouped=job.group_id is not None)
        return Attempt(
            job_id, job.attempts, token, job.request_id, job.time_limit_s, job.urgent, study, batch
        )

    def cancel_requested(self, attempt: Attempt) -> bool:
        with self._database.read() as connection:
            requested = connection.scalar(select(jobs.c.cancel_requested).where(_held_by(attempt)))
        if requested is None:
            raise LeaseLost
        return bool(requested)

    def renew(self, attempt: Attempt, progress: Progress | None, found: Findings | None) -> None:
        """Extend the lease, and save what is new."""
        with self._database.write() as connection:
            self._save(connection, attempt, progress, found)

    def finish(
        self,
        attempt: Attempt,
        state: JobState,
        progress: Progress | None,
        found: Findings | None,
        error: JobError | None,
    ) -> None:
        with self._database.write() as connection:
            self._save(connection, attempt, progress, found)
            values = ending(state) | {"error": error.model_dump() if error else None}
            connection.execute(update(jobs).where(_held_by(attempt)).values(values))

    def _save(
        self, connection: Connection, attempt: Attempt, progress: Progress | None, found: Findings | None
    ) -> None:
        values: dict[str, Any] = {"lease_until": self._expiry}
        if progress is not None:
            values["progress"] = json.loads(progress.model_dump_json())  # infinities become null
        if not connection.execute(update(jobs).where(_held_by(attempt)).values(values)).rowcount:
            raise LeaseLost
        if isinstance(found, PackedResult):
            _keep(connection, attempt, found)
        elif found is not None:
            save_rows(connection, attempt.job_id, attempt.followed_id, found)

    def release(self, attempt: Attempt, found: Findings | None, *, lost: str | None) -> None:
        """Queue the job again. `lost` says how the attempt died; None hands it back without blame."""
        with self._database.write() as connection:
            self._save(connection, attempt, None, found)
            self._take_back(connection, _held_by(attempt), lost)

    def reclaim(self, *, expired_only: bool = True) -> list[str]:
        """Take back the jobs whose workers have gone silent. Returns their ids."""
        which = jobs.c.state == JobState.RUNNING
        if expired_only:
            which &= jobs.c.lease_until < self._database.clock
        with self._database.read() as connection:
            if connection.execute(select(jobs.c.id).where(which).limit(1)).first() is None:
                return []
        with self._database.write() as connection:
            return self._take_back(connection, which, "its worker fell silent")

    def _take_back(self, connection: Connection, which: ColumnElement[bool], lost: str | None) -> list[str]:
        held = select(jobs.c.id, jobs.c.lost_attempts, jobs.c.cancel_requested).where(which)
        # A row that another transaction holds is left for the next look, and holds up no other job.
        rows = connection.execute(held.with_for_update(skip_locked=True)).all()
        for row in rows:
            losses = row.lost_attempts + (lost is not None)
            if row.cancel_requested:
                values = ending(JobState.CANCELLED)
            elif lost is not None and losses >= self._max_attempts:
                message = (
                    f"Given up after {losses} attempts that died; in the last, {lost}. "
                    "Ask the operator to check the workers' logs and memory."
                )
                values = ending(JobState.FAILED) | {"error": {"code": "worker_lost", "message": message}}
            else:
                values = {"state": JobState.QUEUED, "attempt_token": None, "lease_until": None}
            connection.execute(update(jobs).where(jobs.c.id == row.id).values(**values, lost_attempts=losses))
            level = logging.WARNING if lost else logging.INFO
            log.log(
                level, "job taken back", extra={"job_id": row.id, "state": values["state"], "cause": lost}
            )
        return [row.id for row in rows]
