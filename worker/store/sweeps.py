"""Sweeps in the database. A sweep is its jobs, and goes when the last of them is deleted."""

import hashlib
import json
import uuid
from contextlib import suppress
from functools import lru_cache

from sqlalchemy import insert, select

from solver_core.advice.sweeps import Setting, sweep_summary
from solver_core.schema import Result, Study
from worker.store.documents import PackedStudy
from worker.store.jobs import IdempotencyConflict, Store, add_job
from worker.store.sweep_models import Sweep, SweepPoint
from worker.store.tables import jobs, results, sweep_points

_REMEMBERED_SWEEPS = 256
_REMEMBERED_VERDICTS = 16_384


class SweepStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        # A sweep is polled often, and a study and a result are large.
        self._setting = lru_cache(_REMEMBERED_SWEEPS)(self._read_setting)
        self._verdict = lru_cache(_REMEMBERED_VERDICTS)(self._read_verdict)

    def submit(
        self, owner: str, studies: dict[float, PackedStudy], idempotency_key: str | None
    ) -> tuple[str, list[str]]:
        """Commit a job for each allowance, or none. Returns the sweep's id and the ids of the new jobs."""
        parts = "sweep " + " ".join(study.fingerprint for study in studies.values())
        fingerprint = hashlib.sha256(parts.encode()).hexdigest()
        with self._store.database.write(exclusive=f"submit {owner}") as connection:
            if idempotency_key is not None:
                query = select(jobs.c.fingerprint, sweep_points.c.sweep_id).outerjoin(sweep_points)
                query = query.where(jobs.c.owner == owner, jobs.c.idempotency_key == idempotency_key)
                if (earlier := connection.execute(query).first()) is not None:
                    if earlier.fingerprint != fingerprint:
                        raise IdempotencyConflict
                    return earlier.sweep_id, []
            self._store.require_room(connection, owner, len(studies))
            sweep_id, job_ids = str(uuid.uuid4()), list[str]()
            for allowance_pct, study in studies.items():
                key = None if job_ids else idempotency_key  # the first job holds it for all
                job = add_job(connection, owner, study, idempotency_key=key, fingerprint=fingerprint)
                point = {"job_id": job.id, "sweep_id": sweep_id, "allowance_pct": allowance_pct}
                connection.execute(insert(sweep_points), point)
                job_ids.append(job.id)
        return sweep_id, job_ids

    def get(self, owner: str, sweep_id: str) -> Sweep | None:
        of_jobs = (
            jobs.c[name] for name in ("name", "created_at", "finished_at", "state", "outcome", "progress")
        )
        query = (
            select(sweep_points, *of_jobs, results.c.cost, results.c.loops)
            .select_from(sweep_points.join(jobs).outerjoin(results))
            .where(sweep_points.c.sweep_id == sweep_id, jobs.c.owner == owner)
            .order_by(sweep_points.c.allowance_pct)
        )
        with self._store.database.read() as connection:
            rows = connection.execute(query).all()
        if not rows:
            return None
        sweep = Sweep(
            id=sweep_id,
            name=rows[0].name,
            created_at=rows[0].created_at,
            finished=all(row.finished_at for row in rows),
            points=[
                SweepPoint.model_validate(
                    row._asdict()
                    | {
                        "gap_pct": _gap_pct(row.cost, row.progress),
                        "verdict": self._verdict(row.job_id)
                        if row.finished_at and row.cost is not None
                        else None,
                    }
                )
                for row in rows
            ],
        )
        if solved := next((row.job_id for row in rows if row.outcome or row.cost is not None), None):
            with suppress(LookupError):
                setting = self._setting(solved)
                sweep.priced, sweep.currency, sweep.period_h = setting.costs
                sweep.initial_cost, sweep.summary = setting.initial_cost, sweep_summary(setting, sweep.points)
        return sweep

    def _read_verdict(self, job_id: str) -> str | None:
        """Of a job that has ended, whose result no longer changes."""
        review = json.loads(self._store.result_json(job_id) or "{}").get("switching_review")
        return review["verdict"] if review else None

    def _read_setting(self, job_id: str) -> Setting:
        """Raises `LookupError` if the job has been deleted meanwhile."""
        study, result = self._store.study_json(job_id), self._store.result_json(job_id)
        if study is None or result is None:
            raise LookupError(job_id)
        return Setting.of(Study.model_validate_json(study), Result.model_validate_json(result).initial)


def _gap_pct(cost: float | None, progress: dict[str, float | None] | None) -> float | None:
    """The reported gap, if it is that of the saved plan."""
    return progress.get("gap_pct") if progress and cost is not None and progress.get("cost") == cost else None
