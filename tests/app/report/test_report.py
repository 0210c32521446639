"""The report, read as a document."""

import base64
import csv
import io
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

from app.report.feeders import Graph, feeders_of, loop_edges
from app.report.layout import lay_out
from app.report.render import job_report, stored_job_report
from solver_core import parse_study, solve
from tests.app.cli.test_commands import invoke
from tests.oracle import random_study
from tests.support.harness import EXPECTED, assert_problem, infeasible_study, study
from tests.support.hostile import FORMULA, IMAGE, SCRIPT, hostile_study
from tests.support.networks import example, line, network
from tests.support.sheets import long_names, no_safe_order, switched_lines


class Document(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.pictures = [ElementTree.fromstring(svg) for svg in re.findall("<svg.*?</svg>", html, re.DOTALL)]
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.texts.append(data)

    def sheet(self):
        text = base64.b64decode(self.addresses[0].partition("base64,")[2]).decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text)))

    def marks(self):
        """Where the last diagram puts each mark that has a tooltip."""
        diagram = [each for each in self.pictures if each.get("aria-label").startswith("One-line")][-1]
        return {
            mark[0].text: [float(part) for part in re.findall(r"[-\d.]+", mark.get("transform"))]
            for mark in diagram.findall("{*}g[{*}title]")
        }


def report_of(given):
    return job_report(parse_study(given), solve(given))


def test_the_papers_report_is_self_contained_and_marks_the_published_plan():
    html, published = report_of(example("paper84")), EXPECTED["paper84"]
    document = Document(html)
    assert html.index(f"{100 * (1 - published['cost'] / published['initial_cost']):.2f} %") < html.index(
        "<svg"
    )
    assert all(address.startswith("data:") for address in document.addresses)
    assert not document.tags & {"link", "img"}
    ties = {
        branch["id"] for branch in example("paper84")["network"]["branches"] if branch.get("closed") is False
    }
    opened = set(published["open_branches"])
    expected = {f"Open {name}" for name in opened - ties} | {f"Close {name}" for name in ties - opened}
    assert set(document.marks()) == expected | {"S84"}
    assert {f"{row['action'].title()} {row['branch']}" for row in document.sheet()} == expected
    assert {"On a loop", "Lowest voltage (pu)", "Fault current (kA)", "Allowance"} <= set(document.texts)


def test_ids_and_names_stay_text_in_the_page_the_pictures_and_the_sheet():
    html = report_of(hostile_study())
    document = Document(html)
    assert not document.tags & {"img", "i"} and html.count("<script") == 1
    assert {SCRIPT, IMAGE, FORMULA} <= set(document.texts)
    assert set(document.marks()) == {f"Close {FORMULA}", f"Open {SCRIPT}", "<B>"}
    assert [row["branch"] for row in document.sheet()] == [f"'{FORMULA}", SCRIPT]


def test_the_utilitys_names_stay_text_in_the_report_the_pictures_and_the_csv():
    given = switched_lines() | {
        "currency": IMAGE,
        "scenarios": [{"id": "y", "duration_h": 1, "price_per_mwh": 9}],
    }
    names = {"switch:2": FORMULA, "line:0": SCRIPT, "x": IMAGE, "S": "</text><i>\u202e"}
    for element in (each for kind in ("nodes", "branches", "substations") for each in given["network"][kind]):
        element["name"] = names.get(element["id"])
    html = report_of(given | {"short_circuit": {}})
    document = Document(html)
    assert not document.tags & {"img", "i"} and html.count("<script") == 1 and "\u202e" not in html
    assert {FORMULA, SCRIPT} <= set(document.texts)
    assert set(document.marks()) == {
        f"Close {FORMULA} (switch:2)",
        f"Open {SCRIPT} (line:0)",
        "</text><i>\\u202e (S)",
    }
    assert [row["name"] for row in document.sheet()] == [f"'{FORMULA}", SCRIPT]
    assert IMAGE in document.sheet()[0]["location"]


def test_no_inner_node_is_shown():
    html = report_of(switched_lines() | {"short_circuit": {"max_increase_pct": 500}})
    assert "New cable" in html and "line:1/switch" not in html


def test_an_unsafe_order_says_so_first_and_in_each_row_and_cannot_be_signed():
    html = report_of(no_safe_order())
    document = Document(html.partition("<main>")[2])
    assert next(text for text in document.texts if text.strip()).startswith("DO NOT CARRY OUT")
    assert all(row["verdict"].startswith("DO NOT CARRY OUT") for row in document.sheet())
    unsafe, instead = html.split("<section")[1:]
    assert unsafe.count(">DO NOT CARRY OUT<") == 2 and not re.search("Initials|Authorised", unsafe)
    assert "interrupt supply" in instead and "Initials" in instead and "DO NOT" not in instead


def test_a_step_that_needs_other_outputs_lists_them_and_the_next_says_to_return():
    given = random_study(7)
    result = solve(given)
    at, step = next(each for each in enumerate(result.switching_plan) if each[1].redispatched)
    document = Document(job_report(parse_study(given), result))
    assert {f"{output.p_kw:,.1f}" for output in step.dispatch} <= set(document.texts)
    assert f"{step.dispatch[0].p_kw:,.1f} kW" in document.sheet()[at]["dispatch"]
    assert "return the generators" in document.sheet()[at + 1]["dispatch"]


