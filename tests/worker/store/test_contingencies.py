"""Tables of contingencies, directly on SQLite and on Postgres."""

import json
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest
from sqlalchemy import func, select, update

from app.gateway.intake.contingencies import pack_table
from tests.support.tables import RING_ROWS, ring
from worker.settings import Settings
from worker.store import tables
from worker.store.contingencies import ContingencyStore
from worker.store.dealing import deal
from worker.store.documents import PackedRow, PackedRows, pack
from worker.store.job_models import JobState
from worker.store.leases import LeaseLost

TABLE = pack_table(json.dumps(ring()).encode(), Settings(), switches=False)


@pytest.fixture
def stored(store):
    return ContingencyStore(store)


def rows(*positions):
    """Each row's body is its position."""
    return PackedRows(rows=tuple(PackedRow(at, pack(str(at)), "optimal", 0) for at in positions))


def count(database, table):
    with database.read() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def test_every_outage_is_dealt_once_and_a_zone_stays_together():
    draw = random.Random(15)
    for _ in range(200):
        zones, most = [draw.randrange(40) for _ in range(draw.randrange(80))], draw.randint(1, 20)
        batches = deal(zones, draw.randrange(6), most)
        assert 1 <= len(batches) <= most
        assert sorted(at for batch in batches for at in batch) == list(range(len(zones)))
        assert sum(len({zones[at] for at in batch}) for batch in batches) == len(set(zones))


@pytest.mark.parametrize("workers", [2, 4])
def test_workers_get_even_shares_wherever_the_hard_outages_cluster(workers):
    batches = deal(range(180), workers, most=100)
    for first in range(160):
        busy = [0] * workers
        for batch in batches:
            busy[busy.index(min(busy))] += sum(50 if first <= at < first + 20 else 1 for at in batch)
        assert sum(busy) / max(busy) > 0.88 * workers


def test_the_summary_counts_the_unsafe_rows(stored, leases):
    table_id, job_ids = stored.submit("north", TABLE, 1, None, None)
    attempt = leases.claim(job_ids[0])
    (row,) = rows(next(iter(attempt.batch.outages))).rows
    leases.renew(attempt, None, PackedRows(rows=(row._replace(unsafe=True),)))
    assert stored.head("north", table_id).summary.count("Unsafe: the plan for 1 outage") == 1


def test_a_row_is_saved_once_and_only_by_the_holder_of_the_lease(database, stored, leases):
    table_id, job_ids = stored.submit("north", TABLE, 2, None, None)
    assert count(database, tables.studies) == 1
    stale = leases.claim(job_ids[1])
    first, second, *rest = stale.batch.outages
    for _ in range(2):  # as after a commit whose answer was lost
        leases.renew(stale, None, rows(first))
    leases.reclaim(expired_only=False)
    again = leases.claim(job_ids[1])
    assert (list(again.batch.outages), again.study) == ([second, *rest], TABLE.study.body)
    with pytest.raises(LeaseLost):
        leases.renew(stale, None, rows(second))
    table = json.loads(stored.get("north", table_id).json())
    assert (table["rows"], table["next_cursor"]) == ([first], 1)


@pytest.mark.slow
def test_only_deaths_with_no_row_between_them_end_a_batch(stored, leases):
    table_id, (job_id, *_) = stored.submit("north", TABLE, 2, None, None)
    for _ in range(3):
        attempt = leases.claim(job_id)
        saved, *left = attempt.batch.outages
        leases.release(attempt, rows(saved), lost="it was killed")
    leases.release(leases.claim(job_id), None, lost="it was killed")
    (failure,) = stored.head("north", table_id).failures
    assert [outage.branches for outage in failure.outages] == [[RING_ROWS[at][0]] for at in left]


@pytest.mark.slow
def test_a_poller_gets_each_row_once_while_workers_race(stored, leases):
    table_id, job_ids = stored.submit("north", TABLE, 2, None, None)

    def work(job_id):
        attempt = leases.claim(job_id)
        for position in attempt.batch.outages:
            leases.renew(attempt, None, rows(position))
        leases.finish(attempt, JobState.SUCCEEDED, None, None, None)

    seen, table = [], {"finished": False, "next_cursor": 0}
    with ThreadPoolExecutor() as pool:
        workers = [pool.submit(work, job_id) for job_id in job_ids]
        while not table["finished"] and not any(each.done() and each.exception() for each in workers):
            table = json.loads(stored.get("north", table_id, table["next_cursor"]).json())
            seen += table["rows"]
    assert sorted(seen) == list(range(len(RING_ROWS)))


@pytest.mark.slow
def test_a_table_goes_whole_once_its_last_batch_is_old(database, store, stored):
    table_id, job_ids = stored.submit("north", TABLE, 2, "key", "http://127.0.0.1/done")

    def purge_after_ageing(ids):
        long_ago = {"state": JobState.CANCELLED, "finished_at": datetime.now(UTC) - timedelta(days=2)}
        with database.write() as connection:
            connection.execute(update(tables.jobs).where(tables.jobs.c.id.in_(ids)).values(long_ago))
        return store.purge(timedelta(days=1))

    assert purge_after_ageing(job_ids[:1]) == 0
    store.cancel_group(table_id)
    assert (purge_after_ageing(job_ids[:-1]), stored.head("north", table_id).total) == (0, len(RING_ROWS))
    assert purge_after_ageing(job_ids) == 1
    assert {count(database, table) for table in tables.metadata.tables.values()} == {0}
