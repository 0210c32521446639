"""A job's plan goes back into its file."""

import json

import pytest

from benchmarks.real_networks import matpower_folder
from solver_core.formats import import_network
from tests.solver_core.formats.cim import ring
from tests.support.harness import assert_problem, infeasible_study, study
from tests.support.networks import ring_that_interrupts_supply

CASE = (matpower_folder() / "case33bw.m").read_bytes()


def ended_job(service, body):
    job_id = service.submit(body)
    service.result(job_id)
    return f"/v1/jobs/{job_id}/apply"


def test_the_file_comes_back_with_the_published_optimum_and_another_file_is_refused(service):
    imported = service.http.post("/v1/imports", content=CASE).json()["study"]
    route = ended_job(service, imported)
    reply = service.http.post(route, content=CASE, params={"format": "matpower"}).raise_for_status()
    opened = {b.id for b in import_network(reply.content).study.network.branches if not b.closed}
    assert opened == {"7-8", "9-10", "14-15", "32-33", "25-29"}
    assert reply.headers["content-disposition"] == 'attachment; filename="network-after.m"'
    assert reply.headers["tiepoint-verdict"] == "safe"

    again = assert_problem(service.http.post(route, content=reply.content), 422, "invalid_file")
    assert again["errors"][0]["element"] == "7-8"
    assert_problem(service.http.post(route, content=CASE, params={"per_phase": True}), 422, "invalid_file")
    assert_problem(service.http.post(route, content=CASE, params={"decimal": "dot"}), 422, "invalid_request")
    assert_problem(service.http.post(route, files={"file": CASE}), 422, "invalid_request")


def test_an_unsafe_plan_is_written_only_when_asked_for(service):
    body = ring_that_interrupts_supply()
    route = ended_job(service, body)
    assert (
        "interrupts_supply"
        in assert_problem(service.http.post(route, json=body), 409, "unsafe_plan")["detail"]
    )
    reply = service.http.post(route, json=body, params={"allow_unsafe": True})
    assert reply.headers["tiepoint-verdict"] == "interrupts_supply"
    assert json.loads(reply.content) != body


def test_a_job_without_a_final_plan_writes_nothing(service, gate):
    route = ended_job(service, infeasible_study())
    assert_problem(service.http.post(route, json=infeasible_study()), 409, "no_result")
    running = service.hold(gate)
    assert_problem(service.http.post(f"/v1/jobs/{running}/apply", json=study()), 409, "no_result")


@pytest.mark.slow
def test_a_cgmes_model_comes_back_as_a_zip(service):
    model = ring().zipped()
    route = ended_job(service, service.http.post("/v1/imports", content=model).json()["study"])
    reply = service.http.post(route, content=model).raise_for_status()
    assert {b.id for b in import_network(reply.content).study.network.branches if not b.closed} == {"Sa"}
    assert reply.headers["content-disposition"] == 'attachment; filename="network-after.zip"'
