"""Tables of contingencies through their routes."""

import csv
import json
import uuid

import pytest

from app.gateway.intake.contingencies import pack_table
from solver_core.advice.contingencies import contingency_table
from tests.support.harness import KEYS, assert_problem, feeder, metrics
from tests.support.networks import line, network
from tests.support.servers import eventually
from tests.support.tables import RING_ROWS, assert_whole, figures, post_table, read_table, ring, submit_table
from worker.settings import Settings
from worker.store.contingency_models import Contingencies

pytestmark = pytest.mark.slow


def test_a_table_has_every_row_and_downloads_as_a_report_and_a_csv(service):
    http = service.http
    reply = post_table(http, ring(name="<b>ring</b>", client_reference="n-1"), wait=150)
    table, path = reply.json(), reply.headers["location"]
    assert (reply.status_code, table["name"], table["client_reference"]) == (200, "<b>ring</b>", "n-1")
    assert_whole(table)
    assert read_table(http, path) == table
    # The store writes the summary without unpacking the rows.
    parsed = Contingencies.model_validate(table)
    assert table["summary"] == contingency_table(None, parsed.rows, parsed.total, finished=True).summary

    report = http.get(f"{path}/report").raise_for_status()
    assert "s-spur" in report.text and "<b>ring" not in report.text
    assert "default-src 'none'" in report.headers["content-security-policy"]
    download = http.get(f"{path}/csv").raise_for_status()
    assert download.headers["content-disposition"] == 'attachment; filename="contingencies.csv"'
    lines = list(csv.DictReader(download.content.decode("utf-8-sig").splitlines()))
    assert (lines[0]["outage"], len(lines)) == ("s-spur", len(RING_ROWS))

    pages, cursor = [], 0
    while (page := read_table(http, path, cursor=cursor, limit=10))["rows"]:
        assert (page["summary"], page["solved"]) == (table["summary"], table["solved"])
        pages, cursor = [*pages, figures(page["rows"])], page["next_cursor"]
    assert [len(rows) for rows in pages] == [10, 10, 5]
    assert sorted(row for rows in pages for row in rows) == sorted(RING_ROWS)

    assert http.delete(path).status_code == 204
    assert_problem(http.get(path), 404, "not_found")


def test_rows_are_read_as_they_arrive_and_a_cancel_keeps_them(any_service, gate):
    http = any_service.http
    gate.touch()
    path = submit_table(http, ring(name=f"fault:hold:{gate}"))
    first = eventually(lambda: (table := read_table(http, path))["rows"] and table)
    assert (first["state"], first["finished"], first["solved"]) == ("running", False, 1)
    assert read_table(http, path, cursor=first["next_cursor"], wait=0.05)["rows"] == []
    table = http.post(f"{path}/cancel").json()
    assert (table["state"], table["finished"], table["rows"]) == ("cancelled", True, first["rows"])
    assert "incomplete" in table["summary"] and table["summary"] in http.get(f"{path}/report").text
    assert "contingencies-incomplete.csv" in http.get(f"{path}/csv").headers["content-disposition"]
    any_service.result(any_service.submit())  # the worker is free, though the gate is shut


def test_an_outage_on_which_the_solver_fails_is_named_and_costs_no_other_row(any_service):
    reply = post_table(any_service.http, ring(name="fault:raise:s-a1"), wait=150)
    table = reply.json()
    (failure,) = table["failures"]
    assert (table["state"], failure["error"]["code"]) == ("failed", "solver_error")
    assert [outage["branches"] for outage in failure["outages"]] == [["s-a1"]]
    assert figures(table["rows"]) == RING_ROWS[1:]
    assert '"s-a1"' in table["warnings"][0]
    assert "could not be solved" in any_service.http.get(f"{reply.headers['location']}/report").text


def test_a_batch_that_fails_for_good_names_every_outage_that_it_leaves(any_service):
    table = post_table(any_service.http, ring(name="fault:die:s-a1"), wait=150).json()
    (failure,) = table["failures"]
    assert (table["state"], table["finished"], failure["error"]["code"]) == ("failed", True, "worker_lost")
    missing = [outage["branches"][0] for outage in failure["outages"]]
    assert missing[0] == "s-a1" and 0 < table["solved"] == table["total"] - len(missing)
    assert figures(table["rows"]) == [row for row in RING_ROWS if row[0] not in missing]


def test_a_batch_gives_its_worker_to_a_restoration_and_then_carries_on(service, gate):
    gate.touch()
    path = submit_table(service.http, ring(name=f"fault:slow:{gate}"))
    eventually(lambda: read_table(service.http, path)["solved"])
    batch = service.log("job started")[-1]["job_id"]
    restoration = service.submit(ring(outage={"branches": ["s-a1"]}))
    service.result(restoration)
    gate.unlink()
    assert_whole(read_table(service.http, path, wait=150))
    ends = [line["job_id"] for line in service.log("job ended")]
    assert ends.index(restoration) < ends.index(batch)


