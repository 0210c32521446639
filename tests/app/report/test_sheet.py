"""What the switching sheet claims, and that the diagram and the command agree with it."""

import json
import math
import re

from app.report.sheet import sheets
from solver_core import parse_study, solve
from solver_core.schema.names import Names
from tests.app.cli.test_commands import invoke
from tests.app.report.test_report import Document, report_of
from tests.support.networks import ring_that_interrupts_supply
from tests.support.sheets import no_safe_order, rated_tie


def sheet_of(given):
    study = parse_study(given)
    return sheets(study, solve(given), Names(study))[0]


def test_a_rating_broken_beyond_the_studied_nodes_leads_the_report():
    html = report_of(rated_tie(3))
    assert html.index("DO NOT CARRY OUT") < html.index("<h1>") and "Initials" not in html


def test_the_sheet_claims_only_the_ratings_that_the_study_gives():
    given = rated_tie(None) | {"short_circuit": None}
    assert sheet_of(given).verdict.banner == (
        "Checked: every step keeps the supply. Not checked: line ratings (none given), "
        "substation capacities (none given) and fault currents (no fault study)"
    )
    given = rated_tie(20)
    given["network"]["branches"][0]["ampacity_a"] = 300
    assert sheet_of(given).covered == (
        "The checks cover the supply, the line ratings (1 of 4 given) and 1 fault rating. "
        'Faults were studied at 1 feeder head: "a". Not checked: substation capacities (none given).'
    )


def test_a_step_that_energises_a_dead_section_says_so():
    given = rated_tie(None)
    given["network"]["branches"][2]["closed"] = False
    assert 'energises a dead section with 1 node: "c"' in sheet_of(given).rows[0].step.note


def test_the_diagram_numbers_the_steps_of_the_sheet_that_can_be_signed():
    diagram = Document(report_of(no_safe_order())).pictures[0]
    numbers = {mark[0].text: mark.findtext("{*}text") for mark in diagram.findall("{*}g[{*}title]")}
    assert (numbers["Open a-x"], numbers["Close t-x"]) == ("1", "2")


def test_an_overload_on_an_operated_branch_shows_beside_its_mark():
    given = rated_tie(None)
    given["network"]["branches"][2]["ampacity_a"] = 10
    document = Document(report_of(given))
    (triangle,) = document.pictures[0].findall("{*}g/{*}path[@fill='#b00020']/..")
    place = [float(part) for part in re.findall(r"[-\d.]+", triangle.get("transform"))]
    assert 10 < math.dist(place, document.marks()["Open b-c"]) < 20


def test_the_csv_spells_out_control_characters():
    given = rated_tie(None)
    given["network"]["branches"][3]["name"] = "Tie\x1b[2J\u202e"
    assert Document(report_of(given)).sheet()[0]["name"] == "Tie\\x1b[2J\\u202e"


def test_the_command_names_its_file_on_the_sheet_and_keeps_it_from_an_unsafe_plan(tmp_path):
    file, report = tmp_path / "ring.json", tmp_path / "sheet.html"
    file.write_text(text := json.dumps(ring_that_interrupts_supply()))
    run = invoke("solve", file, "--report", report, "--write", file)
    assert (run.exit_code, "another file" in run.stderr, file.read_text()) == (2, True, text)
    assert "ring.json" in Document(report.read_text()).texts
