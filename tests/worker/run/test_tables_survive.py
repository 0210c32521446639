"""Whatever is killed in mid-table, each row arrives exactly once."""

import os
import signal

import pytest

from tests.support.servers import eventually
from tests.support.tables import RING_ROWS, assert_whole, figures, read_table, ring, submit_table
from tests.worker.run.test_durability import QUICK


@pytest.mark.slow
def test_a_worker_killed_in_mid_table_loses_and_doubles_no_row(start_service, database_url, gate):
    service = start_service(workers=2, database_url=database_url, **QUICK)
    gate.touch()
    path = submit_table(service.http, ring(name=f"fault:hold:{gate}"))
    # Each worker saves one row of its batch, and is then held in the second.
    before = eventually(lambda: (table := read_table(service.http, path))["solved"] == 2 and table)
    one, other = service.log("job started")
    worker = service.log("worker ready")[0]["pid"]
    os.kill(worker, signal.SIGKILL)
    eventually(lambda: service.log("job taken back", cause="its worker fell silent"))
    gate.unlink()

    after = read_table(service.http, path, cursor=before["next_cursor"], wait=150)
    assert sorted(figures(before["rows"] + after["rows"])) == sorted(RING_ROWS)
    assert_whole(read_table(service.http, path))
    (lost,) = service.log("job taken back", cause="its worker fell silent")
    assert lost["job_id"] in (one["job_id"], other["job_id"])
