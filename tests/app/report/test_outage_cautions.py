"""What could make an outage look safer than it is stands in the result, on the sheet and in a table."""

import csv
import io

import pytest

from app.report.contingencies import render_contingency_report
from app.report.contingencies_csv import contingencies_csv
from app.report.render import job_report
from solver_core import contingency_base, parse_study, solve, solve_contingencies
from solver_core.advice.contingencies import contingency_table
from solver_core.schema import Outage, study_warnings
from tests.app.report.test_restoration import words
from tests.oracle import pandapower_flow
from tests.support.networks import line, network
from tests.support.village import overloaded_village, underrated_ring, village

PLANT = {"id": "plant", "node": "a", "p_max_kw": 2000, "curtailable": False}


def ring(loads, head=None, tie_a=None, **fields):
    """s–a–b and s–c, with a tie from c to b."""
    branches = [
        line("s-a", 0.1, **head or {}),
        line("a-b", 0.1),
        line("s-c", 0.1),
        line("c-b", 0.1, closed=False, ampacity_a=tie_a),
    ]
    return {"network": network(branches, loads, **fields), "outage": {"branches": ["s-a"]}}


def scenario(id, **factors):
    return {"id": id, "duration_h": 1, "price_per_mwh": 1} | factors


def solved(given):
    """The result, and the words of its sheets."""
    result = solve(given)
    html = job_report(parse_study(given), result)
    return result, words("<main>" + html[html.index('<section class="sheet') :])


def row_of(given):
    (row,) = solve_contingencies(given | {"outage": None}, [Outage(**given["outage"])])
    return row


@pytest.mark.parametrize("kind", ["fixed", "holds a voltage", "negative load"])
@pytest.mark.parametrize(("tie_a", "warned"), [(60, True), (110, False)])
def test_a_plan_is_assessed_without_the_generation_that_tripped(kind, tie_a, warned):
    """2,000 kW at 11 kV are 105 A. The night has no generation, but too little load to show that."""
    holding = {"hold_voltage_pu": 1, "q_min_kvar": -10, "q_max_kvar": 10} if "holds" in kind else {}
    given = ring({"a": 2000}, tie_a=tie_a, generators=[] if "load" in kind else [PLANT | holding])
    given["network"]["loads"] += [{"id": "pv", "node": "a", "p_kw": -2000, "profile": "pv"}] * (
        "load" in kind
    )
    given["scenarios"] = [
        scenario("noon", profiles={"pv": 1}),
        scenario("night", load_factor=0.3, generation_factor=0, profiles={"pv": 0}),
    ]
    result, sheet = solved(given)
    assert result.restoration.restored_kw == 2000
    for text in (" ".join(result.warnings), sheet, " ".join(row_of(given).warnings)):
        assert ("returns late" in text) == warned
        assert ('branch "c-b" carries 105.' in text and '60 A in scenario "noon"' in text) == warned


def test_a_table_counts_a_plan_as_unsafe_that_breaks_a_limit_while_generation_is_tripped():
    given = ring({"a": 2000}, tie_a=60, generators=[PLANT])
    row, study = row_of(given), parse_study(given | {"outage": None})
    without = pandapower_flow(ring({"a": 2000}) | {"outage": None}, {"s-a"}).current_a["c-b"]
    assert [limit.value for limit in row.tripped_violations] == [pytest.approx(without, rel=1e-5)]
    table = contingency_table(None, [row], 1, finished=True)
    assert table.summary.startswith("Unsafe: the plan for 1 outage ")
    assert "after 0 of 1" in table.summary and "Every row is proved" not in table.summary
    (cells,) = csv.DictReader(io.StringIO(contingencies_csv(study, table)))
    assert (cells["unsafe"].lower(), cells["limit_element"]) == ("true", "c-b")
    assert "UNSAFE: while generation is tripped" in words(render_contingency_report(study, table))


@pytest.mark.parametrize("factor", [0, 0.5])
def test_generation_that_gives_nothing_is_named_only_where_people_work(factor):
    given = ring({"b": -50, "c": 100}, generators=[PLANT | {"node": "b"}, PLANT | {"id": "near"}])
    given["network"]["branches"].pop()
    given["network"]["loads"][0]["profile"] = "pv"
    given["scenarios"] = [scenario("peak", generation_factor=factor, profiles={"pv": factor})]
    given["outage"] = {"nodes": ["a"]}
    result, sheet = solved(given)
    for text in (" ".join(row_of(given).warnings), result.summary, sheet):
        assert ('generator "plant"' in text) == ("negative load" in text) == (factor > 0)
    assert 'Disconnect generator "near"' in sheet and '"near"' in row_of(given).warnings[0]


def test_a_planned_outage_trips_a_generator_only_if_it_ends_dead():
    given = ring({"a": 2000}, head={"ampacity_a": 60}, generators=[PLANT])
    late = {}
    for field, id in (("branches", "s-a"), ("nodes", "a")):
        result = solve(given | {"outage": {field: [id], "planned": True}})
        late[id] = [each[:15] for each in result.warnings if "returns late" in each]
    assert late == {"s-a": [], "a": ["On the way back"]}


