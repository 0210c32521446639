"""Give each sweep a row as a group of jobs, let keys take turns, and make room for outages."""

import gzip
import json

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _add_groups()
    _add_plan_figures()
    _reshape_sweep_points()
    _reshape_callbacks()
    _add_outages()
    op.add_column("jobs", sa.Column("urgent", sa.Boolean, nullable=False, server_default=sa.false()))
    op.create_table(
        "turns",
        sa.Column("owner", sa.Text, primary_key=True),
        sa.Column("grouped", sa.Boolean, primary_key=True),
        sa.Column("number", sa.BigInteger, nullable=False),
    )


def _add_groups() -> None:
    op.create_table(
        "job_groups",
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("owner", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("name", sa.Text),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("fingerprint", sa.Text, nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.UniqueConstraint("owner", "idempotency_key", name="uq_job_groups_idempotency"),
    )
    # Alembic would copy the table on SQLite, and dropping the old one would delete every study and result.
    op.execute("ALTER TABLE jobs ADD COLUMN group_id TEXT REFERENCES job_groups (id)")
    # A sweep's jobs share their owner, name and fingerprint. Its first job held the idempotency key.
    op.execute(
        "INSERT INTO job_groups (id, owner, kind, name, idempotency_key, fingerprint, created_at) "
        "SELECT sweep_id, min(owner), 'sweep', min(name), min(idempotency_key), min(fingerprint), "
        "min(created_at) FROM sweep_points JOIN jobs ON jobs.id = job_id GROUP BY sweep_id"
    )
    op.execute(
        "UPDATE jobs SET group_id = (SELECT sweep_id FROM sweep_points WHERE job_id = jobs.id), "
        "idempotency_key = NULL WHERE id IN (SELECT job_id FROM sweep_points)"
    )
    op.create_index("ix_jobs_group", "jobs", ["group_id", "started_at"])


def _add_plan_figures() -> None:
    op.add_column("results", sa.Column("total_cost", sa.Double))
    op.add_column("results", sa.Column("operations", sa.Integer))
    op.execute("UPDATE results SET total_cost = cost")
    # Only a sweep shows the number of operations, so the other results are not unpacked.
    connection = op.get_bind()
    planned = "SELECT job_id FROM sweep_points JOIN results USING (job_id) WHERE cost IS NOT NULL"
    for job_id in connection.scalars(sa.text(planned)).all():
        body = connection.scalar(sa.text("SELECT body FROM results WHERE job_id = :id"), {"id": job_id})
        result = json.loads(gzip.decompress(body))
        operated = set(result["initial"]["open_branches"]) ^ set(result["best"]["open_branches"])
        connection.execute(
            sa.text("UPDATE results SET operations = :count WHERE job_id = :id"),
            {"id": job_id, "count": len(operated)},
        )


def _add_outages() -> None:
    op.add_column("jobs", sa.Column("is_batch", sa.Boolean, nullable=False, server_default=sa.false()))
    op.add_column("jobs", sa.Column("restoration", sa.JSON))
    op.add_column("results", sa.Column("restored_weighted_kw", sa.Double))
    op.add_column("results", sa.Column("weighted_operations", sa.Double))
    op.create_table(
        "contingency_tables",
        sa.Column("group_id", sa.Text, sa.ForeignKey("job_groups.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("arrived", sa.Integer, nullable=False),
        sa.Column("base", sa.LargeBinary),
    )
    op.create_table(
        "contingency_rows",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("position", sa.Integer, primary_key=True),
        sa.Column("zone", sa.Integer, nullable=False),
        sa.Column("outage", sa.JSON, nullable=False),
        sa.Column("arrival", sa.Integer),
        sa.Column("error", sa.JSON),
        sa.Column("outcome", sa.Text),
        sa.Column("unserved_kw", sa.Double),
        sa.Column("unsafe", sa.Boolean),
        sa.Column("body", sa.LargeBinary),
    )


def _reshape_sweep_points() -> None:
    _replace_table(
        "sweep_points",
        {"job_id": "job_id", "allowance_pct": "allowance_pct"},
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        sa.Column("allowance_pct", sa.Double),
        sa.Column("max_operations", sa.Integer),
    )


def _reshape_callbacks() -> None:
    _replace_table(
        "callbacks",
        {"id": "job_id", "job_id": "job_id", "url": "url", "tries": "tries", "not_before": "not_before"},
        sa.Column("id", sa.Text, primary_key=True),
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE")),
        sa.Column("group_id", sa.Text, sa.ForeignKey("job_groups.id", ondelete="CASCADE")),
        sa.Column("url", sa.Text, nullable=False),
        sa.Column("tries", sa.Integer, nullable=False),
        sa.Column("not_before", sa.Double, nullable=False),
    )
    op.create_index("ix_callbacks_job", "callbacks", ["job_id"])
    op.create_index("ix_callbacks_group", "callbacks", ["group_id"])


def _replace_table(name: str, sources: dict[str, str], *columns: sa.schema.SchemaItem) -> None:
    """SQLite cannot alter a column. `sources` gives the old column that fills each new one."""
    op.execute(f"CREATE TABLE tiepoint_old AS SELECT * FROM {name}")
    op.drop_table(name)
    op.create_table(name, *columns)
    op.execute(
        f"INSERT INTO {name} ({', '.join(sources)}) SELECT {', '.join(sources.values())} FROM tiepoint_old"
    )
    op.execute("DROP TABLE tiepoint_old")
