"""A job on several cores, and the operator's cap."""

import os
import signal

import psutil
import pytest

from solver_core.search.lending.process import usable_cores
from tests.support.harness import Service, assert_optimum, study
from tests.support.networks import interlocked
from tests.support.servers import eventually, is_gone


@pytest.mark.parametrize("threads", [1, 4])
def test_a_job_that_asks_for_more_cores_than_allowed_is_solved_with_a_warning(service, threads):
    result = service.result(service.submit(study(solver={"threads": threads})))
    assert_optimum(result)
    assert any("lowered from 4 to 1" in each for each in result["warnings"]) == (threads == 4)


@pytest.mark.slow
@pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")
def test_a_jobs_second_process_ends_when_the_job_is_killed_or_cancelled(tmp_path):
    service = Service(tmp_path, workers=1, max_threads=2).start()

    def processes_of(attempt):
        eventually(lambda: len(service.log("job started", job_id=job_id)) == attempt)
        solving = psutil.Process(service.log("job started", job_id=job_id)[-1]["horse_pid"])
        (borrower,) = eventually(solving.children, "a borrower")
        eventually(lambda: borrower.cpu_times().user > 0.5, "the borrower to work")
        assert borrower.cmdline() == solving.cmdline()  # a fork, which costs no time
        return solving.pid, borrower.pid

    try:
        job_id = service.submit(interlocked() | {"solver": {"threads": 3, "time_limit_s": 600}})
        solving, borrower = processes_of(attempt=1)
        os.kill(solving, signal.SIGKILL)
        eventually(lambda: is_gone(borrower), "the borrower to end")
        _, borrower = processes_of(attempt=2)
        service.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
        assert service.ended(job_id)["state"] == "cancelled" and is_gone(borrower)
        warnings = service.http.get(f"/v1/jobs/{job_id}/result").json()["warnings"]
        assert any("lowered from 3 to 2" in each for each in warnings)
    finally:
        service.stop()