def test_another_keys_table_is_like_one_that_does_not_exist(keyed_service):
    http, key = keyed_service.http, uuid.uuid4().hex
    small = {"network": network([line("s-a", 1)], {"a": 10})}
    table = post_table(http, small, key).json()
    with keyed_service.client(KEYS["south"]) as south:
        routes = [("GET", ""), ("GET", "/report"), ("GET", "/csv"), ("POST", "/cancel"), ("DELETE", "")]
        for method, end in routes:
            assert_problem(south.request(method, f"/v1/contingencies/{table['id']}{end}"), 404, "not_found")
        assert post_table(south, small, key).json()["id"] != table["id"]
    assert post_table(http, small, key).json()["id"] == table["id"]
    assert_problem(post_table(http, small, key, switches=True), 409, "idempotency_conflict")
    reply = http.post("/v1/jobs", json=small, headers={"Idempotency-Key": key})
    assert_problem(reply, 409, "idempotency_conflict")
    assert_problem(http.get(f"/v1/sweeps/{table['id']}"), 404, "not_found")
    http.delete(f"/v1/contingencies/{table['id']}")
    assert post_table(http, small, key).json()["id"] != table["id"]


def test_ideal_switches_fail_only_when_asked_for_and_an_empty_table_ends(service):
    given = {"network": network([line("s-a", 0)], {"a": 10})}
    without, with_them = (
        post_table(service.http, given, wait=150, switches=it).json() for it in (False, True)
    )
    assert (without["state"], without["total"], without["rows"]) == ("succeeded", 0, [])
    assert figures(with_them["rows"]) == [("s-a", 0, 10)]


@pytest.mark.parametrize(
    ("fields", "code", "pointer"),
    [
        ({"outage": {"branches": ["s-a1"]}}, "invalid_study", "/outage"),
        ({"solver": {"method": "misocp"}}, "invalid_study", "/solver/method"),
        (
            {"solver": {"time_limit_s": 1e6, "contingency_time_limit_s": 1e6}},
            "limit_exceeded",
            "/solver/time_limit_s",
        ),
    ],
)
def test_a_study_that_can_have_no_table_is_refused(service, fields, code, pointer):
    (error,) = assert_problem(post_table(service.http, ring(**fields)), 422, code)["errors"]
    assert error["pointer"] == pointer


def test_the_lines_of_one_zone_share_their_work():
    fixed = [line(name, 1, switchable=False) for name in ("s-a", "s-b", "a-c", "d-e")]
    given = {"network": network([*fixed, line("c-d", 1)], {"e": 10})}
    assert pack_table(json.dumps(given).encode(), Settings(), switches=False).zones == [0, 1, 0, 3, 4]


def test_a_table_has_the_limits_of_a_group_and_its_batches_are_no_jobs(start_service):
    service = start_service(workers=0, max_queued_jobs=4, max_outages=len(RING_ROWS))
    http, larger = service.http, ring()
    larger["network"]["branches"][-1]["closed"] = True
    assert "26 outages" in assert_problem(post_table(http, larger), 422, "limit_exceeded")["detail"]
    assert_problem(post_table(http, callback_url="http://127.0.0.1:1/"), 422, "callback_not_allowed")
    accepted = post_table(http)
    assert (accepted.status_code, accepted.json()["state"]) == (202, "queued")
    assert_problem(post_table(http), 429, "queue_full")

    assert http.get("/v1/jobs").json()["items"] == []
    value = metrics(service)
    assert (value["tiepoint_jobs", "queued"], value["tiepoint_contingency_batches", "queued"]) == (0, 4)
    batch = service.log("job accepted", contingencies_id=accepted.json()["id"])[0]["job_id"]
    for method, end in (("GET", ""), ("GET", "/study"), ("POST", "/cancel"), ("DELETE", "")):
        assert_problem(http.request(method, f"/v1/jobs/{batch}{end}"), 404, "not_found")

    assert "0 of 25" in http.get(f"{accepted.headers['location']}/report").text
    http.post(f"{accepted.headers['location']}/cancel")
    assert post_table(http).status_code == 202


def test_a_large_study_is_read_and_reported_in_a_process_of_its_own(service):
    path = submit_table(service.http, feeder(1500))
    assert service.http.post(f"{path}/cancel").json()["total"] == 1499
    assert "1,499" in service.http.get(f"{path}/report").raise_for_status().text
    assert "unserved_kw" in service.http.get(f"{path}/csv").raise_for_status().text