def test_short_arms_hang_straight_down_where_rows_are_scarce_and_no_two_nodes_meet():
    branches = [line(f"{at - 1 if at else 's'}-{at}", 1) for at in range(200)]
    branches += [line(f"{at}-leaf{at}", 1) for at in range(200)]
    given = parse_study({"network": network(branches, {})}).network
    graph = Graph(given)
    forest = graph.forest(graph.closed([]), graph.closed([]))
    layout = lay_out(given, graph, forest, feeders_of(forest, set()))
    assert (layout.kind, len({y for _, y in layout.points.values()})) == ("rows", 2)
    assert len(set(layout.points.values())) == len(given.nodes)


def test_unchecked_steps_cannot_be_signed():
    result = solve(long_names(1))
    result.switching_plan[0].check, result.switching_plan[0].safe = "none", None
    html = job_report(parse_study(long_names(1)), result)
    assert "DO NOT CARRY OUT YET" in html and "Initials" not in html


def test_a_result_stored_by_the_first_release_has_a_report():
    rows = json.loads((Path(__file__).parents[2] / "worker/store/stored_job.json").read_text())
    html = stored_job_report(
        *(json.dumps(rows[table]["body"]).encode() for table in ("studies", "results")), None
    )
    assert "Between node" in html and not re.search(r"\b(nan|inf|None)\b", html)


def test_given_coordinates_are_kept_with_north_up():
    given = {"network": network([line("s-a", 1), line("t-b", 1), line("u-c", 1)], {"a": 1}, sources="stu")}
    places = {"s": (0, 0), "t": (4000, 0), "u": (0, 2000), "a": (9, 9), "b": (3000, 9), "c": (9, 1500)}
    for node in given["network"]["nodes"]:
        node["x"], node["y"] = places[node["id"]]
    marks = Document(report_of(given)).marks()
    assert marks["T"][0] - marks["S"][0] == pytest.approx(2 * (marks["S"][1] - marks["U"][1]), abs=0.5)
    assert marks["T"][0] > marks["S"][0] == marks["U"][0]


def test_only_the_branches_of_a_loop_are_marked_as_on_it():
    branches = [line(name, 1) for name in ("s-a", "a-b", "b-c", "a-c", "c-d", "s-e", "e-t")]
    graph = Graph(parse_study({"network": network(branches, {"d": 1}, sources="st")}).network)
    closed = graph.closed([])
    looped = loop_edges(graph, graph.forest(closed, closed), closed)
    assert {graph.edge_ids[edge] for edge in looped} == {"a-b", "b-c", "a-c", "s-e", "e-t"}


@pytest.mark.slow
def test_every_kind_of_result_has_well_formed_diagrams():
    collapsed = {"network": network([line("s-a", 1)], {"a": 1e6})}
    for given in [collapsed, infeasible_study(), *(random_study(seed, rich=True) for seed in range(25))]:
        html = report_of(given)
        assert len(Document(html).pictures) >= 2
        assert not re.search(r"\b(nan|inf|None)\b", html)


@pytest.mark.slow
def test_a_report_of_ten_thousand_nodes_stays_under_five_megabytes():
    names = [f"node{at}" for at in range(10_000)]
    feeds = ["s" if at % 100 == 0 else names[at - 1 - (at % 100 > 1) * (at % 2)] for at in range(len(names))]
    branches = [line(f"{feed}-{name}", 0.01, ampacity_a=400) for feed, name in zip(feeds, names, strict=True)]
    given = {
        "network": network(branches, dict.fromkeys(names, 5)),
        "short_circuit": {"scope": "all_nodes", "max_increase_pct": 5},
        "switching": {"max_operations": 0},
    }
    html = report_of(given)
    assert "10,001 nodes" in html
    assert len(html.encode()) < 5_000_000


def test_solve_writes_the_report_and_shows_the_steps(tmp_path):
    run = invoke("solve", "-", "--report", tmp_path / "report.html", stdin=json.dumps(hostile_study()))
    assert (run.exit_code, f"1. close {FORMULA}" in run.stdout, "allowance" in run.stdout) == (0, True, True)
    assert SCRIPT in Document((tmp_path / "report.html").read_text(encoding="utf-8")).texts
    refused = invoke("solve", "-", "--report", tmp_path / "absent" / "report.html", stdin=json.dumps(study()))
    assert (refused.exit_code, "--report" in refused.stderr) == (2, True)


def test_the_service_gives_a_report_once_there_is_a_result(service, gate):
    service.hold(gate)
    job_id = service.submit(infeasible_study())
    assert_problem(service.http.get(f"/v1/jobs/{job_id}/report"), 409, "no_result")
    gate.unlink()
    service.ended(job_id)
    reply = service.http.get(f"/v1/jobs/{job_id}/report")
    assert reply.headers["content-type"] == "text/html; charset=utf-8"
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    assert "/network/v_min_pu" in Document(reply.text).texts


def test_the_services_sheet_names_its_job_and_the_day_on_which_it_ended(service):
    job_id = service.submit(no_safe_order())
    service.ended(job_id)
    day = service.http.get(f"/v1/jobs/{job_id}").json()["finished_at"][:10]
    sheet = service.http.get(f"/v1/jobs/{job_id}/report").text.partition("<section")[2]
    assert job_id in sheet and day in sheet


@pytest.mark.slow
def test_a_large_report_is_made_in_a_process_of_its_own(service):
    branches = [line(f"s-{at}", 1) for at in range(1000)]
    job_id = service.submit({"network": network(branches, {"0": 100}), "switching": {"max_operations": 0}})
    service.ended(job_id)
    assert "1,001 nodes" in service.http.get(f"/v1/jobs/{job_id}/report").text


def test_reports_load_no_solver():
    check = "import sys, app.report.render; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
