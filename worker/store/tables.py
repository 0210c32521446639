"""The tables. A change here needs a migration."""

import json
from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
    false,
)


class UserText(TypeDecorator[str]):
    """Any text. It is stored with JSON's escapes, because Postgres refuses the NUL character."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else json.dumps(value, ensure_ascii=False)[1:-1]

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return None if value is None else json.loads(f'"{value}"')


class UtcTime(TypeDecorator[datetime]):
    """A moment in UTC. SQLite keeps no time zone, and Postgres answers in the session's."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def _job_key() -> Column[str]:
    """The key of a row that belongs to one job and is deleted with it."""
    return Column("job_id", UserText, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


VERSION_TABLE = "tiepoint_version"

metadata = MetaData()

job_groups = Table(
    "job_groups",
    metadata,
    Column("id", UserText, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("name", UserText),
    Column("idempotency_key", UserText),
    Column("fingerprint", Text, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    UniqueConstraint("owner", "idempotency_key", name="uq_job_groups_idempotency"),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", UserText, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("state", Text, nullable=False),
    Column("name", UserText),
    Column("client_reference", UserText),
    Column("request_id", Text),
    Column("idempotency_key", UserText),
    Column("fingerprint", Text, nullable=False),
    Column("time_limit_s", Double, nullable=False),
    Column("created_at", UtcTime, nullable=False),
    Column("started_at", UtcTime),
    Column("finished_at", UtcTime),
    Column("attempts", Integer, nullable=False, default=0),
    Column("lost_attempts", Integer, nullable=False, default=0),
    # Set exactly while the job is running. Only the holder of the token may write to the job.
    Column("attempt_token", Text),
    Column("lease_until", Double),
    Column("cancel_requested", Boolean, nullable=False, default=False),
    Column("progress", JSON(none_as_null=True)),
    Column("outcome", Text),
    Column("error", JSON(none_as_null=True)),
    Column("group_id", UserText, ForeignKey("job_groups.id")),
    Column("urgent", Boolean, nullable=False, server_default=false()),
    # A batch is a part of a table of contingencies. Its owner sees only the table.
    Column("is_batch", Boolean, nullable=False, server_default=false()),
    Column("restoration", JSON(none_as_null=True)),
    UniqueConstraint("owner", "idempotency_key", name="uq_jobs_idempotency"),
    Index("ix_jobs_group", "group_id", "started_at"),
    Index("ix_jobs_owner_created", "owner", "created_at", "id"),
    Index("ix_jobs_owner_reference", "owner", "client_reference"),
    Index("ix_jobs_state_owner", "state", "owner"),
    Index("ix_jobs_finished", "finished_at"),
)

# Studies and results are gzipped JSON, apart from `jobs` so that a progress update rewrites a small row.
studies = Table(
    "studies",
    metadata,
    _job_key(),
    Column("body", LargeBinary, nullable=False),
)

results = Table(
    "results",
    metadata,
    _job_key(),
    Column("attempt", Integer, nullable=False),
    Column("outcome", Text, nullable=False),
    Column("cost", Double),
    Column("total_cost", Double),
    Column("loops", Integer),
    Column("operations", Integer),
    Column("restored_weighted_kw", Double),
    Column("weighted_operations", Double),
    Column("body", LargeBinary, nullable=False),
)

# What each job of a sweep stands for. One of the two values is set.
sweep_points = Table(
    "sweep_points",
    metadata,
    _job_key(),
    Column("allowance_pct", Double),
    Column("max_operations", Integer),
)

contingency_tables = Table(
    "contingency_tables",
    metadata,
    Column("group_id", UserText, ForeignKey("job_groups.id", ondelete="CASCADE"), primary_key=True),
    # The highest `arrival` of its rows.
    Column("arrived", Integer, nullable=False, default=0),
    Column("base", LargeBinary),
)

# An outage of a table, in the batch that solves it. `arrival` numbers the rows in the order in which they
# were saved. It is set together with either `error` or the other three.
contingency_rows = Table(
    "contingency_rows",
    metadata,
    _job_key(),
    Column("position", Integer, primary_key=True),
    Column("zone", Integer, nullable=False),
    Column("outage", JSON, nullable=False),
    Column("arrival", Integer),
    Column("error", JSON(none_as_null=True)),
    Column("outcome", Text),
    Column("unserved_kw", Double),
    Column("unsafe", Boolean),
    Column("body", LargeBinary),
)

# When a worker last took one of an owner's single jobs, and one of its grouped jobs. Later is higher.
turns = Table(
    "turns",
    metadata,
    Column("owner", Text, primary_key=True),
    Column("grouped", Boolean, primary_key=True),
    Column("number", BigInteger, nullable=False),
)

# A row is a webhook still owed, for a job or a group, whose id it shares. It falls due when that has ended.
callbacks = Table(
    "callbacks",
    metadata,
    Column("id", UserText, primary_key=True),
    Column("job_id", UserText, ForeignKey("jobs.id", ondelete="CASCADE")),
    Column("group_id", UserText, ForeignKey("job_groups.id", ondelete="CASCADE")),
    Column("url", UserText, nullable=False),
    Column("tries", Integer, nullable=False, default=0),
    Column("not_before", Double, nullable=False, default=0),
    Index("ix_callbacks_job", "job_id"),
    Index("ix_callbacks_group", "group_id"),
)
