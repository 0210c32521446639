"""SQLite where it is old, locked, or out of room."""

import re
import secrets
import sqlite3
from contextlib import closing

import pytest
from sqlalchemy import event

from solver_core import parse_study
from tests.support.harness import assert_trouble, study
from tests.support.obstacles import fill, small_disk
from worker.settings import Settings, SetupError
from worker.store import sqlite as backend
from worker.store.database import Database
from worker.store.documents import PackedStudy
from worker.store.job_models import JobState
from worker.store.jobs import Store
from worker.store.leases import Leases
from worker.store.sweeps import SweepStore
from worker.store.troubles import DATABASE_DOWN, Trouble, trouble_of

STUDY = PackedStudy.of(parse_study(study()))


@pytest.fixture
def database_url(tmp_path):
    return f"sqlite:///{tmp_path}/jobs.db"


def test_a_jobs_life_needs_nothing_that_came_with_sqlite_3_35(database_url, monkeypatch):
    monkeypatch.setattr(sqlite3.dbapi2, "sqlite_version_info", (3, 34, 1))  # SQLAlchemy writes SQL to suit it
    database, statements = Database(database_url), []
    event.listen(database.engine, "before_cursor_execute", lambda *call: statements.append(call[2]))
    database.migrate()
    store, leases = Store(database, 5), Leases(database, Settings())
    store.submit("north", STUDY, "key", "https://dms.example/")
    SweepStore(store).submit("north", "max_operations", {2: STUDY}, None, None)
    while attempt := leases.claim_next(urgent=False):
        leases.finish(attempt, JobState.SUCCEEDED, None, None, None)
        store.delete(attempt.job_id)
    database.engine.dispose()
    assert sum(statement.startswith("DELETE FROM jobs") for statement in statements) == 2
    assert [each for each in statements if re.search(r"RETURNING|DROP COLUMN|MATERIALIZED|->>", each)] == []


def test_a_sqlite_that_is_too_old_is_refused_with_the_cure(database_url, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    with pytest.raises(SetupError, match=r"needs 3\.24 or later.*TIEPOINT_DATABASE_URL"):
        Database(database_url)


def test_a_lock_is_not_awaited_without_bound(database, tmp_path, monkeypatch):
    monkeypatch.setattr(backend, "LOCK_WAIT_S", 0.05)
    database.engine.dispose()
    with database.write(), pytest.raises(DATABASE_DOWN) as behind_a_thread:
        database.check()
    with (
        closing(sqlite3.connect(tmp_path / "jobs.db")) as other,
        pytest.raises(DATABASE_DOWN) as behind_another,
    ):
        other.execute("BEGIN IMMEDIATE")
        database.check()
    assert trouble_of(behind_a_thread.value) == trouble_of(behind_another.value) == Trouble.BUSY


@pytest.mark.slow
def test_a_full_disk_is_named_and_deleting_a_job_cures_it(start_service, tmp_path):
    with small_disk(tmp_path / "small", 48) as disk:
        service = start_service(workers=0, database_url=f"sqlite:///{disk}/jobs.db")
        bulky = study(
            scenarios=[
                {"id": secrets.token_hex(30), "duration_h": 1, "price_per_mwh": 1} for _ in range(5000)
            ]
        )
        doomed, kept = service.submit(bulky), service.submit()
        assert service.http.get("/readyz").is_success
        fill(disk)
        assert_trouble(service, "full", "disk is full")
        assert service.job(kept)["state"] == "queued"
        assert service.http.delete(f"/v1/jobs/{doomed}").status_code == 204
        assert service.http.get("/readyz").is_success and service.submit()
        service.stop()
