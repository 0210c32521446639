"""Sweeps in the database. A sweep is a group with one job for each value."""

import hashlib
import json
from contextlib import suppress
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Row, insert, select

from solver_core.advice.sweeps import Setting, sweep_summary
from solver_core.schema import Result, Study
from worker.store.documents import PackedStudy
from worker.store.groups import GroupKind, GroupRequest, submit_group
from worker.store.jobs import Store, add_job
from worker.store.sweep_models import Sweep, SweepPoint, Swept
from worker.store.tables import job_groups, jobs, results, sweep_points

_REMEMBERED_SWEEPS = 256
_REMEMBERED_VERDICTS = 16_384


class SweepStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        # A sweep is polled often, and a study and a result are large.
        self._setting = lru_cache(_REMEMBERED_SWEEPS)(self._read_setting)
        self._verdict = lru_cache(_REMEMBERED_VERDICTS)(self._read_verdict)

    def submit(
        self,
        owner: str,
        swept: Swept,
        studies: dict[float, PackedStudy],
        idempotency_key: str | None,
        callback_url: str | None,
    ) -> tuple[str, list[str]]:
        """Commit a job for each value, or none. Returns the sweep's id and the ids of the new jobs."""

        def add_jobs(connection: Connection, sweep_id: str) -> list[str]:
            job_ids = []
            for value, study in studies.items():
                job_ids.append(add_job(connection, owner, study, group_id=sweep_id).id)
                connection.execute(insert(sweep_points), {"job_id": job_ids[-1], swept: value})
            return job_ids

        # A stored sweep over allowances, without a callback, must keep its fingerprint.
        parts = ["sweep", *(study.fingerprint for study in studies.values())]
        parts += [part for part in (swept, callback_url) if part and part != "allowance_pct"]
        request = GroupRequest(
            owner=owner,
            kind=GroupKind.SWEEP,
            name=next(iter(studies.values())).name,
            size=len(studies),
            fingerprint=hashlib.sha256(" ".join(parts).encode()).hexdigest(),
            idempotency_key=idempotency_key,
            callback_url=callback_url,
        )
        return submit_group(self._store, request, add_jobs)

    def get(self, owner: str, sweep_id: str) -> Sweep | None:
        of_jobs = (jobs.c[name] for name in ("finished_at", "state", "outcome", "progress"))
        of_results = (results.c[name] for name in ("cost", "total_cost", "loops", "operations"))
        query = (
            select(job_groups.c.name, job_groups.c.created_at, sweep_points, *of_jobs, *of_results)
            .select_from(job_groups.join(jobs).join(sweep_points).outerjoin(results))
            .where(job_groups.c.id == sweep_id, job_groups.c.owner == owner)
            .order_by(sweep_points.c.allowance_pct, sweep_points.c.max_operations)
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
            swept="max_operations" if rows[0].allowance_pct is None else "allowance_pct",
            points=[
                SweepPoint.model_validate(
                    row._asdict()
                    | {
                        "gap_pct": _gap_pct(row),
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


def _gap_pct(row: Row[*tuple[Any, ...]]) -> float | None:
    """The reported gap, if it is that of the saved plan."""
    progress = row.progress or {}
    saved = row.total_cost is not None and progress.get("cost") == row.total_cost
    return progress.get("gap_pct") if saved else None
