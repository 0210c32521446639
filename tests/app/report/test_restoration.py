"""What the report and the sheets say of an outage. `tests/support/village.py` has the expected answers."""

import csv
import io
import re
from itertools import product

import pytest

from app.report.render import job_report
from app.report.sheet import sheets
from app.report.steps_csv import steps_csv
from solver_core import parse_study, solve
from solver_core.schema.names import Names
from tests.app.report.test_report import Document, report_of
from tests.support.hostile import IMAGE, SCRIPT, hostile_study
from tests.support.networks import line
from tests.support.village import overloaded_village, village


def sheets_of(given, result=None):
    study = parse_study(given)
    return sheets(study, result or solve(given), Names(study))


def words(html):
    body = html[html.index("<main>") : html.index("<script>")]
    return " ".join("".join(Document(body).texts).split())


def test_a_fault_leads_with_who_is_off_and_has_no_saving():
    html = report_of(village(branches=["a-b"]))
    tiles = dict(re.findall(r'<b id="(\w+)">(.*?)</b>', html))
    assert tiles == {
        "interrupted": "3,150.0 kW",
        "restored": "2,450.0 kW",
        "unserved": "700.0 kW",
        "operations": "4",
    }
    text = words(html)
    assert "saving" not in text.lower()
    assert (
        text.index("Mill cable") < text.index("3,150") < text.index("Why not more") < text.index("Mean loss")
    )
    assert "To isolate, open and lock: s-a, b-c." in text
    assert "Comes back, by node: d, e, f." in text and "Stays off, by node: a, b, c." in text
    budget = re.search(r'<table id="budgets">.*?</tr>(.*?)</table>', html, re.DOTALL)[1]
    assert " ".join(re.sub("<.*?>", " ", budget).split()).startswith(
        "2 2,400.0 kW 750.0 kW yes To close: t-e"
    )


def test_the_diagram_marks_the_failure_the_locks_and_each_area_in_its_legend():
    report = Document(report_of(village(branches=["a-b"])))
    marks = report.marks()
    assert marks.keys() >= {"Open and lock s-a", "Open and lock b-c", "Open c-d", "Close t-e"}
    assert (
        marks["Open and lock s-a"][0]
        < marks['Failed: branch "Mill cable" (a-b)'][0]
        < marks["Open and lock b-c"][0]
    )
    before, after = (
        {each.text for each in picture.iterfind(".//{*}text")} for picture in report.pictures[:2]
    )
    assert after - before == {"Outage's zone", "Restored", "Stays off"}


def test_isolating_steps_are_marked_and_not_counted_as_operations():
    (sheet,) = sheets_of(village(branches=["a-b"]))
    assert [row.action for row in sheet.rows] == ["open and lock"] * 2 + ["open"] * 2 + ["close"] * 2
    assert sheet.size() == "6 steps: 2 for the isolation, and 4 operations"


def test_a_tie_that_leaves_the_zone_is_locked_although_it_is_open():
    (sheet,) = sheets_of(village(nodes=["e"]))
    locked = [each.id for each in sheet.lockouts] + [
        row.step.branch for row in sheet.rows if row.step.isolates
    ]
    assert sorted(locked) == ["d-e", "t-e"]


@pytest.mark.parametrize("outage", [{"substations": ["S"]}, {"nodes": ["s"]}])
def test_a_lost_substations_breaker_is_confirmed_open_before_any_step(outage):
    given = village(**outage)
    (sheet,) = sheets_of(given)
    first = next(csv.DictReader(io.StringIO(steps_csv(sheet, Names(parse_study(given))))))
    assert (first["step"], first["action"], first["substation"]) == ("0", "confirm open and lock", "S")
    text = words(report_of(given))
    assert text.index("breaker is open and locked") < text.index("Mean loss")
    assert text.index('Confirm that the breaker of substation "S" is open') < text.index("CLOSE")


def test_a_planned_outage_has_a_sheet_for_the_way_back_with_its_own_verdict():
    given = village(substations=["S"], planned=True)
    for tie in given["network"]["branches"][-2:]:
        del tie["ampacity_a"]
    result = solve(given)
    there, back = sheets_of(given, result)
    assert not there.lockouts
    assert [(row.kind, row.action) for sheet in (there, back) for row in sheet.rows if row.step.isolates] == [
        ("substation", "open and lock"),
        ("substation", "unlock and close"),
    ]
    assert back.verdict.signable and back.file != there.file

    result.return_plan[0].safe = False
    there, back = sheets_of(given, result)
    assert there.verdict.signable and not back.verdict.signable
    assert 'id="way-back" class="note danger"' in job_report(parse_study(given), result)


@pytest.mark.parametrize(
    ("load_kw", "banner"), [(0, "Checked"), (50, "CAUTION: these steps interrupt supply")]
)
def test_a_planned_outage_interrupts_supply_only_if_load_goes_off(load_kw, banner):
    given = village(nodes=["f"], planned=True)
    given["network"]["loads"][-1]["p_kw"] = load_kw
    assert sheets_of(given)[0].verdict.banner.startswith(banner)


def test_each_way_that_breaks_a_rating_has_an_order_that_opens_first():
    """Closing a loop through the thin tie `t-f` overloads it, on the way there and on the way back."""
    found = sheets_of(village(substations=["S"], planned=True))
    assert [(each.leads_back, each.verdict.signable) for each in found] == list(
        product((False, True), repeat=2)
    )
    assert len({each.file for each in found}) == 4


@pytest.mark.parametrize(("planned", "banner"), [(False, "ISOLATE ONLY"), (True, "DO NOT START")])
def test_an_outage_without_a_valid_plan_still_says_how_to_isolate_it(planned, banner):
    given = overloaded_village(branches=["a-b"], planned=planned)
    (sheet,) = sheets_of(given)
    assert [(row.action, row.step.branch) for row in sheet.rows] == [
        ("open and lock", "s-a"),
        ("open and lock", "b-c"),
    ]
    assert sheet.verdict.banner.startswith(banner) and sheet.verdict.signable != planned
    assert "To isolate, open and lock: s-a, b-c." in words(report_of(given))


def test_what_is_dead_at_the_start_is_restored_without_an_outage():
    given = village() | {"objective": "restoration"}
    given["network"]["branches"][5] = line("c-f", 0.1, closed=False, switchable=False)
    text = words(report_of(given))
    assert "Comes back, by node: f." in text and "To isolate" not in text


@pytest.mark.parametrize("outage", [{"branches": [SCRIPT], "planned": True}, {"nodes": [IMAGE]}])
def test_users_text_stays_text(outage):
    html = report_of(hostile_study() | {"outage": outage})
    assert "img" not in Document(html).tags and html.count("<script>") == 1
