"""`tiepoint backup`, and a service that starts on the copy."""

import shutil
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.app.cli.test_commands import invoke
from tests.support.harness import Service, assert_optimum


@pytest.mark.slow
def test_a_backup_of_a_busy_service_restores_its_ended_running_and_queued_jobs(service, gate, tmp_path):
    ended = service.submit()
    result = service.result(ended)
    running, queued = service.hold(gate), service.submit()
    copy = tmp_path / "what? a copy #1.db"
    assert invoke("backup", copy, "--data-dir", service.data_dir).exit_code == 0
    assert copy.stat().st_mode & 0o077 == 0
    gate.unlink()

    restored = Service(tmp_path, workers=1)
    restored.data_dir.mkdir()
    shutil.copy(copy, restored.data_dir / "tiepoint.db")
    restored.start()
    try:
        assert restored.result(ended) == result
        for job_id in (running, queued):
            assert_optimum(restored.result(job_id))
    finally:
        restored.stop()


@pytest.mark.slow
def test_a_backup_ends_though_the_writes_never_pause(tmp_path):
    stop, writing = threading.Event(), threading.Event()

    def write():
        with closing(sqlite3.connect(tmp_path / "tiepoint.db", isolation_level=None)) as live:
            live.executescript(
                "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF; "
                "CREATE TABLE pair AS SELECT 0 AS a, 0 AS b; "
                "CREATE TABLE bulk AS SELECT randomblob(20000000);"
            )
            while not stop.is_set():
                live.execute("UPDATE pair SET a = a + 1, b = b - 1")
                writing.set()

    with ThreadPoolExecutor() as pool:
        pool.submit(write)
        try:
            assert writing.wait(60)
            assert invoke("backup", tmp_path / "copy.db", "--data-dir", tmp_path).exit_code == 0
        finally:
            stop.set()
    with closing(sqlite3.connect(tmp_path / "copy.db")) as copy:
        assert copy.execute("SELECT a > 0, a + b FROM pair").fetchall() == [(1, 0)]


def test_a_backup_that_cannot_be_made_says_why_and_leaves_nothing(tmp_path):
    def refusal(file, **settings):
        run = invoke("backup", tmp_path / file, data_dir=tmp_path, **settings)
        assert run.exit_code == 2
        return run.stderr

    assert "--data-dir" in refusal("copy.db")
    assert "pg_dump" in refusal("copy.db", database_url="postgresql://127.0.0.1/tiepoint")
    (tmp_path / "tiepoint.db").write_text("Not a database. " * 100)
    assert "not a database" in refusal("copy.db")
    assert "No such file" in refusal("absent/copy.db")
    assert "exists" in refusal("tiepoint.db")
    assert [path.name for path in tmp_path.iterdir()] == ["tiepoint.db"]
