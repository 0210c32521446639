"""A study's way from submission to result, on the embedded service and on Postgres."""

import json
import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from solver_core import Study
from tests.support.harness import assert_optimum, assert_problem, infeasible_study, study
from tests.support.servers import ROOT, eventually

PAPER_CASES = json.loads((ROOT / "tests" / "data" / "expected_paper_cases.json").read_text())


def test_the_papers_study_comes_back_proved_optimal(any_service):
    before = datetime.now(UTC)
    accepted = any_service.http.post("/v1/jobs", json=study("paper84"))
    job_id = accepted.json()["id"]
    assert (accepted.status_code, accepted.json()["state"]) == (202, "queued")
    assert accepted.headers["location"] == f"/v1/jobs/{job_id}"

    result, job = any_service.result(job_id), any_service.job(job_id)
    assert_optimum(result, "paper84")
    assert (job["outcome"], job["attempts"], job["error"]) == ("optimal", 1, None)
    assert job["progress"]["cost"] == result["best"]["cost"]
    moments = [datetime.fromisoformat(job[name]) for name in ("created_at", "started_at", "finished_at")]
    assert before <= moments[0] <= moments[1] <= moments[2] <= datetime.now(UTC)


def test_a_variant_of_the_papers_study_keeps_its_rules_on_the_way(service):
    case = next(case for case in PAPER_CASES if not case["allow_opening"] and case["max_increase_pct"] == 9)
    variant = study("paper84", switching={"max_loops": case["max_loops"], "allow_opening": False})
    variant["short_circuit"]["max_increase_pct"] = 9
    result = service.result(service.submit(variant))
    assert (result["outcome"], result["best"]["cost"]) == ("optimal", pytest.approx(case["cost"], rel=1e-4))


def test_wait_holds_the_reply_until_the_job_ends(any_service):
    reply = any_service.http.post("/v1/jobs?wait=150", json=study())
    assert (reply.status_code, reply.json()["state"]) == (200, "succeeded")


def test_a_wait_that_runs_out_returns_the_unfinished_job(service, gate):
    service.hold(gate)
    reply = service.http.post("/v1/jobs?wait=0.1", json=study())
    assert (reply.status_code, reply.json()["state"]) == (202, "queued")
    assert_problem(service.http.get(reply.headers["location"] + "/result"), 409, "no_result")


def test_an_infeasible_study_is_a_job_that_succeeded(service):
    result = service.result(service.submit(infeasible_study()))
    assert (result["outcome"], result["best"]) == ("infeasible", None)


def test_the_study_and_its_text_come_back_unchanged(any_service):
    text = '\'; DROP TABLE jobs; -- <b>%_\\u0041 "Å" \r\n⚡' + uuid.uuid4().hex
    sent = study(name=text, client_reference=text)
    job_id = any_service.submit(sent)
    stored = any_service.http.get(f"/v1/jobs/{job_id}/study")
    assert Study.model_validate_json(stored.content) == Study.model_validate(sent)
    (listed,) = any_service.http.get("/v1/jobs", params={"client_reference": text}).json()["items"]
    assert (listed["id"], listed["name"], listed["client_reference"]) == (job_id, text, text)
    assert any_service.http.get("/v1/jobs", params={"client_reference": text + "\x00"}).json()["items"] == []


def test_a_crash_in_the_solver_fails_that_job_alone(any_service):
    crashing, healthy = any_service.submit(study(name="fault:raise")), any_service.submit()
    job = any_service.ended(crashing)
    assert (job["state"], job["attempts"], job["error"]["code"]) == ("failed", 1, "solver_error")
    assert "ZeroDivisionError" in job["error"]["message"]
    assert_optimum(any_service.result(healthy))


@pytest.mark.slow
def test_a_job_that_keeps_killing_its_process_is_given_up(any_service):
    deadly, healthy = any_service.submit(study(name="fault:die")), any_service.submit()
    job = any_service.ended(deadly)
    assert (job["state"], job["attempts"], job["error"]["code"]) == ("failed", 3, "worker_lost")
    assert_optimum(any_service.result(healthy))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["hold", "deaf"])
def test_cancel_keeps_the_best_plan_and_frees_the_worker(any_service, gate, kind):
    job_id = any_service.hold(gate, kind)
    best_so_far = any_service.http.get(f"/v1/jobs/{job_id}/result").json()["best"]
    job = any_service.http.post(f"/v1/jobs/{job_id}/cancel").json()
    assert (job["state"], job["outcome"]) == ("cancelled", "feasible")
    assert any_service.http.get(f"/v1/jobs/{job_id}/result").json()["best"]["cost"] <= best_so_far["cost"]
    assert_optimum(any_service.result(any_service.submit()))
    assert any_service.job(job_id) == job


