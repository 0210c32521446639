"""Callers that wait: they end when they hang up, and cannot use up the gateway's file descriptors."""

import select
import socket
from collections import Counter
from contextlib import ExitStack
from http.client import HTTPResponse

import pytest

from tests.support.harness import API_KEYS, KEYS, Service, assert_problem, study
from tests.support.servers import eventually

DESCRIPTORS = 256


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    """It has no worker, so its jobs stay queued."""
    running = Service(tmp_path_factory.mktemp("waiting"), workers=0, api_keys=API_KEYS)
    running.command = ["/bin/sh", "-c", f'ulimit -n {DESCRIPTORS} && exec "$@"', "sh", *running.command]
    yield running.start()
    running.stop()


@pytest.fixture
def connect(gateway):
    with ExitStack() as cleanup:
        address = ("127.0.0.1", gateway.http.base_url.port)
        yield lambda: cleanup.enter_context(socket.create_connection(address, timeout=60))


def ask(caller, path):
    key = KEYS["north"]
    caller.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n\r\n".encode())
    return caller


def status(caller):
    with HTTPResponse(caller) as reply:
        reply.begin()
        reply.read()
        return reply.status


def fill(connect, path, count):
    """All connect before any asks, as a client with an event loop does. Returns once places have run out."""
    callers = [ask(caller, path) for caller in [connect() for _ in range(count)]]
    eventually(lambda: select.select(callers[-1:], [], [], 0)[0], "the last caller's refusal")
    return callers


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["job", "sweep"])
def test_a_waiter_that_hangs_up_ends(gateway, connect, kind):
    made = gateway.http.post(f"/v1/{kind}s?allowances_pct=0,5", json=study("fault_limit_everywhere"))
    callers = [ask(connect(), made.headers["location"] + "?wait=3600") for _ in range(10)]
    gateway.http.get(made.headers["location"]).raise_for_status()
    for caller in callers:
        caller.close()
    route = f"/v1/{kind}s/{{{kind}_id}}"
    eventually(lambda: len(gateway.log("request", route=route, status=499)) == 10, "the waiters to end", 30)


@pytest.mark.slow
def test_more_waiters_than_descriptors_get_503_and_others_are_still_served(gateway, connect):
    job_id = gateway.submit()
    callers = fill(connect, f"/v1/jobs/{job_id}?wait=3600", 2 * DESCRIPTORS)

    late = gateway.http.post("/v1/jobs?wait=60", json=study(client_reference="late"))
    assert_problem(late, 503, "gateway_busy")
    assert gateway.http.get("/v1/jobs?client_reference=late").json()["items"] == []
    assert_problem(gateway.http.get(f"/v1/jobs/{job_id}/events"), 503, "gateway_busy")
    assert gateway.job(job_id, wait=0)["state"] == "queued"
    with gateway.client(KEYS["south"]) as south:
        assert south.post("/v1/jobs?wait=0.01", json=study()).status_code == 202

    gateway.http.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    statuses = Counter(map(status, callers))
    assert statuses.keys() == {200, 503}
    assert gateway.job(job_id, wait=1)["state"] == "cancelled"


@pytest.mark.slow
def test_idle_connections_make_room_for_new_callers(connect):
    assert {status(ask(connect(), "/healthz")) for _ in range(DESCRIPTORS + 10)} == {200}
