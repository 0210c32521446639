"""One key's slow uploads hold up no other key's. A reader is made slow by stopping its process."""

import asyncio
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from app.gateway.intake.turns import Turns
from tests.support.harness import API_KEYS, KEYS, Service, assert_problem, feeder
from tests.support.servers import eventually, is_gone

VALIDATE = "/v1/studies/validate"
WEST = "west-0123456789abcdef"
LARGE = json.dumps(feeder(500))


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("OPENBLAS_NUM_THREADS", raising=False)
        running = Service(tmp_path_factory.mktemp("uploads"), workers=0, api_keys=f"{API_KEYS},west:{WEST}")
    running.start().http.post(VALIDATE, content=LARGE).raise_for_status()
    yield running
    running.stop()


@pytest.fixture
def stall(gateway):
    """`stall(key)` starts an upload, stops its reader in mid-work, and returns its socket and the reader."""
    body = json.dumps(feeder(30_000)).encode()
    with ExitStack() as cleanup:

        def start(key):
            known = set(gateway.family())
            caller = cleanup.enter_context(
                socket.create_connection(("127.0.0.1", gateway.http.base_url.port))
            )
            head = f"POST {VALIDATE} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {key}\r\n"
            caller.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)
            (reader,) = eventually(lambda: set(gateway.family()) - known, "the reader to start", 30)
            eventually(lambda: reader.cpu_times().user > 0.05, "the reader to get the body")
            reader.suspend()
            cleanup.callback(eventually, lambda: is_gone(reader.pid), "the reader to end", 30)
            cleanup.callback(caller.close)
            return caller, reader

        yield start


@pytest.mark.slow
def test_a_key_gets_429_past_its_share_and_all_get_503_only_when_several_keys_are_slow(gateway, stall):
    stall(KEYS["north"])
    stall(KEYS["north"])
    with gateway.client(KEYS["south"]) as south, gateway.client(WEST) as west:
        assert south.post(VALIDATE, content=LARGE, timeout=30).is_success
        refusal = gateway.http.post("/v1/imports", content=b"any file")
        assert_problem(refusal, 429, "too_many_uploads")
        assert int(refusal.headers["retry-after"]) > 0
        stall(KEYS["south"])
        assert_problem(west.post(VALIDATE, content=LARGE), 503, "gateway_busy")
        assert west.post(VALIDATE, json=feeder(10)).is_success


@pytest.mark.slow
def test_a_reader_ends_when_its_caller_hangs_up(gateway, stall):
    caller, reader = stall(KEYS["north"])
    before = len(gateway.log("request", status=499))
    caller.close()
    eventually(lambda: len(gateway.log("request", status=499)) > before, "the request to end", 30)
    assert is_gone(reader.pid)


@pytest.mark.slow
def test_a_reader_keeps_linear_algebra_to_one_thread(stall):
    assert stall(KEYS["north"])[1].environ()["OPENBLAS_NUM_THREADS"] == "1"


@pytest.mark.slow
def test_a_burst_of_quick_uploads_is_read_whole(gateway):
    with ThreadPoolExecutor(20) as pool:
        replies = pool.map(lambda _: gateway.http.post(VALIDATE, content=LARGE), range(20))
        assert {reply.status_code for reply in replies} == {200}


def test_keys_take_turns_at_a_single_place():
    turns, order = Turns(1), []

    async def upload(owner):
        async with turns.turn(owner):
            order.append(owner)
            await asyncio.sleep(0.002)

    async def burst():
        await asyncio.gather(*map(upload, "aaabbb"))

    asyncio.run(burst())
    assert "".join(order) == "ababab"
