"""One study over a list of fault allowances, or of budgets of operations."""

import json
import uuid

import pytest

from app.gateway.intake.sweeps import parse_allowances, parse_operations
from tests.app.cli.test_commands import invoke
from tests.oracle import enumerate_study, pandapower_flow
from tests.support.harness import KEYS, assert_problem, study
from tests.support.networks import line, network
from tests.support.sheets import priced_transfers

pytestmark = pytest.mark.slow

ALLOWANCES = [0, 10, 60]


def meshable(allowance=None):
    """Two feeders. A loop between them lowers the losses, and raises the fault current at their heads."""
    branches = [line("s-a", 1), line("a-b", 2), line("s-c", 1), line("c-d", 2), line("b-d", 1, closed=False)]
    given = {
        "network": network(branches, {"a": 900, "b": 900, "c": 200, "d": 300}),
        "switching": {"max_loops": 1},
    }
    return given if allowance is None else given | {"short_circuit": {"max_increase_pct": allowance}}


@pytest.fixture(scope="module")
def enumerated():
    optima = [enumerate_study(meshable(allowance)).best for allowance in ALLOWANCES]
    assert optima[0].cost > optima[-1].cost
    return [
        (allowance, "optimal", pytest.approx(best.cost, rel=1e-4), best.loops)
        for allowance, best in zip(ALLOWANCES, optima, strict=True)
    ]


def curve(sweep):
    return [
        (point["allowance_pct"], point["outcome"], point["cost"], point["loops"]) for point in sweep["points"]
    ]


def post(client, body=None, allowances="60,0:10:10", key=None, **query):
    headers = {"Idempotency-Key": key} if key else {}
    query["allowances_pct"] = allowances
    return client.post("/v1/sweeps", json=body or meshable(), params=query, headers=headers)


def test_a_sweep_gives_the_enumerated_optimum_at_each_allowance(any_service, enumerated):
    reply = post(any_service.http, wait=150)
    sweep = reply.json()
    assert (reply.status_code, sweep["finished"], curve(sweep)) == (200, True, enumerated)
    assert any_service.http.get(reply.headers["location"]).json() == sweep
    for point in sweep["points"]:
        result = any_service.result(point["job_id"])
        assert (result["best"]["cost"], result["gap_pct"]) == (point["cost"], point["gap_pct"])
    report = any_service.http.get(f"/v1/sweeps/{sweep['id']}/report").text
    assert report.count("<svg") == 2
    assert f"{1000 * sweep['points'][0]['cost']:.3f} kW" in report
    assert sweep["points"][0]["verdict"] == "safe" and ">safe<" in report


def test_a_sweep_over_operations_gives_the_enumerated_optimum_at_each_budget(any_service):
    given = meshable()
    for substation in given["network"]["substations"]:
        del substation["fault_level_mva"]
    del given["switching"]
    for branch in given["network"]["branches"]:
        branch["closed"] = branch["id"] != "c-d"
    budgets = [0, 1, 2]
    optima = [enumerate_study(given | {"switching": {"max_operations": most}}).best for most in budgets]
    sweep = any_service.http.post("/v1/sweeps?max_operations=2,0:1&wait=150", json=given).json()
    assert (sweep["swept"], [best.operations for best in optima]) == ("max_operations", [0, 0, 2])
    assert [
        (point["max_operations"], point["allowance_pct"], point["operations"], point["total_cost"])
        for point in sweep["points"]
    ] == [
        (most, None, best.operations, pytest.approx(best.cost, rel=1e-4))
        for most, best in zip(budgets, optima, strict=True)
    ]


@pytest.mark.parametrize(
    ("query", "name", "cure"),
    [
        ("", "allowances_pct", "either"),
        ("max_operations=2&allowances_pct=5", "max_operations", "not both"),
        ("max_operations=1.5", "max_operations", "whole numbers"),
    ],
)
def test_a_sweep_varies_exactly_one_field(service, query, name, cure):
    reply = service.http.post(f"/v1/sweeps?{query}", json=meshable())
    (error,) = assert_problem(reply, 422, "invalid_request")["errors"]
    assert (error["pointer"], cure in error["message"]) == (f"/query/{name}", True)


def test_budgets_are_whole_numbers_and_ranges():
    assert parse_operations("10, 0:6:2,4") == [0, 2, 4, 6, 10]
    for bad in ("", "-1", "0:4:0.5", "4:2", "0:100", "1e10"):
        with pytest.raises(ValueError, match=r"whole numbers|must rise|at most 100 budgets"):
            parse_operations(bad)


def test_an_idempotency_key_names_a_sweep_until_its_last_job_is_deleted(any_service):
    http, key = any_service.http, uuid.uuid4().hex
    sweep = post(http, allowances="0,10", key=key).json()
    first, last = (point["job_id"] for point in sweep["points"])
    http.delete(f"/v1/jobs/{first}")
    again = post(http, allowances="0,10", key=key).json()
    assert (again["id"], [point["job_id"] for point in again["points"]]) == (sweep["id"], [last])
    reply = http.post("/v1/jobs", json=meshable(), headers={"Idempotency-Key": key})
    assert_problem(reply, 409, "idempotency_conflict")
    http.delete(f"/v1/jobs/{last}")
    assert post(http, allowances="5", key=key).json()["id"] != sweep["id"]


