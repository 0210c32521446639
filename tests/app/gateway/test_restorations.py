"""A single study with an outage, through the routes. The expected loads follow from the drawing of `ring`."""

import json

import pytest

from tests.app.cli.test_commands import invoke
from tests.support.harness import assert_problem
from tests.support.networks import line, network
from tests.support.servers import eventually
from tests.support.tables import LOAD_KW, SECTIONS, ring

pytestmark = pytest.mark.slow

FEEDER_KW = SECTIONS * LOAD_KW


def applied(service, body, **query):
    job_id = service.submit(body)
    service.result(job_id)
    return service.http.post(f"/v1/jobs/{job_id}/apply", json=body, params=query)


def opened(reply):
    edges = reply.raise_for_status().json()["network"]
    return {
        it["id"] for it in edges["branches"] + edges.get("transformers", []) if not it.get("closed", True)
    }


def test_a_running_restoration_shows_its_plan_and_the_load_that_comes_back(any_service, gate):
    gate.touch()
    outage = {"branches": ["s-a1", "s-spur"]}
    job_id = any_service.submit(ring(name=f"fault:hold:{gate}", outage=outage))
    headlines = {
        "interrupted_kw": FEEDER_KW + LOAD_KW,
        "restored_kw": FEEDER_KW,
        "unserved_kw": LOAD_KW,
        "operations": 1,
    }
    eventually(lambda: any_service.job(job_id)["restoration"] == headlines)
    result = any_service.http.get(f"/v1/jobs/{job_id}/result").json()
    assert (any_service.job(job_id)["state"], result["restoration"]["close"]) == ("running", ["a12-b12"])
    gate.unlink()
    assert "saving" not in any_service.result(job_id)["summary"].lower()
    assert any_service.http.get("/v1/jobs").json()["items"][0]["restoration"] == headlines
    end = any_service.http.get(f"/v1/jobs/{job_id}/events").text.split("data: ")[-1]
    assert json.loads(end)["restoration"] == headlines


def test_an_unknown_element_is_refused_by_name(service):
    reply = service.http.post("/v1/jobs", json=ring(outage={"branches": ["s-spurr"]}))
    (error,) = assert_problem(reply, 422, "invalid_study")["errors"]
    assert (error["pointer"], error["element"]) == ("/outage/branches/0", "s-spurr")


@pytest.mark.parametrize("fields", [{"outage": {"branches": ["s-a1"]}}, {"objective": "restoration"}])
def test_a_sweep_refuses_a_restoration_and_so_does_the_command(service, fields):
    reply = service.http.post("/v1/sweeps?max_operations=0:2", json=ring(**fields))
    (error,) = assert_problem(reply, 422, "invalid_study")["errors"]
    assert (error["pointer"], "by_budget" in error["message"]) == (f"/{next(iter(fields))}", True)
    run = invoke("sweep", "-", "--url", service.url, stdin=json.dumps(ring(**fields)))
    assert (run.exit_code, "by_budget" in run.stderr) == (2, True)


def test_the_file_gets_the_isolating_switches_and_says_what_it_cannot_show(service):
    body = ring(outage={"branches": ["a1-a2"]})
    reply = applied(service, body)
    assert (opened(reply), reply.headers["tiepoint-unmarked-elements"]) == ({"a1-a2"}, "0")
    body["network"]["branches"][1]["switchable"] = False
    reply = applied(service, body)
    assert (opened(reply), reply.headers["tiepoint-unmarked-elements"]) == ({"s-a1", "a2-a3"}, "1")


def test_a_file_that_would_show_a_lost_substation_as_live_is_written_only_when_asked_for(service):
    two_sources = network([line("s-x", 1), line("t-x", 1, closed=False)], {"x": 100}, sources=("s", "t"))
    body = {"network": two_sources, "outage": {"substations": ["S"]}}
    assert '"S"' in assert_problem(applied(service, body), 409, "unsafe_plan")["detail"]
    reply = applied(service, body, allow_unsafe=True)
    assert ("t-x" in opened(reply), reply.headers["tiepoint-unmarked-elements"]) == (False, "1")


def test_a_failed_transformer_is_written_as_open_though_it_is_not_switchable(service):
    import pandapower as pp

    net = pp.create_empty_network()
    high, low = pp.create_bus(net, 110), pp.create_bus(net, 20)
    pp.create_ext_grid(net, high)
    for _ in range(2):
        pp.create_transformer(net, high, low, "25 MVA 110/20 kV")
    pp.create_load(net, low, p_mw=1)
    file = pp.to_json(net)
    body = service.http.post("/v1/imports", content=file).json()["study"]
    job_id = service.submit(body | {"switching": {"max_loops": 1}, "outage": {"branches": ["trafo:0"]}})
    assert service.result(job_id)["restoration"]["isolate"] == ["trafo:0"]
    reply = service.http.post(f"/v1/jobs/{job_id}/apply", content=file)
    assert reply.is_success, reply.text
    assert list(pp.from_json_string(reply.text).trafo.in_service) == [False, True]
