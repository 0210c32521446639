"""The batches of a table of contingencies, as workers read and fill them.

Every outage has a row from the start, which belongs to one batch. An attempt solves those of its batch's
rows that are still empty. It saves them only while it holds the lease, so each is filled exactly once.
"""

from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, bindparam, select, update

from worker.store.documents import PackedRows
from worker.store.tables import contingency_rows, contingency_tables, jobs, studies

SLICE_S = 2.0
"""After this long, a batch begins no further row and goes back into the queue."""


class Batch(NamedTuple):
    """What a batch has left to do."""

    table_id: str
    needs_base: bool
    """Whether the state before any outage is still to be assessed."""
    outages: dict[int, dict[str, Any]]
    """By their position in the table, in the order in which to solve them."""


def study_of_table(table_id: str) -> Select[Any]:
    """The study is stored once, with the first batch."""
    return select(studies.c.body).join(jobs).where(jobs.c.group_id == table_id)


def _empty_rows(job_id: str) -> Select[int, Any]:
    rows = contingency_rows.c
    return select(rows.position, rows.outage).where(rows.job_id == job_id, rows.arrival.is_(None))


def read_batch(connection: Connection, job_id: str, table_id: str) -> Batch:
    needs_base = select(contingency_tables.c.base.is_(None)).where(contingency_tables.c.group_id == table_id)
    outages = connection.execute(
        _empty_rows(job_id).order_by(contingency_rows.c.zone, contingency_rows.c.position)
    )
    return Batch(table_id, outages=dict(outages.all()), needs_base=bool(connection.scalar(needs_base)))


def save_rows(connection: Connection, job_id: str, table_id: str, news: PackedRows) -> None:
    """The caller has locked the batch's job. Saving the same rows again changes nothing."""
    table, this_table = contingency_tables.c, contingency_tables.c.group_id == table_id
    if news.base is not None:
        connection.execute(update(contingency_tables).where(this_table).values(base=news.base))
    sent = contingency_rows.c.position.in_([row.position for row in news.rows])
    empty = set(connection.scalars(_empty_rows(job_id).where(sent)))
    if not (rows := [row for row in news.rows if row.position in empty]):
        return
    # The lock is held until the commit, so rows become visible in the order of their numbers.
    arrived = connection.execute(select(table.arrived).where(this_table).with_for_update()).scalar_one()
    connection.execute(update(contingency_tables).where(this_table).values(arrived=arrived + len(rows)))
    this_row = (contingency_rows.c.job_id == job_id) & (contingency_rows.c.position == bindparam("place"))
    connection.execute(
        update(contingency_rows).where(this_row),
        [
            {"place": row.position, "arrival": arrival, "error": row.error and row.error.model_dump()}
            | {"outcome": row.outcome, "unserved_kw": row.unserved_kw, "unsafe": row.unsafe, "body": row.body}
            for arrival, row in enumerate(rows, start=arrived + 1)
        ],
    )
    # A long batch may outlive many workers. It is given up only for deaths with no row between them.
    connection.execute(update(jobs).where(jobs.c.id == job_id).values(lost_attempts=0))
