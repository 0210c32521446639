"""A place to stop is warned of like a plan, for the faults beyond the studied nodes."""

import csv
import io
import json

import pytest

from app.report.steps_csv import steps_csv
from solver_core import parse_study, solve
from solver_core.pipeline import steps as pipeline
from solver_core.schema.names import Names
from solver_core.time_budget import TimeBudget
from tests.app.cli.test_commands import invoke
from tests.app.report.test_report import report_of
from tests.app.report.test_restoration import words
from tests.app.report.test_sheet import sheet_of
from tests.oracle import pandapower_faults
from tests.support.networks import example, line, open_sets
from tests.support.sheets import transfers


def studied_at_the_source(given, **short_circuit):
    return given | {"short_circuit": {"fault_nodes": ["s"]} | short_circuit}


def rises_by_pandapower(study, start, opened):
    nodes = [node["id"] for node in study["network"]["nodes"]]
    before, after = (pandapower_faults(study, set(each), nodes) for each in (start, opened))
    return {node: 100 * (after[node].total_ka / before[node].total_ka - 1) for node in nodes}


def stops_of(study):
    """The result, and each early place to stop with pandapower's rises there."""
    result = solve(study)
    states = zip(result.switching_plan[:-1], open_sets(result, result.switching_plan), strict=False)
    start = result.initial.open_branches
    return result, [(step, rises_by_pandapower(study, start, at)) for step, at in states if step.can_stop]


def test_a_stop_beyond_the_allowance_is_warned_of_in_the_result_on_the_sheet_and_in_the_terminal():
    study = studied_at_the_source(transfers({"a": 300, "b": 900}), max_increase_pct=10)
    result, ((step, rises),) = stops_of(study)
    assert step.network_fault_increase_pct == pytest.approx(rises["b"], abs=1e-4) == max(rises.values())
    said = f'Of these, node "b" has the largest rise, {rises["b"]:.2f} %'
    html, printed = report_of(study), invoke("solve", "-", stdin=json.dumps(study)).stdout
    rows = list(csv.DictReader(io.StringIO(steps_csv(sheet_of(study), Names(parse_study(study))))))
    for text in (*step.stop_warnings, words(html), " ".join(printed.split()), rows[1]["stop_warnings"]):
        assert said in text
    assert "remark stop" not in html.split("You may stop here, but read the warning below.")[0]
    assert f'After step 2, the fault current at node "b" is {rises["b"]:.2f} % higher' in result.warnings[-1]


def test_a_stop_within_the_allowance_has_no_warning():
    study = studied_at_the_source(transfers({"a": 300, "b": 900}), max_increase_pct=1000)
    result, ((step, rises),) = stops_of(study)
    assert max(rises.values()) < 1000 and step.stop_warnings == result.warnings == []


@pytest.mark.slow
def test_without_an_allowance_a_stop_is_warned_of_if_it_rises_more_than_the_plan():
    study = example("fault_limit_everywhere") | {"short_circuit": {}, "switching": {"max_loops": 1}}
    result, stops = stops_of(study)
    plan = rises_by_pandapower(study, result.initial.open_branches, result.best.open_branches)
    higher = [max(rises.values()) > max(plan.values()) + 0.01 for _, rises in stops]
    assert any(higher) and [bool(step.stop_warnings) for step, _ in stops] == higher


def test_a_stop_below_the_minimum_current_is_warned_of_though_the_plan_cures_that():
    study = studied_at_the_source(transfers({"a": 300, "b": 900}), min_current_ka=3)
    result = solve(study)
    weak = pandapower_faults(study, {"t-a", "s-b"}, ["a"])["a"].total_ka
    (warning,) = result.switching_plan[1].stop_warnings
    assert weak < 3 and warning.startswith("If you stop here") and f"{weak:.2f}" in warning
    assert not any(each.startswith("In the plan") for each in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("planned", [False, True])
def test_the_stops_of_an_outage_have_their_rises_too(planned):
    given = transfers({"a": 300, "b": 900}) | {"outage": {"nodes": ["m"], "planned": planned}}
    given["network"]["nodes"].append({"id": "m"})
    given["network"]["branches"].append(line("s-m", 0.1))
    for branch in given["network"]["branches"][:4:2]:
        branch["from_node"] = "m"
    study = studied_at_the_source(given, max_increase_pct=10)
    result, steps = solve(study), []
    before = pandapower_faults(study, set(result.initial.open_branches), ["b"])["b"].total_ka
    states = zip(result.switching_plan[:-1], open_sets(result, result.switching_plan), strict=False)
    for step, opened in states:
        if step.can_stop and "s-b" in opened and "t-b" not in opened:
            after = pandapower_faults(study, opened, ["b"])["b"].total_ka
            assert step.network_fault_increase_pct == pytest.approx(100 * (after / before - 1))
            steps.append(step)
    assert steps and all(step.stop_warnings for step in steps)


def test_a_stop_that_time_leaves_unchecked_says_so(monkeypatch):
    check = pipeline.warn_at_stops
    monkeypatch.setattr(pipeline, "warn_at_stops", lambda *given: check(*given[:-2], TimeBudget(0), 0))
    result = solve(studied_at_the_source(transfers({"a": 300, "b": 900}), max_increase_pct=1000))
    assert "time ran out" in result.switching_plan[1].stop_warnings[0]
    assert result.warnings[-1].startswith("Before you stop early after step 2,")
