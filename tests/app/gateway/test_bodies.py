"""A body that stalls or trickles is bounded in time and in memory, and always gets a problem."""

import json
import select
import socket
from contextlib import ExitStack
from http.client import HTTPResponse

import httpx
import pytest

from tests.support.harness import API_KEYS, KEYS, assert_problem, study
from tests.support.servers import eventually

pytestmark = pytest.mark.slow

VALIDATE = "/v1/studies/validate"
PADDED = json.dumps(study()).encode().ljust(900_000)


@pytest.fixture
def begin():
    """`begin(service, path, count)` sends that many bytes of `PADDED`, and returns the socket."""
    with ExitStack() as cleanup:

        def start(service, path, count):
            address = ("127.0.0.1", service.http.base_url.port)
            caller = cleanup.enter_context(socket.create_connection(address, timeout=60))
            head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {KEYS['north']}\r\n"
            caller.sendall(f"{head}Content-Length: {len(PADDED)}\r\n\r\n".encode() + PADDED[:count])
            return caller

        yield start


def reply_to(caller):
    with HTTPResponse(caller) as reply:
        reply.begin()
        return httpx.Response(reply.status, headers=reply.getheaders(), content=reply.read())


def test_a_body_that_stalls_or_trickles_gets_408_but_a_reply_may_take_longer(start_service, begin):
    service = start_service(workers=0, body_timeout_s=0.5)
    job_id = service.submit()
    with service.http.stream("GET", f"/v1/jobs/{job_id}/events") as events:
        stalled = [begin(service, path, 500) for path in ("/v1/imports", f"/v1/jobs/{job_id}/apply")]
        trickling = begin(service, "/v1/jobs", 500)
        eventually(lambda: select.select([trickling], [], [], 0.1)[0] or not trickling.send(b" "), seconds=30)
        for caller in (trickling, *stalled):
            reply = reply_to(caller)
            assert "0.5 s" in assert_problem(reply, 408, "body_too_slow")["detail"]
            assert reply.headers["connection"] == "close"
        assert service.http.post("/v1/jobs?wait=1", json=study()).status_code == 202
        service.http.post(f"/v1/jobs/{job_id}/cancel")
        assert b"event: end" in events.read()


def test_a_key_can_have_only_so_much_buffered(start_service, begin):
    service = start_service(workers=0, api_keys=API_KEYS, max_body_mb=1, max_buffered_mb=2)
    callers = [begin(service, path, 899_000) for path in (VALIDATE, "/v1/jobs", "/v1/imports")]
    (refused,) = select.select(callers, [], [], 60)[0]
    assert "2 MB" in assert_problem(reply_to(refused), 429, "too_many_uploads")["detail"]
    assert service.http.post(VALIDATE, json=study()).is_success
    with service.client(KEYS["south"]) as south:
        assert south.post(VALIDATE, content=PADDED).is_success
    assert_problem(service.http.post(VALIDATE, content=PADDED), 429, "too_many_uploads")
    for caller in callers:
        caller.close()
    eventually(lambda: len(service.log("request", status=499)) == 2, "the hang-ups")
    for _ in range(3):
        assert service.http.post(VALIDATE, content=PADDED).is_success


def test_a_stop_during_an_upload_gives_a_problem_to_retry(start_service, begin):
    service = start_service(workers=0)
    caller = begin(service, "/v1/jobs", 500)
    assert service.http.get("/readyz").is_success  # so the earlier request has been taken up
    assert service.stop() == 0
    reply = reply_to(caller)
    assert assert_problem(reply, 503, "gateway_busy")["request_id"] == reply.headers["x-request-id"]
    assert int(reply.headers["retry-after"]) > 0
