"""Webhooks go signed and retried to listed hosts, and nowhere else."""

import base64
import hmac
import json
import signal
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from tests.support.harness import API_KEYS, KEYS, WEBHOOK_SECRET, Service, assert_problem, study
from tests.support.servers import eventually
from tests.support.tables import read_table, submit_table
from worker.webhooks import asked_pause_s, is_allowed


@pytest.fixture(scope="module")
def receiver():
    """Keeps each call. `statuses[path]` lists the replies to give there before the usual 204.

    A path in `stalling` gets a reply whose headers trickle for as long as it is there.
    """
    calls, statuses, stalling = [], {}, set()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            calls.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
            if self.path in stalling:
                return self.trickle()
            status = statuses[self.path].pop(0) if statuses.get(self.path) else 204
            self.send_response(status)
            if status == 429:
                self.send_header("Retry-After", "3600")
            self.send_header("Location", "/redirected")
            self.end_headers()

        def trickle(self):
            with suppress(OSError):
                self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
                while self.path in stalling:
                    self.wfile.write(b".")
                    time.sleep(0.2)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(
            host=f"127.0.0.1:{server.server_port}",
            statuses=statuses,
            stalling=stalling,
            calls=lambda path: [call for call in calls if call.path == path],
        )
        stalling.clear()
        server.shutdown()


@pytest.fixture(scope="module")
def sender(tmp_path_factory, receiver):
    settings = {"webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET, "webhook_retry_s": 0.05}
    running = Service(tmp_path_factory.mktemp("webhooks"), workers=1, **settings).start()
    yield running
    running.stop()


@pytest.mark.slow
def test_a_webhook_is_signed_and_retried_without_following_redirects(sender, receiver):
    receiver.statuses["/done?token=private"] = [500, 307]
    job_id = sender.submit(callback_url=f"http://{receiver.host}/done?token=private")
    eventually(lambda: sender.log("webhook delivered", job_id=job_id))
    calls, job = receiver.calls("/done?token=private"), sender.job(job_id)
    assert (len(calls), receiver.calls("/redirected")) == (3, [])
    assert len({call.headers["webhook-id"] for call in calls}) == 1
    assert "private" not in sender.log_path.read_text()
    for call in calls:
        # The signature as the Standard Webhooks specification defines it.
        signed = f"{call.headers['webhook-id']}.{call.headers['webhook-timestamp']}.".encode() + call.body
        digest = hmac.digest(base64.b64decode(WEBHOOK_SECRET.removeprefix("whsec_")), signed, "sha256")
        assert call.headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()
        assert abs(int(call.headers["webhook-timestamp"]) - time.time()) < 300
        assert json.loads(call.body) == {
            "type": "job.succeeded",
            "timestamp": job["finished_at"],
            "data": job,
        }


@pytest.mark.slow
def test_a_webhook_is_still_owed_after_the_service_is_killed(sender, receiver, gate):
    sender.hold(gate)
    job_id = sender.submit(study(name="fault:raise"), callback_url=f"http://{receiver.host}/later")
    sender.stop(signal.SIGKILL)
    assert receiver.calls("/later") == []
    gate.unlink()
    sender.start()
    (call,) = eventually(lambda: receiver.calls("/later"))
    assert (json.loads(call.body)["type"], json.loads(call.body)["data"]["id"]) == ("job.failed", job_id)


@pytest.mark.slow
def test_a_sweep_gets_one_webhook_when_its_last_job_has_ended(sender, receiver, gate):
    sender.hold(gate)
    query = {"max_operations": "0,2,4", "callback_url": f"http://{receiver.host}/sweep"}
    sweep = sender.http.post("/v1/sweeps", json=study(), params=query).json()
    sender.http.post(f"/v1/jobs/{sweep['points'][0]['job_id']}/cancel")
    # This later webhook shows that the sender has looked at the sweep since one of its jobs ended.
    marker = sender.submit(callback_url=f"http://{receiver.host}/marker")
    sender.http.post(f"/v1/jobs/{marker}/cancel")
    eventually(lambda: receiver.calls("/marker"))
    assert receiver.calls("/sweep") == []
    gate.unlink()
    eventually(lambda: sender.log("webhook delivered", sweep_id=sweep["id"]))
    (call,) = receiver.calls("/sweep")
    assert json.loads(call.body) == {
        "type": "sweep.finished",
        "timestamp": max(sender.job(point["job_id"])["finished_at"] for point in sweep["points"]),
        "data": sender.http.get(f"/v1/sweeps/{sweep['id']}").json() | {"finished": True},
    }


@pytest.mark.slow
def test_a_table_of_contingencies_gets_one_webhook_without_its_rows(sender, receiver):
    path = submit_table(sender.http, callback_url=f"http://{receiver.host}/table")
    table = read_table(sender.http, path, wait=150, limit=0)
    eventually(lambda: sender.log("webhook delivered", contingencies_id=table["id"]))
    (call,) = receiver.calls("/table")
    assert (table["state"], table["solved"], table["rows"]) == ("succeeded", table["total"], [])
    event = {"type": "contingencies.finished", "timestamp": table["finished_at"], "data": table}
    assert json.loads(call.body) == event


def ended_job(client, url):
    """A job that is cancelled in the queue, so that its webhook is due without a worker."""
    job_id = client.post("/v1/jobs", json=study(), params={"callback_url": url}).json()["id"]
    client.post(f"/v1/jobs/{job_id}/cancel").raise_for_status()
    return job_id


@pytest.mark.slow
@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_a_stalled_receiver_holds_up_neither_another_key_nor_a_stop(
    start_service, receiver, request, database
):
    settings = {"api_keys": API_KEYS, "webhook_hosts": receiver.host, "webhook_secret": WEBHOOK_SECRET}
    if database == "postgres":
        settings["database_url"] = request.getfixturevalue("postgres").new_database()
    service, path = start_service(workers=0, **settings), f"/stalled/{database}"
    receiver.stalling.add(path)
    # More than a gateway takes from the database at once.
    owed = {ended_job(service.http, f"http://{receiver.host}{path}") for _ in range(120)}
    with service.client(KEYS["south"]) as south:
        other = ended_job(south, f"http://{receiver.host}/other")
    eventually(lambda: service.log("webhook delivered", job_id=other), "the other key's webhook", 30)
    assert len(receiver.calls(path)) < len(owed) / 2

    assert service.stop() == 0
    failed = {line["job_id"] for line in service.log("webhook failed")}
    receiver.stalling.remove(path)
    service.start()
    eventually(lambda: len(service.log("webhook delivered")) == len(owed) + 1, "the owed webhooks")
    assert {line["job_id"] for line in service.log("webhook delivered", **{"try": 1})} - {
        other
    } == owed - failed


@pytest.mark.slow
def test_a_reply_that_trickles_is_cut_off(sender, receiver):
    receiver.stalling.add("/trickle")
    job_id = ended_job(sender.http, f"http://{receiver.host}/trickle")
    (line,) = eventually(lambda: sender.log("webhook failed", job_id=job_id), "the call's end", 60)
    receiver.stalling.remove("/trickle")
    assert line["cause"] == "no answer within 10 s"


@pytest.mark.slow
def test_410_ends_the_tries_and_retry_after_puts_them_off(sender, receiver):
    receiver.statuses.update({"/gone": [410], "/busy": [429], "/flaky": [500] * 3})
    gone, busy, flaky = (
        ended_job(sender.http, f"http://{receiver.host}/{p}") for p in ("gone", "busy", "flaky")
    )
    eventually(lambda: sender.log("webhook delivered", job_id=flaky))  # by now the others would be retried
    assert (len(receiver.calls("/gone")), len(receiver.calls("/busy"))) == (1, 1)
    assert sender.log("webhook given up", job_id=gone, cause="status 410")
    assert sender.log("webhook failed", job_id=busy, pause_s=3600)


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        ("120", 120),
        ("Fri, 31 Dec 1999 23:59:59 GMT", 59),
        ("Fri Dec 31 23:59:59 1999", 59),
        ("Fri, 31 Dec 1999 12:00:00 GMT", 0),
        ("9" * 5000, 86_400),
        *[(junk, 0) for junk in ("", "-5", "nan", "soon", "Fri, 31 Dec 99999999999999 23:59:59 GMT")],
    ],
    ids=lambda value: str(value)[:30],
)
def test_retry_after_is_read_as_seconds_or_a_date(header, seconds):
    assert asked_pause_s(header, datetime(1999, 12, 31, 23, 59, tzinfo=UTC)) == seconds