def test_another_keys_sweep_is_like_one_that_does_not_exist(keyed_service):
    key = uuid.uuid4().hex
    sweep = post(keyed_service.http, key=key).json()
    with keyed_service.client(KEYS["south"]) as south:
        for method, end in (("GET", ""), ("GET", "/report"), ("POST", "/cancel")):
            foreign, absent = (
                assert_problem(south.request(method, f"/v1/sweeps/{name}{end}"), 404, "not_found")["detail"]
                for name in (sweep["id"], uuid.uuid4())
            )
            assert foreign == absent
        assert post(south, key=key).json()["id"] != sweep["id"]
    assert post(keyed_service.http, key=key).json()["id"] == sweep["id"]
    assert_problem(post(keyed_service.http, allowances="1", key=key), 409, "idempotency_conflict")


def test_a_sweep_is_queued_whole_or_not_at_all_is_cancelled_and_goes_with_its_jobs(start_service):
    http = start_service(workers=0, max_queued_jobs=4).http
    accepted = post(http)
    assert (accepted.status_code, accepted.json()["finished"]) == (202, False)
    assert_problem(post(http), 429, "queue_full")
    assert len(http.get("/v1/jobs").json()["items"]) == 3
    assert [http.post("/v1/jobs", json=study()).status_code for _ in range(5)] == [202] * 4 + [429]

    sweep = http.post(f"{accepted.headers['location']}/cancel").json()
    assert (sweep["finished"], {point["state"] for point in sweep["points"]}) == (True, {"cancelled"})
    assert "cancelled" in http.get(f"{accepted.headers['location']}/report").text
    for point in sweep["points"]:
        http.delete(f"/v1/jobs/{point['job_id']}")
    assert_problem(http.get(accepted.headers["location"]), 404, "not_found")


def test_a_sweep_needs_good_allowances_and_fault_levels(service):
    problem = assert_problem(post(service.http, allowances="-1"), 422, "invalid_request")
    assert problem["errors"][0]["pointer"] == "/query/allowances_pct"
    problem = assert_problem(post(service.http, study("baranwu33")), 422, "invalid_study")
    assert "fault_level_mva" in problem["errors"][0]["message"]


def test_a_sweep_gives_todays_cost_and_says_why_it_is_flat(service):
    radial = meshable() | {"switching": {"max_loops": 0}}
    sweep, today_kw = (
        post(service.http, radial, "60,90", wait=150).json(),
        pandapower_flow(radial, ["b-d"]).loss_kw,
    )
    assert (1000 * sweep["initial_cost"], sweep["priced"]) == (pytest.approx(today_kw), False)
    assert f"{today_kw:.3f} kW" in sweep["summary"] and "max_loops is 0" in sweep["summary"]
    assert "max_loops is 0" in service.http.get(f"/v1/sweeps/{sweep['id']}/report").text
    assert "same result" not in post(service.http, wait=150).json()["summary"]


def test_allowances_are_numbers_and_ranges():
    assert parse_allowances("20, 0:0.3:0.1,5:7,20") == [0, 0.1, 0.2, 0.3, 5, 6, 7, 20]
    for bad in ("", "nan", "5:1", "0:5:0", "0:100", "0:9:1e-99", "1e99"):
        with pytest.raises(ValueError, match=r"allowance|must rise"):
            parse_allowances(bad)


def test_the_command_sweeps_on_a_service_of_its_own(tmp_path, enumerated):
    options = ["--allowances", "0,10,60", "--workers", 1, "--json", "--report", tmp_path / "sweep.html"]
    run = invoke("sweep", "-", *options, stdin=json.dumps(meshable()))
    assert (run.exit_code, curve(json.loads(run.stdout))) == (0, enumerated)
    assert "Fault allowance" in (tmp_path / "sweep.html").read_text(encoding="utf-8")


def test_the_command_sweeps_on_a_running_service_with_its_key(keyed_service):
    arguments, body = (
        ["sweep", "-", "--allowances", "0,60", "--url", keyed_service.url],
        json.dumps(meshable()),
    )
    refused = invoke(*arguments, stdin=body)
    assert (refused.exit_code, "TIEPOINT_API_KEY" in refused.stderr) == (2, True)
    run = invoke(*arguments, stdin=body, api_key=KEYS["north"])
    assert (run.exit_code, run.stdout.count("optimal")) == (0, 2)


def test_the_command_sweeps_over_operations_and_gives_savings_net_of_their_cost(service, tmp_path):
    given = priced_transfers()
    for substation in given["network"]["substations"]:
        del substation["fault_level_mva"]  # no fault study may be added
    today, *costs = (
        enumerate_study(given | {"switching": {"max_operations": most}}).best.cost + 10 * most
        for most in (0, 2, 4)
    )
    few, all_ = (today - cost for cost in costs)
    options = ["--operations", "0:6:2", "--cost-per-operation", 10, "--report", tmp_path / "sweep.html"]
    run = invoke("sweep", "-", *options, "--url", service.url, stdin=json.dumps(given))
    report = (tmp_path / "sweep.html").read_text(encoding="utf-8")
    for text in (" ".join(run.stdout.split()), report):
        assert f"{all_:,.2f} EUR a year, with 4 operations" in text
        assert f"A plan of 2 operations gives {100 * few / all_:.1f} % of it" in text
        assert f"{few:,.2f} EUR" in text and f"{costs[0]:,.2f} EUR" in text
        assert "llowance" not in text
    assert "Saving a year (EUR) by most operations" in report and "Total cost a year" in report
