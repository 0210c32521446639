"""Whose job a free worker takes next.

Of the owners with a queued job, the one with the fewest running goes first, and of those the one that
has waited longest for a turn. An owner's single jobs alternate with its grouped ones, and its groups
with each other. Otherwise the oldest job goes first. Urgent jobs take their turns among themselves.
"""

from collections import Counter
from datetime import UTC, datetime

from sqlalchemy import ColumnElement, Connection, func, select, text

from worker.store.job_models import JobState
from worker.store.tables import jobs, turns

Lane = tuple[str, str | None]
"""An owner, and one of its groups or None for its single jobs."""

_NEVER = datetime.min.replace(tzinfo=UTC)
_TAKE_TURN = text(
    "INSERT INTO turns (owner, grouped, number) "
    "VALUES (:owner, :grouped, (SELECT coalesce(max(number), 0) + 1 FROM turns)) "
    "ON CONFLICT (owner, grouped) DO UPDATE SET number = excluded.number"
)


def next_job(connection: Connection, *, urgent: bool) -> str | None:
    """The queued job whose turn it is. Another worker may take it first."""
    unfinished = jobs.c.state.in_([JobState.QUEUED, JobState.RUNNING]) & (jobs.c.urgent == urgent)
    lanes = (jobs.c.owner, jobs.c.group_id, jobs.c.state)
    query = select(*lanes, func.count().label("jobs")).where(unfinished).group_by(*lanes)
    while True:
        # Oldest first, which settles every tie below.
        rows = connection.execute(query.order_by(func.min(jobs.c.created_at))).all()
        waiting = [row for row in rows if row.state == JobState.QUEUED]
        if not waiting:
            return None
        running = Counter(
            {(row.owner, row.group_id): row.jobs for row in rows if row.state == JobState.RUNNING}
        )
        owner, group_id = _next_lane(connection, [(row.owner, row.group_id) for row in waiting], running)
        lane = unfinished & (jobs.c.owner == owner) & (jobs.c.group_id == group_id)
        if job_id := _oldest_queued(connection, lane):
            return job_id


def take_turn(connection: Connection, owner: str, *, grouped: bool) -> None:
    connection.execute(_TAKE_TURN, {"owner": owner, "grouped": grouped})


def _next_lane(connection: Connection, waiting: list[Lane], running: Counter[Lane]) -> Lane:
    if len(waiting) == 1:
        return waiting[0]
    last = Counter({(row.owner, row.grouped): row.number for row in connection.execute(select(turns))})
    busy = Counter[tuple[str, bool]]()
    for (name, group_id), count in running.items():
        busy[name, group_id is not None] += count

    def standing(name: str) -> tuple[int, int]:
        return busy[name, False] + busy[name, True], max(last[name, False], last[name, True])

    owner = min((name for name, _ in waiting), key=standing)
    group_ids = [group_id for name, group_id in waiting if name == owner and group_id is not None]
    # Groups go before single jobs only in their turn, and only if they hold no more workers.
    groups_turn = last[owner, True] < last[owner, False] and busy[owner, True] <= busy[owner, False]
    if (owner, None) in waiting and not (group_ids and groups_turn):
        return owner, None
    starts = select(jobs.c.group_id, func.max(jobs.c.started_at)).where(jobs.c.group_id.in_(group_ids))
    started = dict(connection.execute(starts.group_by(jobs.c.group_id)).all())
    return owner, min(group_ids, key=lambda each: (running[owner, each], started.get(each) or _NEVER))


def _oldest_queued(connection: Connection, lane: ColumnElement[bool]) -> str | None:
    queued = select(jobs.c.id).where(lane, jobs.c.state == JobState.QUEUED)
    return connection.scalar(queued.order_by(jobs.c.created_at).limit(1))
