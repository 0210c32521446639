"""Bad requests get one clear refusal, and the routes that need no job answer."""

import json
import re
import subprocess
import sys

import pytest

from solver_core.examples import example_names
from tests.support.harness import assert_problem, metrics, study

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("route", ["/v1/jobs", "/v1/studies/validate"])
def test_a_bad_study_gets_one_422_with_every_fault_and_no_job(service, route):
    bad = study(client_reference="refused", switching={"max_loop": 1}, short_circuit={"max_increase_pct": 5})
    network = bad["network"]
    network["branches"][0]["r_ohm"] = -1
    network["branches"][1]["x_ohm"] = float("nan")
    network["branches"][2]["to_node"] = "nowhere"
    network["loads"][1]["id"] = network["loads"][0]["id"]
    network["substations"][0].pop("fault_level_mva", None)
    problem = assert_problem(service.http.post(route, content=json.dumps(bad)), 422, "invalid_study")
    faults = {error["pointer"]: error for error in problem["errors"]}
    assert faults.keys() >= {
        "/network/branches/0/r_ohm",
        "/network/branches/1/x_ohm",
        "/network/branches/2/to_node",
        "/network/loads/1/id",
        "/network/substations/0/fault_level_mva",
        "/switching/max_loop",
    }
    assert faults["/network/branches/0/r_ohm"]["element"] == network["branches"][0]["id"]
    assert "max_loops" in faults["/switching/max_loop"]["message"]
    assert service.http.get("/v1/jobs?client_reference=refused").json()["items"] == []


def test_a_load_that_no_switching_can_supply_is_refused(service):
    bad = study()
    bad["network"]["nodes"].append({"id": "island"})
    bad["network"]["loads"].append({"id": "stranded", "node": "island", "p_kw": 10})
    problem = assert_problem(service.http.post("/v1/jobs", json=bad), 422, "invalid_study")
    assert "island" in json.dumps(problem["errors"])


@pytest.mark.parametrize(
    "body",
    [b"", b"{", b"[]", b"null", b"\xff\xfe\x00", b'{"name": "\\ud800"}', b'{"\\ud800": 1}', b"9" * 5000],
    ids=lambda body: repr(body[:20]),
)
def test_a_body_that_is_no_study_is_refused(service, body):
    assert assert_problem(service.http.post("/v1/jobs", content=body), 422, "invalid_study")["errors"]


@pytest.mark.parametrize("query", ["limit=0", "state=done", "cursor=x"])
def test_a_bad_parameter_is_named(service, query):
    problem = assert_problem(service.http.get(f"/v1/jobs?{query}"), 422, "invalid_request")
    assert [error["pointer"] for error in problem["errors"]] == ["/query/" + query.partition("=")[0]]


@pytest.mark.parametrize("path", ["/v1/jobs/%00", "/v1/jobs/x/result", "/v1/examples/..%2Fschema", "/v2"])
def test_what_does_not_exist_is_404(any_service, path):
    assert_problem(any_service.http.get(path), 404, "not_found")


def test_a_wrong_method_is_told_the_right_ones(service):
    reply = service.http.put("/v1/jobs")
    assert_problem(reply, 405, "method_not_allowed")
    assert reply.headers["allow"] == "GET, POST"


def test_every_example_is_served_and_valid(service):
    assert service.http.get("/v1/examples").json() == example_names()
    for name in example_names():
        example = service.http.get(f"/v1/examples/{name}").content
        assert service.http.post("/v1/studies/validate", content=example).json()["valid"] is True


def test_validation_passes_warnings_on(service):
    doubtful = study(scenarios=[{"id": "noon", "duration_h": 1, "price_per_mwh": -5}])
    warnings = service.http.post("/v1/studies/validate", json=doubtful).json()["warnings"]
    assert any(warning["pointer"].startswith("/scenarios") for warning in warnings)


def test_the_docs_page_needs_no_other_host(service):
    page = service.http.get("/docs").text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert addresses and "://" not in page
    assert all(service.http.get(address).is_success for address in addresses)


def test_probes_and_metrics_reflect_the_service(any_service):
    any_service.ended(any_service.submit())
    ready = any_service.http.get("/readyz").json()
    assert (ready["status"], ready["workers"], ready["overdue_jobs"]) == ("ready", 1, 0)
    value = metrics(any_service)
    assert not any(count for key, count in value.items() if key[0] == "tiepoint_database_trouble")
    assert value["tiepoint_jobs", "succeeded"] >= 1
    assert value["tiepoint_http_requests_total", "/v1/jobs/{job_id}", "200", "GET"] >= 1
    assert (
        value["tiepoint_up", "database"] == value["tiepoint_up", "queue"] == value["tiepoint_workers",] == 1
    )


def test_the_gateway_loads_no_solver():
    script = "import sys, app.cli, app.launch.launcher; app.gateway.api.create_api().openapi()"
    script += "; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "fastapi" in loaded.split()
    assert not {"numba", "pyomo"} & set(loaded.split())