def test_no_host_is_listed_by_default(service, receiver):
    query = {"callback_url": f"http://{receiver.host}/never"}
    reply = service.http.post("/v1/jobs", json=study(client_reference="unlisted"), params=query)
    assert_problem(reply, 422, "callback_not_allowed")
    reply = service.http.post("/v1/sweeps", json=study(), params=query | {"max_operations": "2"})
    assert_problem(reply, 422, "callback_not_allowed")
    assert service.http.get("/v1/jobs?client_reference=unlisted").json()["items"] == []


@pytest.mark.parametrize(
    ("url", "allowed"),
    [
        ("https://dms.example/hook", True),
        ("http://DMS.example:80/hook", True),
        ("https://scada.example:8443/", True),
        ("http://[::1]:9000/", True),
        ("https://dms.example:6379/", False),
        ("https://scada.example/", False),
        ("https://dms.example.other.example/", False),
        ("https://dms.example@other.example/", False),
        ("https://user:password@dms.example/", False),
        ("https://other.example/dms.example", False),
        ("https://other.example#@dms.example", False),
        ("ftp://dms.example/", False),
        ("https://dms.example/\r\nHost: other.example", False),
        ("dms.example", False),
    ],
)
def test_only_the_listed_host_and_port_match(url, allowed):
    assert is_allowed(url, ["dms.example", "scada.example:8443", "[::1]:9000"]) is allowed
