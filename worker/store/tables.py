"""The tables. A change here needs a migration."""

import json
from datetime import UTC, datetime

from sqlalchemy import (
    JSON,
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


metadata = MetaData()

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
    UniqueConstraint("owner", "idempotency_key", name="uq_jobs_idempotency"),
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
    Column("loops", Integer),
    Column("body", LargeBinary, nullable=False),
)

# A sweep has no row of its own. It is the jobs that share its id.
sweep_points = Table(
    "sweep_points",
    metadata,
    Column("job_id", UserText, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("sweep_id", UserText, nullable=False),
    Column("allowance_pct", Double, nullable=False),
    Index("ix_sweep_points_sweep", "sweep_id"),
)

# A row is a webhook still owed. It falls due once its job has ended.
callbacks = Table(
    "callbacks",
    metadata,
    _job_key(),
    Column("url", UserText, nullable=False),
    Column("tries", Integer, nullable=False, default=0),
    Column("not_before", Double, nullable=False, default=0),
)
