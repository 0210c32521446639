"""Webhooks go signed and retried to listed hosts, and nowhere else."""

import base64
import hmac
import json
import signal
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest

from tests.support.harness import WEBHOOK_SECRET, Service, assert_problem, study
from tests.support.servers import eventually
from worker.webhooks import is_allowed


@pytest.fixture(scope="module")
def receiver():
    """Keeps each call. `statuses[path]` lists the replies to give there before the usual 204."""
    calls, statuses = [], {}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            calls.append(SimpleNamespace(path=self.path, headers=self.headers, body=body))
            self.send_response(statuses[self.path].pop(0) if statuses.get(self.path) else 204)
            self.send_header("Location", "/redirected")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield SimpleNamespace(
            host=f"127.0.0.1:{server.server_port}",
            statuses=statuses,
            calls=lambda path: [call for call in calls if call.path == path],
        )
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
