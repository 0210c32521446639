"""Tables of contingencies in the database. A table is a group whose jobs are its `batches`."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row, insert, select

from solver_core.advice.contingencies import RowFigures, table_without_rows
from solver_core.advice.wording import counted
from solver_core.schema.contingencies import ContingencyBase
from solver_core.schema.findings import listed
from solver_core.schema.study import Outage
from worker.store.batches import SLICE_S, study_of_table
from worker.store.contingency_models import Contingencies, ContingencyFailure
from worker.store.dealing import deal
from worker.store.documents import PackedTable, unpack
from worker.store.groups import GroupKind, GroupRequest, submit_group
from worker.store.job_models import JobError, JobState
from worker.store.jobs import Store, add_job
from worker.store.tables import contingency_rows, contingency_tables, job_groups, jobs

_Rows = Sequence[Row[*tuple[Any, ...]]]


class StoredTable(NamedTuple):
    """A table whose rows are still packed. They are too many to parse for each request."""

    head: Contingencies
    """All but the rows."""
    rows: list[bytes]

    def json(self) -> bytes:
        head = self.head.model_dump_json(exclude={"rows"}).encode()
        return b'%s,"rows":[%s]}' % (head.removesuffix(b"}"), b",".join(map(unpack, self.rows)))

    def parsed(self) -> Contingencies:
        return Contingencies.model_validate_json(self.json())


class ContingencyStore:
    def __init__(self, store: Store) -> None:
        self._store = store

    def submit(
        self,
        owner: str,
        table: PackedTable,
        workers: int,
        idempotency_key: str | None,
        callback_url: str | None,
    ) -> tuple[str, list[str]]:
        """Commit a table with batches for so many workers. Returns its id and the ids of the new batches."""
        batches = deal(table.zones, workers, most=self._store.max_queued_jobs)
        study = table.study._replace(time_limit_s=SLICE_S + table.row_limit_s)

        def add_batches(connection: Connection, table_id: str) -> list[str]:
            connection.execute(insert(contingency_tables), {"group_id": table_id})
            job_ids: list[str] = []
            for positions in batches:
                job = add_job(
                    connection, owner, study, with_study=not job_ids, group_id=table_id, is_batch=True
                )
                job_ids.append(job.id)
                rows = [
                    {"job_id": job.id, "position": at, "zone": table.zones[at], "outage": table.outages[at]}
                    for at in positions
                ]
                if rows:
                    connection.execute(insert(contingency_rows), rows)
            return job_ids

        asked = f"contingencies {study.fingerprint} {table.switches} {callback_url}"
        request = GroupRequest(
            owner=owner,
            kind=GroupKind.CONTINGENCIES,
            name=study.name,
            size=len(batches),
            fingerprint=hashlib.sha256(asked.encode()).hexdigest(),
            idempotency_key=idempotency_key,
            callback_url=callback_url,
        )
        return submit_group(self._store, request, add_batches)

    def has_ended(self, owner: str, table_id: str) -> bool | None:
        """None if the owner has no such table."""
        with self._store.database.read() as connection:
            batches = _batches(connection, owner, table_id)
        return all(batch.finished_at for batch in batches) if batches else None

    def study_json(self, table_id: str) -> bytes | None:
        with self._store.database.read() as connection:
            body = connection.scalar(study_of_table(table_id))
        return None if body is None else unpack(body)

    def head(self, owner: str, table_id: str) -> Contingencies | None:
        """The table without its rows."""
        table = self.get(owner, table_id, limit=0)
        return None if table is None else table.head

    def get(self, owner: str, table_id: str, cursor: int = 0, limit: int | None = None) -> StoredTable | None:
        """The table, with at most `limit` of the rows that arrived after `cursor`."""
        row = contingency_rows.c
        own = select().select_from(contingency_rows.join(jobs)).where(jobs.c.group_id == table_id)
        own = own.order_by(row.position)
        facts = own.add_columns(row.arrival, row.outcome, row.unserved_kw, row.unsafe)
        # Workers may write between these reads. In this order, a table that has ended has all its rows,
        # and one that has rows has its base.
        with self._store.database.read() as connection:
            if not (batches := _batches(connection, owner, table_id)):
                return None
            rows = connection.execute(facts).all()
            solved = [each for each in rows if each.outcome]
            new = sorted(each.arrival for each in solved if each.arrival > cursor)[:limit]
            next_cursor = new[-1] if new else cursor
            wanted = row.arrival.between(cursor + 1, next_cursor) & row.outcome.is_not(None)
            bodies = connection.scalars(own.add_columns(row.body).where(wanted)).all()
            given_up = row.error.is_not(None) | (row.arrival.is_(None) & (jobs.c.state == JobState.FAILED))
            errors = own.add_columns(row.outage, row.error, jobs.c.error.label("batch_error")).where(given_up)
            failures = _failures(connection.execute(errors).all())
            group = connection.execute(
                select(job_groups.c.name, job_groups.c.created_at, contingency_tables.c.base)
                .join_from(job_groups, contingency_tables)
                .where(job_groups.c.id == table_id)
            ).first()
        if group is None:
            return None
        finished = all(batch.finished_at for batch in batches)
        base = ContingencyBase.model_validate_json(unpack(group.base)) if group.base else None
        figures = [RowFigures(each.outcome, each.unserved_kw, each.unsafe) for each in solved]
        table = table_without_rows(base, figures, len(rows), finished=finished)
        table.warnings = [*map(_warning, failures), *table.warnings]
        head = Contingencies(
            **dict(table),
            id=table_id,
            state=_state(batches, has_failures=bool(failures)),
            name=group.name,
            client_reference=batches[0].client_reference,
            created_at=group.created_at,
            finished_at=max(batch.finished_at for batch in batches) if finished else None,
            solved=len(solved),
            next_cursor=next_cursor,
            failures=failures,
        )
        return StoredTable(head, list(bodies))


def _batches(connection: Connection, owner: str, table_id: str) -> _Rows:
    query = select(jobs.c.state, jobs.c.started_at, jobs.c.finished_at, jobs.c.client_reference)
    return connection.execute(
        query.where(jobs.c.group_id == table_id, jobs.c.owner == owner, jobs.c.is_batch)
    ).all()


def _state(batches: _Rows, *, has_failures: bool) -> JobState:
    if not all(batch.finished_at for batch in batches):
        return JobState.RUNNING if any(batch.started_at for batch in batches) else JobState.QUEUED
    states = {batch.state for batch in batches}
    if has_failures or JobState.FAILED in states:
        return JobState.FAILED
    return JobState.CANCELLED if JobState.CANCELLED in states else JobState.SUCCEEDED


def _failures(rows: _Rows) -> list[ContingencyFailure]:
    outages = defaultdict[tuple[str, str], list[Outage]](list)
    for row in rows:
        error = row.error or row.batch_error
        outages[error["code"], error["message"]].append(Outage.model_validate(row.outage))
    return [
        ContingencyFailure(outages=alike, error=JobError(code=code, message=message))
        for (code, message), alike in outages.items()
    ]


def _warning(failure: ContingencyFailure) -> str:
    elements = listed([branch for outage in failure.outages for branch in outage.branches])
    return (
        f"{counted(len(failure.outages), 'outage')} could not be solved: {elements}. {failure.error.message}"
    )