def test_every_generator_in_the_zone_is_secured_on_the_sheet():
    plants = [PLANT | {"id": f"plant {number}", "p_max_kw": 10} for number in range(12)]
    given = ring({"c": 100}, generators=plants) | {"outage": {"nodes": ["a"], "planned": True}}
    result, sheet = solved(given)
    for plant in plants:
        assert f'Disconnect generator "{plant["id"]}", and secure it' in sheet
        assert all(any(f'"{plant["id"]}"' in each for each in it.warnings) for it in (result, row_of(given)))


def test_a_producer_that_is_cut_off_has_lost_supply():
    given = ring({"c": 100}, generators=[PLANT])
    given["outage"]["planned"] = True
    result, sheet = solved(given)
    assert result.switching_review.verdict == "interrupts_supply"
    assert 'Generation stays off: generator "plant"' in result.summary
    assert sheet.startswith("CAUTION") and 'generation is cut off (generator "plant")' in sheet


@pytest.mark.parametrize("planned", [False, True])
def test_a_breaker_that_the_study_lacks_is_said_to_be_assumed(planned):
    given = ring({"a": 100, "b": 100}, head={"switchable": False})
    given["outage"]["planned"] = planned
    (result, sheet), said = solved(given), 'A breaker is assumed at branch "s-a"'
    assert result.restoration.assumed_breakers == ["s-a"]
    assert [step.branch for step in result.switching_plan if said in step.note] == ["s-a"]
    assert all(said in text for text in (" ".join(result.warnings), sheet, *row_of(given).warnings))


def test_an_assumed_breaker_is_warned_of_without_a_plan_too():
    given = overloaded_village(branches=["s-a"])
    given["network"]["branches"][0]["switchable"] = False
    result, sheet = solved(given)
    assert result.best is None and sheet.count("A breaker is assumed") == 2


def test_a_table_counts_and_marks_a_plan_that_breaks_a_fault_rating():
    study = parse_study(underrated_ring())
    table = contingency_table(contingency_base(study), list(solve_contingencies(study)), 3, finished=True)
    assert table.summary.startswith("Unsafe: the plan for 1 outage ")
    assert "after 2 of 3" in table.summary and "Every row is proved" not in table.summary
    rows = list(csv.DictReader(io.StringIO(contingencies_csv(study, table))))
    assert (rows[0]["outage"], rows[0]["limit"]) == ("s-a", "fault_rating")
    assert [row["unsafe"].lower() for row in rows] == ["true", "false", "false"]
    html = render_contingency_report(study, table)
    assert html.count('<tbody class="danger">') == 1 and "UNSAFE: in this plan" in words(html)


def test_warnings_that_hold_only_for_a_reconfiguration_are_left_out():
    given = ring({"a": 100}, sources=("s", "c"))
    given["network"]["substations"][1]["voltage_pu"] = 1.2
    given |= {"switching": {"allow_opening": False, "cost_per_operation": 5}, "outage": None}
    assert len(study_warnings(parse_study(given))) == 3
    assert study_warnings(parse_study(given | {"outage": {"substations": ["C"]}})) == []
    given = ring({"a": 100}) | {"switching": {"allow_opening": False}, "outage": None}
    assert contingency_base(given).warnings == []


def test_a_dead_section_states_no_number_of_operations_that_may_be_too_high():
    """One closing supplies both `a` and `b`."""
    given = ring({"a": 100, "b": 100}) | {"switching": {"max_operations": 0}}
    result = solve(given)
    assert result.restoration.limit.value == 1
    assert "it would exceed the maximum of 0 operations" in result.summary


def test_a_charging_battery_that_is_cut_off_is_in_the_headline():
    given = ring({"b": -500, "c": 100}) | {"scenarios": [scenario("charging", profiles={"battery": -1})]}
    given["network"]["loads"][0]["profile"] = "battery"
    summary = solve(given).summary
    assert "No load is cut off" not in summary and "draw up to 500.0 kW" in summary
    assert any("draw up to 500.0 kW" in each for each in row_of(given).warnings)


def test_the_proof_speaks_of_weighted_load():
    given = ring({"a": 100})
    given["network"]["loads"][0]["priority"] = 0
    assert "restores more load weighted by priority" in words(job_report(parse_study(given), solve(given)))


def test_a_row_lists_the_open_tie_that_must_be_locked():
    study = parse_study(village())
    table = contingency_table(None, [row_of(village(nodes=["e"]))], 1, finished=True)
    assert "To keep open and lock: t-e." in words(render_contingency_report(study, table))
    assert next(csv.DictReader(io.StringIO(contingencies_csv(study, table))))["keep_open"] == "t-e"


def test_the_sheet_of_a_failed_substation_tells_of_its_breaker_once():
    assert solved(village(substations=["S"]))[1].count("breaker") == 1