@pytest.mark.slow
def test_cancel_stops_a_real_search_with_an_honest_gap(service):
    # A mesh of 100 like nodes has far too many radial configurations to close the gap.
    ends = [
        (n, n + step) for n in range(100) for step in (1, 10) if n + step < 100 and (step == 10 or n % 10 < 9)
    ]
    network = {
        "base_kv": 20,
        "nodes": [{"id": n} for n in range(100)],
        "branches": [
            {
                "id": f"{a}-{b}",
                "from_node": a,
                "to_node": b,
                "r_ohm": 1,
                "x_ohm": 1,
                "closed": b == a + 10 or a < 9,
            }
            for a, b in ends
        ],
        "substations": [{"id": "source", "node": 0}],
        "loads": [{"id": n, "node": n, "p_kw": 20} for n in range(1, 100)],
    }
    job_id = service.submit({"network": network, "solver": {"time_limit_s": 200}})
    eventually(lambda: service.http.get(f"/v1/jobs/{job_id}/result").is_success, "a saved plan")
    assert service.http.post(f"/v1/jobs/{job_id}/cancel").json()["state"] == "cancelled"
    result = service.http.get(f"/v1/jobs/{job_id}/result").json()
    assert (result["outcome"], result["best"]["violations"]) == ("feasible", [])
    assert result["lower_bound"] < result["best"]["cost"] <= result["initial"]["cost"]


def test_a_cancelled_queued_job_never_runs(any_service, gate):
    any_service.hold(gate)
    job_id, later = any_service.submit(), any_service.submit()
    cancelled = any_service.http.post(f"/v1/jobs/{job_id}/cancel").json()
    gate.unlink()
    any_service.ended(later)
    assert (cancelled["state"], cancelled["attempts"], cancelled["outcome"]) == ("cancelled", 0, None)
    assert any_service.job(job_id) == cancelled


def test_cancelling_an_ended_job_changes_nothing(any_service):
    job = any_service.ended(any_service.submit())
    assert any_service.http.post(f"/v1/jobs/{job['id']}/cancel").json() == job


def test_deleting_a_running_job_stops_and_removes_it(any_service, gate):
    job_id = any_service.hold(gate, "deaf")
    assert any_service.http.delete(f"/v1/jobs/{job_id}").status_code == 204
    for suffix in ("", "/result", "/study", "/events"):
        assert_problem(any_service.http.get(f"/v1/jobs/{job_id}{suffix}"), 404, "not_found")
    assert_optimum(any_service.result(any_service.submit()))


def test_pages_list_each_job_once_while_jobs_come_and_go(any_service, gate):
    any_service.hold(gate)
    reference = uuid.uuid4().hex
    ids = [any_service.submit(study(client_reference=reference)) for _ in range(5)]
    query = {"client_reference": reference, "limit": 2}
    page = any_service.http.get("/v1/jobs", params=query).json()
    seen = [job["id"] for job in page["items"]]
    any_service.http.delete(f"/v1/jobs/{seen[-1]}")
    any_service.submit(study(client_reference=reference))
    while page["next_cursor"]:
        page = any_service.http.get("/v1/jobs", params=query | {"cursor": page["next_cursor"]}).json()
        seen += [job["id"] for job in page["items"]]
    assert seen == ids[::-1]

    any_service.http.post(f"/v1/jobs/{ids[0]}/cancel")
    cancelled = any_service.http.get("/v1/jobs", params=query | {"state": "cancelled"}).json()
    assert [job["id"] for job in cancelled["items"]] == ids[:1]


def test_racing_submissions_with_one_idempotency_key_make_one_job(any_service):
    key = uuid.uuid4().hex
    sent, headers = study(client_reference=key), {"Idempotency-Key": key}
    with ThreadPoolExecutor(12) as pool:
        replies = list(
            pool.map(lambda _: any_service.http.post("/v1/jobs", json=sent, headers=headers), range(12))
        )
    replies.append(
        any_service.http.post("/v1/jobs", content=json.dumps(sent, sort_keys=True), headers=headers)
    )
    (job,) = any_service.http.get("/v1/jobs", params={"client_reference": key}).json()["items"]
    assert {(reply.status_code, reply.json()["id"]) for reply in replies} == {(202, job["id"])}

    other = any_service.http.post("/v1/jobs", json=sent | {"switching": {"max_loops": 1}}, headers=headers)
    assert_problem(other, 409, "idempotency_conflict")


def test_events_follow_a_job_to_its_end(any_service, gate):
    job_id = any_service.hold(gate)
    events = []
    with any_service.http.stream("GET", f"/v1/jobs/{job_id}/events") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        for line in stream.iter_lines():
            field, _, value = line.partition(": ")
            if field == "event":
                name = value
            elif field == "data":
                events.append((name, json.loads(value)))
                gate.unlink(missing_ok=True)
    assert {(name, job["state"]) for name, job in events[:-1]} == {("progress", "running")}
    assert events[-1] == ("end", any_service.job(job_id))


def test_log_lines_are_json_and_tie_the_job_to_its_request(service):
    reply = service.http.post("/v1/jobs", json=study(), headers={"X-Request-Id": "dms-4711"})
    job_id = reply.json()["id"]
    assert reply.headers["x-request-id"] == "dms-4711"
    for message in ("job accepted", "job started", "job ended"):
        eventually(lambda message=message: service.log(message, job_id=job_id, request_id="dms-4711"))
    assert all(line.startswith("{") for line in service.log_path.read_text().splitlines())
