"""Past a limit comes a clear refusal, with the gateway's memory capped. Real use stays below the limits."""

import json
import socket
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from tests.support.harness import API_KEYS, KEYS, Service, assert_optimum, assert_problem, feeder, study
from tests.support.servers import eventually

pytestmark = pytest.mark.slow

HEADROOM_MB = 400


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """No workers, the default limits on size, and little memory to spare: an allocation past it fails."""
    settings = {"api_keys": API_KEYS, "max_queued_jobs": 3, "upload_memory_mb": 500}
    running = Service(tmp_path_factory.mktemp("limits"), workers=0, **settings).start()
    # The helper for large uploads starts first, so that it does not inherit the cap.
    running.http.post("/v1/studies/validate", json=feeder(1000)).raise_for_status()
    if sys.platform == "linux":
        process = psutil.Process(running.popen.pid)
        cap = process.memory_info().data + HEADROOM_MB * 2**20
        process.rlimit(psutil.RLIMIT_DATA, (cap, cap))
    yield running
    running.stop()


def test_a_body_declared_too_large_is_refused_before_it_is_sent(gateway):
    head = f"POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {10**12}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", gateway.http.base_url.port)) as connection:
        connection.sendall(head.encode())
        assert connection.recv(4096).startswith(b"HTTP/1.1 413")


def test_a_body_of_undeclared_length_is_cut_off(gateway):
    chunks = (b" " * 2**20 for _ in range(HEADROOM_MB + 100))
    assert (
        "64 MB"
        in assert_problem(gateway.http.post("/v1/jobs", content=chunks), 413, "body_too_large")["detail"]
    )


@pytest.mark.parametrize("body", [b"[" * 33 + b"]" * 33, b'{"a":' * 10**6], ids=["just past", "endless"])
def test_deep_nesting_is_refused(gateway, body):
    assert (
        "nested"
        in assert_problem(gateway.http.post("/v1/jobs", content=body), 422, "limit_exceeded")["detail"]
    )


def test_brackets_in_text_are_not_nesting(gateway):
    assert gateway.http.post("/v1/studies/validate", json=study(name='\\"' + "[{" * 50)).is_success


@pytest.mark.parametrize(
    ("count", "status", "code"), [(10**7, 422, "limit_exceeded"), (999_000, 413, "body_too_complex")]
)
def test_a_body_that_swells_when_parsed_is_refused(gateway, count, status, code):
    body = b'{"network": {"branches": [' + b"{}," * count + b"{}]}}"
    assert_problem(gateway.http.post("/v1/jobs", content=body), status, code)


def test_every_excess_of_size_and_time_is_named(gateway):
    body = feeder(2000, scenarios=2501) | {"solver": {"time_limit_s": 3601}}
    problem = assert_problem(gateway.http.post("/v1/jobs", json=body), 422, "limit_exceeded")
    messages = {error["pointer"]: error["message"] for error in problem["errors"]}
    assert messages.keys() == {"/scenarios", "/solver/time_limit_s"}
    assert "at most 2500 scenarios" in messages["/scenarios"]


@pytest.mark.parametrize(("nodes", "scenarios"), [(50_000, 24), (136, 35_040)])
def test_real_sizes_are_accepted_and_are_read_outside_the_gateway(gateway, nodes, scenarios):
    body, process = json.dumps(feeder(nodes, scenarios)), psutil.Process(gateway.popen.pid)
    known = set(gateway.family())
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(gateway.http.post, "/v1/jobs", content=body)
        (reader,) = eventually(lambda: set(process.children(recursive=True)) - known, "the reader to start")
        reader.suspend()
        try:
            assert gateway.http.get("/v1/jobs").is_success
            assert not upload.done()
        finally:
            reader.resume()
    assert upload.result().status_code == 202
    assert gateway.http.delete(upload.result().headers["location"]).is_success


def test_a_full_queue_refuses_only_that_keys_new_jobs(gateway):
    with gateway.client(KEYS["south"]) as south, ThreadPoolExecutor(8) as pool:

        def submit(key):
            return south.post("/v1/jobs", json=study(), headers={"Idempotency-Key": str(key)})

        replies = list(pool.map(submit, range(8)))
        accepted = [key for key, reply in enumerate(replies) if reply.status_code == 202]
        assert len(accepted) == 3
        refusal = submit("one more")
        assert_problem(refusal, 429, "queue_full")
        assert int(refusal.headers["retry-after"]) > 0
        assert submit(accepted[0]).json()["id"] == replies[accepted[0]].json()["id"]
        assert gateway.http.delete(f"/v1/jobs/{gateway.submit()}").is_success
        south.post(replies[accepted[0]].headers["location"] + "/cancel")
        assert submit("one more").status_code == 202


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    settings = {"max_nodes": 20, "job_memory_mb": 600, "max_overrun_s": 1}
    running = Service(tmp_path_factory.mktemp("strict"), workers=1, **settings).start()
    yield running
    running.stop()


def test_too_many_nodes_are_refused(strict):
    problem = assert_problem(strict.http.post("/v1/jobs", json=feeder(21)), 422, "limit_exceeded")
    assert [error["pointer"] for error in problem["errors"]] == ["/network/nodes"]
    assert strict.http.post("/v1/studies/validate", json=feeder(20)).is_success


def test_a_job_past_its_memory_or_far_past_its_time_fails_alone_and_keeps_its_plan(strict, gate):
    gate.touch()
    hog = strict.submit(study(name="fault:hog"))
    stuck = strict.submit(study(name=f"fault:deaf:{gate}", solver={"time_limit_s": 0.5}))
    for job_id, code in [(hog, "out_of_memory"), (stuck, "time_limit_overrun")]:
        job = strict.ended(job_id)
        assert (job["state"], job["error"]["code"], job["attempts"]) == ("failed", code, 1)
        assert strict.http.get(f"/v1/jobs/{job_id}/result").json()["best"]
    assert_optimum(strict.result(strict.submit()))
