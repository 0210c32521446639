"""What a result says first, held against pandapower."""

import pytest

from solver_core import parse_study, solve
from solver_core.advice.costs import Costs
from solver_core.advice.wording import binding_sentence
from solver_core.schema.names import Names
from tests.oracle import pandapower_faults, pandapower_flow
from tests.support.networks import line, network
from tests.support.sheets import switched_lines

pytestmark = pytest.mark.slow

YEAR = [{"id": "year", "duration_h": 8760, "price_per_mwh": 50}]


def ring(**fields):
    """Moving the open point from `b-d` to `a-b` saves losses, and closing both saves more."""
    branches = [line("s-a", 1), line("a-b", 4), line("s-c", 1), line("c-d", 1), line("b-d", 1, closed=False)]
    return {"network": network(branches, {"a": 900, "b": 900, "c": 100, "d": 100})} | fields


def rises_pct(study, opened):
    before, after = (pandapower_faults(study, each, list("abcd")) for each in (["b-d"], opened))
    return {node: 100 * (after[node].total_ka / before[node].total_ka - 1) for node in before}


def test_the_largest_rise_is_that_of_the_whole_network_and_a_warning_counts_the_nodes_beyond_the_allowance():
    study = ring(switching={"max_loops": 1}, short_circuit={"max_increase_pct": 15})
    result = solve(study)
    rises = rises_pct(study, result.best.open_branches)
    worst = max(rises, key=rises.get)
    assert max(fault.increase_pct for fault in result.best.faults) < 15 < rises[worst]
    assert result.best.network_fault_increase_pct == pytest.approx(rises[worst])
    assert (result.best.network_fault_increase_node, result.initial.network_fault_increase_pct) == (worst, 0)
    assert 'covers only 2 nodes: "a"; "c"' in result.summary
    (warning,) = result.warnings
    assert f"at {sum(rise > 15 for rise in rises.values())} of 5 nodes" in warning

    study["short_circuit"]["scope"] = "all_nodes"
    result = solve(study)
    assert result.best.network_fault_increase_pct <= 15 and not result.warnings
    assert solve(ring()).best.network_fault_increase_pct is None


def test_an_assessment_says_that_it_is_one_and_that_switching_would_cure_it():
    study = ring(switching={"max_operations": 0})
    healthy = solve(study)
    assert (healthy.outcome, healthy.assessment_only) == ("optimal", True)
    assert "present state keeps every limit" in healthy.summary and "proved" not in healthy.summary

    study["network"]["branches"][0]["ampacity_a"] = 70
    assert (
        pandapower_flow(study, ["a-b"]).current_a["s-a"]
        < 70
        < pandapower_flow(study, ["b-d"]).current_a["s-a"]
    )
    summary = solve(study).diagnosis.summary
    assert "assessment" in summary and "2 operations" in summary and "No configuration" not in summary


def test_the_saving_is_money_in_its_currency_and_period_or_else_kilowatts():
    saved_kw = pandapower_flow(ring(), ["b-d"]).loss_kw - pandapower_flow(ring(), ["a-b"]).loss_kw
    result = solve(ring(scenarios=YEAR, currency="EUR"))
    assert (result.saving, result.currency, result.period_h) == (
        pytest.approx(saved_kw * 8.76 * 50),
        "EUR",
        8760,
    )
    assert f"Saving: {result.saving:,.2f} EUR a year" in result.summary

    result = solve(ring(currency="EUR"))
    assert (result.saving, result.saving_kw) == (None, pytest.approx(saved_kw))
    assert f"Saving: {saved_kw:.3f} kW" in result.summary and "EUR" not in result.summary
    assert "the start costs nothing" in solve(ring(scenarios=[YEAR[0] | {"price_per_mwh": 0}])).summary


def test_a_binding_limit_names_the_plan_that_it_forbids_and_what_that_would_reach():
    study = ring(switching={"max_loops": 1}, short_circuit={"max_increase_pct": 1}, scenarios=YEAR)
    result, parsed = solve(study), parse_study(study)
    limit = next(each for each in result.binding_limits if each.code == "fault_increase")
    plan = limit.forbidden_plan
    assert (result.best.open_branches, plan.close, plan.open) == (["a-b"], ["a-b"], [])
    assert plan.violation.value == pytest.approx(rises_pct(study, [])[limit.element])
    saved_kw = pandapower_flow(study, ["a-b"]).loss_kw - pandapower_flow(study, []).loss_kw
    assert plan.saving == pytest.approx(saved_kw * 8.76 * 50, rel=1e-5)
    words = binding_sentence(limit, Names(parsed), Costs.of(parsed))
    assert '"a-b" closed' in words and f"rises by {plan.violation.value:.4g} %" in words


def test_a_start_that_is_meshed_beyond_max_loops_is_pointed_out_first():
    study = ring(caveats=["Something else."])
    study["network"]["branches"][-1]["closed"] = True
    result = solve(study)
    assert result.summary.startswith(result.warnings[0])
    assert "starts with 1 closed loop" in result.warnings[0] and "raises the mean loss" in result.warnings[0]
    assert "Saving: nothing" in result.summary


def test_steps_and_notes_use_the_utilitys_names_and_no_inner_node():
    result = solve(
        switched_lines() | {"short_circuit": {"fault_nodes": ["line:1/switch:2"], "max_increase_pct": 1}}
    )
    closing = result.switching_plan[0]
    assert (closing.branch, closing.name) == ("switch:2", "Q2")
    assert 'the end of branch "New cable" (line:1) next to node "Mill" (x)' in closing.note
    assert "line:1/" not in " ".join([result.summary, *result.warnings, closing.note, closing.location])
