"""The report and the spreadsheet of a table of contingencies."""

from app.report.contingencies import render_contingency_report
from solver_core import contingency_base, parse_study, solve_contingencies
from solver_core.advice.contingencies import contingency_table
from tests.app.report.test_report import Document
from tests.app.report.test_restoration import words
from tests.support.hostile import FORMULA, hostile_study
from tests.support.village import UNSERVED_KW, overloaded_village, village


def solved(given):
    study = parse_study(given)
    return study, contingency_base(study), list(solve_contingencies(study))


def report(study, base, rows, total=None):
    return render_contingency_report(study, contingency_table(base, rows, total or len(rows), finished=True))


def test_outages_are_ranked_by_unserved_load_and_the_harmful_ones_are_marked():
    html = report(*solved(village()))
    document = Document(html)
    rows = document.sheet()
    assert [(row["outage"], float(row["unserved_kw"])) for row in rows] == list(UNSERVED_KW.items())
    assert {title.split(":")[0] for title in document.marks() if ":" in title} == {
        "s-a",
        "Mill cable (a-b)",
        "b-c",
    }
    assert 'Rating of branch "t-' in words(html)
    assert {row["limit"] for row in rows[:3]} == {"ampacity"}


def test_a_start_that_breaks_limits_is_said_at_the_top_and_rows_without_a_plan_come_first():
    html = report(*solved(overloaded_village()))
    text, rows = words(html), Document(html).sheet()
    assert text.count('"t-z" carries') == 1
    assert text.index('Branch "t-z" carries') < text.index("One-line diagram")
    assert [row["outcome"] for row in rows] == ["infeasible"] * 6 + ["optimal"]


def test_a_row_that_is_unproved_or_warns_says_so_and_so_does_a_table_that_is_cut_short():
    study, base, rows = solved(village())
    rows[2].outcome, rows[2].warnings = "feasible", ["A generator returns late."]
    rows[2].restoration.load_proved, rows[2].restoration.ceiling_weighted_kw = False, 2850
    html = report(study, base, rows[:3], total=6)
    row = Document(html).sheet()[2]
    assert (row["proved"], row["warnings"]) == ("False", "A generator returns late.")
    assert row["table"] == "Incomplete: 3 of 6 outages."
    assert "Not proved: up to 2,850.0 kW" in words(html) and "Warning. A generator returns late." in words(
        html
    )


def test_a_table_without_rows_has_a_report():
    assert "it has 0 of 6 outages" in report(parse_study(village()), None, [], total=6)


def test_users_text_runs_neither_as_markup_nor_as_a_formula():
    given = hostile_study()
    given["short_circuit"] = None
    html = report(*solved(given))
    document = Document(html)
    assert "img" not in document.tags and html.count("<script>") == 1
    assert document.sheet()[0]["close"] == f"'{FORMULA}"
