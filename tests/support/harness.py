"""A running Tiepoint service as the tests see it, and the studies and answers that they share."""

import json
from contextlib import suppress

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from solver_core.examples import example_text
from tests.support.servers import ROOT, Tiepoint, eventually, free_port

KEYS = {"north": "north-0123456789abcdef", "south": "south-0123456789abcdef"}
API_KEYS = ",".join(f"{name}:{key}" for name, key in KEYS.items())
WEBHOOK_SECRET = "whsec_" + "dGVzdC1vbmx5" * 3
EXPECTED = json.loads((ROOT / "tests" / "data" / "expected.json").read_text())


def study(example="civanlar16", **fields):
    return json.loads(example_text(example)) | fields


def infeasible_study():
    """Enumeration finds no valid configuration of this example, so there is none a few operations away."""
    return study("voltage_out_of_reach", switching={"max_operations": 2})


def feeder(nodes, scenarios=1):
    """A feeder in the shape of a binary tree, with a load on each node."""
    network = {
        "base_kv": 20,
        "nodes": [{"id": f"node {n}"} for n in range(nodes)],
        "branches": [
            {
                "id": f"line {n}",
                "from_node": f"node {n // 2}",
                "to_node": f"node {n}",
                "r_ohm": 0.1,
                "x_ohm": 0.1,
            }
            for n in range(1, nodes)
        ],
        "substations": [{"id": "source", "node": "node 0"}],
        "loads": [{"id": f"load {n}", "node": f"node {n}", "p_kw": 0.1} for n in range(1, nodes)],
    }
    periods = [{"id": f"t{n}", "duration_h": 0.25, "price_per_mwh": 50} for n in range(scenarios)]
    return {"network": network, "scenarios": periods}


def assert_optimum(result, example="civanlar16"):
    """The result is the example's published or enumerated optimum, proved."""
    figure = "cost" if "cost" in EXPECTED[example] else "mean_loss_kw"
    assert result["outcome"] == "optimal"
    assert result["best"][figure] == pytest.approx(EXPECTED[example][figure], rel=1e-4)


def assert_problem(reply, status, code):
    """Check a refusal and return its body."""
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json"), (
        reply.text
    )
    problem = reply.json()
    assert (problem["status"], problem["code"]) == (status, code)
    return problem


def metrics(service):
    """Each sample's value, by its name and its labels' sorted values."""
    families = text_string_to_metric_families(service.http.get("/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}


def assert_trouble(service, cause, words):
    """A submission, the probe and the metrics all tell why a database that answers can store no job."""
    for reply in (service.http.post("/v1/jobs", json=study()), service.http.get("/readyz")):
        assert words in assert_problem(reply, 503, "database_unavailable")["detail"]
    value = metrics(service)
    assert value["tiepoint_database_trouble", cause] == value["tiepoint_up", "database"] == 1


class Service(Tiepoint):
    """`tiepoint serve`. `http` is a client for it, with the key of `north` if the service has keys."""

    def __init__(self, folder, workers, restoration_workers=0, **settings):
        port = free_port()
        self.url, self.data_dir, self.settings = f"http://127.0.0.1:{port}", folder / "data", settings
        arguments = ["serve", "--port", port, "--data-dir", self.data_dir, "--workers", workers]
        arguments += ["--restoration-workers", restoration_workers] if restoration_workers else []
        super().__init__(arguments, folder / "service.log", **settings)
        self.http = self.client(KEYS["north"] if "api_keys" in settings else None)

    def client(self, key):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=200, trust_env=False)

    def ready(self):
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").is_success

    def submit(self, body=None, **query):
        """Post a study and return the job's id."""
        reply = self.http.post("/v1/jobs", json=body or study(), params=query)
        assert reply.is_success, reply.text
        return reply.json()["id"]

    def job(self, job_id, wait=0):
        return self.http.get(f"/v1/jobs/{job_id}", params={"wait": wait}).raise_for_status().json()

    def ended(self, job_id):
        job = self.job(job_id, wait=150)
        assert job["finished_at"], job
        return job

    def result(self, job_id):
        """Wait for the job to succeed, and return its result."""
        job = self.ended(job_id)
        assert job["state"] == "succeeded", job
        return self.http.get(f"/v1/jobs/{job_id}/result").raise_for_status().json()

    def hold(self, gate, kind="hold"):
        """Submit a job that runs until the file `gate` is removed. Returns once it has saved a plan."""
        gate.touch()
        job_id = self.submit(study(name=f"fault:{kind}:{gate}"))
        eventually(lambda: self.http.get(f"/v1/jobs/{job_id}/result").is_success, "a saved plan")
        return job_id
