"""Migrations, leases and retention, directly on SQLite and on Postgres."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import func, select, update

from solver_core import parse_study
from tests.support.harness import study
from tests.support.servers import Valkey
from worker.queue import JobQueue
from worker.recovery import Recovery
from worker.settings import Settings
from worker.store import tables
from worker.store.documents import PackedResult, PackedStudy, pack
from worker.store.job_models import JobRestoration, JobState
from worker.store.jobs import QueueFull
from worker.store.leases import LeaseLost

STUDY = PackedStudy.of(parse_study(study()))


def submit(store, callback_url=None):
    return store.submit("north", STUDY, None, callback_url)[0].id


def restoration(restored_kw, operations, cost):
    headlines = JobRestoration(
        interrupted_kw=100, restored_kw=restored_kw, unserved_kw=100 - restored_kw, operations=operations
    )
    return plan(cost)._replace(
        restored_weighted_kw=restored_kw, weighted_operations=operations, restoration=headlines
    )


def plan(cost, outcome="feasible"):
    return PackedResult(pack(str(cost)), outcome, cost, total_cost=cost)


def test_of_racing_workers_one_gets_the_job(store, leases):
    job_id = submit(store)
    with ThreadPoolExecutor(8) as pool:
        attempts = list(pool.map(leases.claim, [job_id] * 8))
    assert sum(attempt is not None for attempt in attempts) == store.get("north", job_id).attempts == 1


def test_racing_submissions_do_not_overfill_the_queue(store):
    with ThreadPoolExecutor(10) as pool:
        errors = [future.exception() for future in [pool.submit(submit, store) for _ in range(10)]]
    assert sum(isinstance(error, QueueFull) for error in errors) == store.count_queued(urgent=False) == 5


def test_a_live_lease_is_left_alone_and_a_superseded_attempt_can_write_nothing(store, leases):
    job_id = submit(store)
    stale = leases.claim(job_id)
    assert leases.reclaim() == []
    assert leases.reclaim(expired_only=False) == [job_id]
    leases.claim(job_id)
    with pytest.raises(LeaseLost):
        leases.finish(stale, JobState.SUCCEEDED, None, plan(1, "optimal"), None)
    with pytest.raises(LeaseLost):
        leases.release(stale, plan(1), lost=None)
    assert (store.get("north", job_id).state, store.result_json(job_id)) == ("running", None)


@pytest.mark.parametrize(
    ("later", "kept"),
    [(plan(90), plan(90)), (plan(110), plan(100)), (plan(None, "unknown"), plan(100))],
    ids=["cheaper", "dearer", "none"],
)
def test_a_second_attempt_does_not_lose_the_first_ones_plan(store, leases, later, kept):
    job_id = submit(store)
    leases.release(leases.claim(job_id), plan(100), lost="it was killed")
    leases.finish(leases.claim(job_id), JobState.SUCCEEDED, None, later, None)
    assert (store.result_json(job_id).decode(), store.get("north", job_id).outcome) == (
        str(kept.cost),
        "feasible",
    )


def test_an_attempts_result_replaces_its_own_plans_even_if_it_withdraws_them(store, leases):
    job_id = submit(store)
    attempt = leases.claim(job_id)
    leases.renew(attempt, None, plan(100))
    leases.finish(attempt, JobState.SUCCEEDED, None, plan(None, "unknown"), None)
    assert store.get("north", job_id).outcome == "unknown"


def test_handing_back_does_not_count_toward_giving_up(store, leases):
    job_id = submit(store)
    for lost in [None, None, None, "it was killed", None]:
        leases.release(leases.claim(job_id), None, lost=lost)
    assert store.get("north", job_id).state == "queued"
    leases.release(leases.claim(job_id), None, lost="it was killed")
    assert store.get("north", job_id).error.code == "worker_lost"


def test_a_cancel_outlives_the_worker_that_was_asked(store, leases):
    job_id = submit(store)
    leases.claim(job_id)
    store.request_cancel(job_id)
    leases.reclaim(expired_only=False)
    assert store.get("north", job_id).state == "cancelled"


def test_retention_removes_all_of_an_old_ended_job_and_nothing_else(database, store, leases, tmp_path):
    old, recent, waiting = (submit(store, "https://dms.example/") for _ in range(3))
    for job_id in (old, recent):
        leases.finish(leases.claim(job_id), JobState.SUCCEEDED, None, plan(1), None)
    long_ago = datetime.now(UTC) - timedelta(days=31)
    with database.write() as connection:
        connection.execute(update(tables.jobs).values(created_at=long_ago))
        connection.execute(update(tables.jobs).where(tables.jobs.c.id == old).values(finished_at=long_ago))

    valkey = Valkey(tmp_path).start()
    try:
        Recovery(store, JobQueue(valkey.url), Settings(retention_days=0)).step()
        assert store.get("north", old) is not None
        Recovery(store, JobQueue(valkey.url), Settings(retention_days=30)).step()
    finally:
        valkey.stop()
    assert {job.id for job in store.page("north", 10, None, None, None)} == {recent, waiting}
    with database.read() as connection:
        for table in (tables.studies, tables.results, tables.callbacks):
            assert connection.scalar(select(func.count()).where(table.c.job_id == old)) == 0


def test_a_later_restoration_must_restore_more_or_operate_less_before_its_cost_counts(store, leases):
    job_id = submit(store)
    for later, kept_cost, kept_kw in [
        ((50, 3, 10), 10, 50),
        ((40, 1, 5), 10, 50),
        ((60, 5, 20), 20, 60),
        ((60, 7, 15), 20, 60),
        ((60, 3, 30), 30, 60),
        ((60, 3, 25), 25, 60),
    ]:
        leases.release(leases.claim(job_id), restoration(*later), lost=None)
        assert int(store.result_json(job_id)) == kept_cost
        assert store.get("north", job_id).restoration.restored_kw == kept_kw
