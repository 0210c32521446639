"""Postgres as a utility may run it: behind a pooler, with other defaults, failing over, or cut off."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import psycopg
import pytest
from sqlalchemy import func, make_url, select

from solver_core import parse_study
from tests.support.harness import assert_optimum, assert_problem, assert_trouble, metrics, study
from tests.support.obstacles import PgBouncer, Relay, fill, small_disk, through
from tests.support.servers import Postgres, Valkey, eventually
from worker.queue import JobQueue
from worker.recovery import Recovery
from worker.settings import Settings
from worker.store import postgres as backend
from worker.store.database import Database
from worker.store.documents import PackedResult, PackedStudy
from worker.store.jobs import Store
from worker.store.leases import Leases
from worker.store.troubles import DATABASE_DOWN, Trouble, trouble_of

pytestmark = pytest.mark.slow

STUDY = PackedStudy.of(parse_study(study()))
QUICK = {"lease_s": 2, "recovery_interval_s": 0.2}


@pytest.fixture
def url(postgres):
    return postgres.new_database()


@pytest.fixture
def database_url(url):
    return Settings(database_url=url).database_url


@pytest.fixture
def short_limits(monkeypatch):
    monkeypatch.setattr(backend, "USUAL", backend.USUAL._replace(lock=0.3, statement=1))
    monkeypatch.setattr(backend, "REPLY_MARGIN_S", 1)


def run(url, *statements):
    with psycopg.connect(url, autocommit=True) as connection:
        for statement in statements:
            connection.execute(statement)


def race(service, count):
    """Submit from twelve threads that share each idempotency key. Returns the jobs' ids."""

    def submit(number):
        reply = service.http.post("/v1/jobs", json=study(), headers={"Idempotency-Key": str(number // 12)})
        return service.job(reply.raise_for_status().json()["id"])["id"]

    with ThreadPoolExecutor(12) as pool:
        return set(pool.map(submit, range(count)))


@contextmanager
def raises(trouble):
    with pytest.raises(DATABASE_DOWN) as caught:
        yield
    assert trouble_of(caught.value) == trouble


def test_the_service_works_behind_pgbouncer_in_transaction_mode(postgres, url, start_service):
    pooler = PgBouncer(postgres).start()
    try:
        service = start_service(workers=1, database_url=through(pooler.port, url))
        job_ids = race(service, 96)
        assert len(job_ids) == 8
        for job_id in job_ids:
            assert_optimum(service.result(job_id))
        assert service.http.get("/readyz").is_success
        assert service.log(level="warning") == service.log(level="error") == []
        with psycopg.connect(through(pooler.port, url)) as neighbour:
            assert neighbour.execute("SHOW lock_timeout").fetchone() == ("0",)
        service.stop()
    finally:
        pooler.stop()


def leave_on_every_session(pooled_url, statement):
    with ExitStack() as clients:
        for _ in range(3):  # open transactions, so that each holds another of the pooler's sessions
            clients.enter_context(psycopg.connect(pooled_url)).execute(statement)


@pytest.fixture
def pooled_url(postgres, url):
    pooler = PgBouncer(postgres).start()
    yield through(pooler.port, url)
    pooler.stop()


def test_a_dump_through_pgbouncer_harms_neither_a_running_service_nor_its_start(
    postgres, pooled_url, start_service, tmp_path
):
    service = start_service(workers=1, database_url=pooled_url)
    subprocess.run([postgres.programs / "pg_dump", "--file", tmp_path / "dump", pooled_url], check=True)
    leave_on_every_session(pooled_url, "SET search_path = ''")
    job_id = service.submit()
    assert_optimum(service.result(job_id))
    assert service.http.get("/readyz").is_success and service.http.get("/metrics").is_success
    service.stop()
    assert service.start().job(job_id)["state"] == "succeeded"
    assert service.log(level="warning") == service.log(level="error") == []
    service.stop()


@pytest.mark.parametrize(
    "leftover",
    [
        "SET search_path = public",
        "SET ROLE pg_monitor",
        "SET synchronous_commit = off",
        "SET SESSION CHARACTERISTICS AS TRANSACTION ISOLATION LEVEL SERIALIZABLE, READ ONLY, DEFERRABLE",
    ],
)
def test_the_databases_own_settings_hold_whatever_another_client_left(url, pooled_url, leftover):
    run(url, "CREATE SCHEMA own", f"ALTER DATABASE {make_url(url).database} SET search_path = own")
    leave_on_every_session(pooled_url, leftover)
    database = Database(Settings(database_url=pooled_url).database_url)
    database.migrate()
    Store(database, 5).submit("north", STUDY, None, None)
    wanted = {"synchronous_commit": "on", "transaction_isolation": "read committed", "lock_timeout": "15s"}
    with database.write() as connection:
        assert {name: connection.scalar(select(func.current_setting(name))) for name in wanted} == wanted
    database.engine.dispose()
    with psycopg.connect(url) as direct:
        assert direct.execute("SELECT count(*) FROM own.jobs").fetchone() == (1,)


def test_the_urls_search_path_is_kept(url):
    run(url, "CREATE SCHEMA own", "CREATE TABLE public.jobs (title text)")
    database = Database(Settings(database_url=f"{url}?options=-csearch_path%3Down").database_url)
    database.migrate()
    database.engine.dispose()
    with psycopg.connect(url) as direct:
        assert direct.execute("SELECT count(*) FROM own.jobs").fetchone() == (0,)


def test_missing_tables_are_named_and_the_service_goes_on_when_they_are_back(url, start_service):
    service = start_service(workers=0, database_url=url)
    run(url, "ALTER SCHEMA public RENAME TO elsewhere")
    http = service.http
    for reply in (http.get("/v1/jobs"), http.post("/v1/jobs", json=study()), http.get("/readyz")):
        assert "search_path" in assert_problem(reply, 503, "database_unavailable")["detail"]
    assert metrics(service)["tiepoint_database_trouble", "missing_tables"] == 1
    run(url, f"ALTER DATABASE {make_url(url).database} SET search_path = elsewhere")
    eventually(lambda: http.get("/readyz").is_success, seconds=20)
    assert service.log(level="error") == []


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_racing_submissions_agree_whatever_the_default_isolation(url, start_service, level):
    run(url, f"ALTER DATABASE {make_url(url).database} SET default_transaction_isolation = '{level}'")
    assert len(race(start_service(workers=0, database_url=url), 60)) == 5


def test_a_primary_that_turns_read_only_costs_no_attempt(url, start_service, gate):
    service = start_service(workers=1, database_url=url, **QUICK)
    job_id = service.hold(gate)
    run(url, "ALTER SYSTEM SET default_transaction_read_only = on", "SELECT pg_reload_conf()")
    try:
        eventually(lambda: not service.http.get("/readyz").is_success)
        assert_trouble(service, "read_only", "read-only")
        with psycopg.connect(url, autocommit=True) as reader:
            expired = "SELECT lease_until + 1 < extract(epoch FROM clock_timestamp()) FROM jobs"
            eventually(lambda: reader.execute(expired).fetchone()[0], "the lease to run out")
        assert service.job(job_id)["state"] == "running"
        gate.unlink()
    finally:
        run(url, "ALTER SYSTEM RESET default_transaction_read_only", "SELECT pg_reload_conf()")
    assert_optimum(service.result(job_id))
    assert (service.job(job_id)["attempts"], service.log(level="error")) == (1, [])


def test_a_worker_follows_a_failover_to_the_standby_in_its_url():
    with ExitStack() as cleanup:
        cleanup.callback((primary := Postgres().start()).remove)
        cleanup.callback((standby := Postgres(standby_of=primary).start()).remove)
        both = f"postgresql://postgres@/postgres?host=127.0.0.1,127.0.0.1&port={standby.port},{primary.port}"
        database = Database(Settings(database_url=both).database_url)
        cleanup.callback(database.engine.dispose)
        database.migrate()
        store, leases = Store(database, 5), Leases(database, Settings())
        attempt = leases.claim(store.submit("north", STUDY, None, None)[0].id)
        with psycopg.connect(primary.url()) as old, psycopg.connect(standby.url(), autocommit=True) as new:
            written = old.execute("SELECT pg_current_wal_flush_lsn()").fetchone()
            eventually(lambda: new.execute("SELECT pg_last_wal_replay_lsn() >= %s", written).fetchone()[0])
        run(primary.url(), "ALTER SYSTEM SET default_transaction_read_only = on", "SELECT pg_reload_conf()")
        run(standby.url(), "SELECT pg_promote()")
        with raises(Trouble.READ_ONLY):
            leases.renew(attempt, None, None)
        leases.finish(attempt, "succeeded", None, None, None)
        with psycopg.connect(standby.url()) as new:
            assert new.execute("SELECT state, attempts FROM jobs").fetchall() == [("succeeded", 1)]


def test_jobs_are_recovered_though_the_user_may_end_no_session_and_write_no_temporary_file(
    url, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(backend, "STALLED_S", 0)
    run(
        url,
        "CREATE USER confined",
        "GRANT CREATE ON SCHEMA public TO confined",
        "ALTER USER confined SET temp_file_limit = 0",
        "REVOKE EXECUTE ON FUNCTION pg_terminate_backend FROM PUBLIC",
    )
    confined = url.replace("postgres@", "confined@")
    settings = Settings(database_url=confined, lease_s=0.1)
    with ExitStack() as cleanup:
        cleanup.callback((valkey := Valkey(tmp_path).start()).stop)
        database = Database(settings.database_url)
        cleanup.callback(database.engine.dispose)
        database.migrate()
        store = Store(database, 5)
        job_id = Leases(database, settings).claim(store.submit("north", STUDY, None, None)[0].id).job_id
        eventually(lambda: store.backlog().overdue)
        with psycopg.connect(confined) as stalled, psycopg.connect(url, autocommit=True) as watcher:
            stalled.execute("SET application_name = tiepoint")
            # The server replies first, and only then shows that it waits for its client.
            waits = "SELECT wait_event_type = 'Client' FROM pg_stat_activity WHERE pid = %s"
            eventually(lambda: watcher.execute(waits, [stalled.info.backend_pid]).fetchone()[0])
            Recovery(store, JobQueue(valkey.url), settings).step()
        assert store.get("north", job_id).state == "queued"
    assert "cannot end stalled transactions" in caplog.messages


def test_a_full_disk_is_named_and_jobs_can_still_be_deleted(postgres, start_service):
    with small_disk(postgres.folder / "small", 16) as disk:
        shutil.chown(disk, postgres.folder.owner())
        run(
            postgres.url(),
            f"CREATE TABLESPACE small LOCATION '{disk}'",
            "CREATE DATABASE cramped TABLESPACE small",
        )
        try:
            service = start_service(workers=0, database_url=postgres.url("cramped"))
            job_id, filler = service.submit(), fill(disk)
            # A few more jobs fit into pages that the tables already have.
            eventually(lambda: not service.http.post("/v1/jobs", json=study()).is_success)
            assert_trouble(service, "full", "disk is full")
            assert service.http.delete(f"/v1/jobs/{job_id}").status_code == 204
            filler.unlink()
            assert service.http.get("/readyz").is_success and service.submit()
            service.stop()
        finally:
            run(postgres.url(), "DROP DATABASE cramped WITH (FORCE)", "DROP TABLESPACE small")


@pytest.mark.parametrize("moment", ["before its commit", "halfway through a plan"])
def test_a_host_that_vanishes_in_a_transaction_holds_up_no_job(
    postgres, database_url, store, tmp_path, monkeypatch, moment
):
    monkeypatch.setattr(backend, "STALLED_S", 2 if "plan" in moment else 60)
    settings = Settings(lease_s=0.1)
    locked, other = (store.submit(owner, STUDY, None, None)[0].id for owner in ("north", "south"))
    with ExitStack() as cleanup:
        valkey = Valkey(tmp_path).start()
        cleanup.callback(valkey.stop)
        pool = cleanup.enter_context(ThreadPoolExecutor())
        relay = cleanup.enter_context(Relay(postgres.port))
        leases = Leases(Database(through(relay.port, database_url)), settings)
        attempt, _ = leases.claim(locked), leases.claim(other)
        if "plan" in moment:
            relay.cut = lambda sent: len(sent) // 2 if b"x" * 1000 in sent else None
        else:
            relay.cut = lambda sent: 0 if b"COMMIT\0" in sent else None
        pool.submit(leases.renew, attempt, None, PackedResult(b"x" * 10**5, "feasible", 1))
        assert relay.silent.wait(60)
        eventually(lambda: store.backlog().overdue == 2, "both leases to run out")

        recovery = Recovery(store, JobQueue(valkey.url), settings)
        recovery.step()
        assert store.get("south", other).state == "queued"
        eventually(lambda: recovery.step() or store.get("north", locked).state == "queued", seconds=30)
        store.request_cancel(locked)
        assert (store.get("north", locked).state, store.backlog().overdue) == ("cancelled", 0)


def test_no_lock_or_statement_is_awaited_without_bound(url, store, short_limits):
    job_id = store.submit("north", STUDY, None, None)[0].id
    with psycopg.connect(url) as administrator:
        administrator.execute("LOCK TABLE jobs")
        for query in (lambda: store.get("north", job_id), lambda: store.delete(job_id), store.database.check):
            with raises(Trouble.BUSY):
                query()
    with raises(Trouble.BUSY), store.database.read() as connection:
        connection.execute(select(func.pg_sleep(200)))
    assert store.get("north", job_id).state == "queued"


def test_a_server_that_falls_silent_is_given_up(postgres, database_url, short_limits):
    with Relay(postgres.port) as relay:
        relay.cut = lambda sent: 0 if b"now()" in sent else None
        database = Database(through(relay.port, database_url))
        with pytest.raises(DATABASE_DOWN, match="did not answer"), database.read() as connection:
            connection.execute(select(func.now()))


def test_a_client_that_paused_too_long_may_try_again(url, database, monkeypatch):
    monkeypatch.setattr(backend, "USUAL", backend.USUAL._replace(idle=0.2))
    with (
        raises(Trouble.UNREACHABLE),
        psycopg.connect(url, autocommit=True) as watcher,
        database.write() as paused,
    ):
        alive = f"SELECT 1 FROM pg_stat_activity WHERE pid = {paused.scalar(select(func.pg_backend_pid()))}"
        eventually(lambda: watcher.execute(alive).fetchone() is None)
    monkeypatch.undo()
    database.check()


def test_a_dump_taken_while_a_job_runs_restores_with_that_job(postgres, url, store, start_service, tmp_path):
    job_id = store.submit("", STUDY, None, None)[0].id
    Leases(store.database, Settings(**QUICK)).claim(job_id)
    dump, restored = tmp_path / "tiepoint.dump", postgres.new_database()
    subprocess.run([postgres.programs / "pg_dump", "--format=custom", "--file", dump, url], check=True)
    subprocess.run([postgres.programs / "pg_restore", "--dbname", restored, dump], check=True)
    assert_optimum(start_service(workers=1, database_url=restored, **QUICK).result(job_id))
