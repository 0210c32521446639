"""Where an operator may stop, what is saved by then, and which transfer comes first."""

import pytest

from solver_core import solve
from solver_core.advice.switching import areas, plan
from tests.oracle import evaluate, pandapower_flow, random_study
from tests.support.networks import dispatch_of, example, line, network, open_sets
from tests.support.sheets import no_safe_order, transfers
from tests.support.slices import slow


@pytest.fixture(params=[1, 1000], ids=["in areas", "whole"])
def any_areas(request, monkeypatch):
    monkeypatch.setattr(areas, "_LEAST_NODES", request.param)


def closings(result):
    return [step.branch for step in result.switching_plan if step.action == "close"]


def assert_stops_match_the_oracle(study):
    """Returns how many stops it has compared."""
    result, before, count = solve(study), 0, 0
    steps = result.switching_plan
    for step, opened in zip(steps, open_sets(result, steps), strict=True):
        own = {(each.scenario, each.generator): (each.p_kw, each.q_kvar) for each in step.dispatch}
        state = evaluate(study, opened, dispatch_of(result.best) | own)
        assert step.can_stop == (not state.broken and step.safe and not step.interrupted_nodes)
        if step.can_stop and (start := result.initial.total_cost) is not None:
            assert step.saving_so_far == pytest.approx(start - state.cost, abs=1e-5 * start)
            assert step.saving_added == pytest.approx(step.saving_so_far - before)
            before, count = step.saving_so_far, count + 1
        else:
            assert step.saving_so_far is step.saving_added is None
    return count


@pytest.mark.parametrize(("count", "least"), [(6, 2), slow(80, 50)])
def test_stops_and_savings_of_random_studies_match_the_oracle(count, least, any_areas):
    assert sum(assert_stops_match_the_oracle(random_study(seed, True)) for seed in range(count)) > least


def test_the_largest_saving_comes_first_and_a_loop_is_no_place_to_stop(any_areas):
    study = transfers({"a": 300, "b": 900, "c": 100, "d": 600})
    result = solve(study)
    assert closings(result) == ["t-b", "t-d", "t-a", "t-c"]
    assert [step.can_stop for step in result.switching_plan] == [False, True] * 4
    assert assert_stops_match_the_oracle(study) == 4


def test_a_loop_that_stays_comes_first_if_it_saves_most_and_the_budget_has_room(any_areas):
    study = transfers({"a": 100, "b": 900}) | {"switching": {"max_loops": 2}}
    study["network"]["branches"][2]["switchable"] = False
    study["network"]["branches"][0]["x_ohm"] = 0
    study["network"]["branches"][1]["x_ohm"] = 5  # in a loop with `s-a`, it would carry too little
    steps = solve(study).switching_plan
    assert [step.branch for step in steps] == ["t-b", "t-a", "s-a"]


def test_savings_are_net_of_operations_and_curtailment(any_areas):
    study = transfers({"a": 300, "b": 900}, operation_weight=3) | {"switching": {"cost_per_operation": 1e-5}}
    study["network"]["branches"].append(line("s-g", 1, ampacity_a=20, switchable=False))
    study["network"]["nodes"].append({"id": "g"})
    generator = {"id": "G", "node": "g", "p_max_kw": 3000, "curtailment_price_per_mwh": 0.001}
    study["network"]["generators"] = [generator]
    result = solve(study)
    first, both = (step.saving_so_far for step in result.switching_plan if step.can_stop)
    losses = [evaluate(transfers({"b": 900}), {opened}).cost for opened in ("t-b", "s-b")]
    assert result.best.curtailment_cost > 0
    assert first == pytest.approx(losses[0] - losses[1] - 4e-5, rel=1e-4)
    assert both == pytest.approx(result.initial.total_cost - result.best.total_cost)


@pytest.mark.slow
def test_a_larger_saving_waits_where_it_would_overload_a_breaker(any_areas):
    branches = [
        *(line("s-a", 3), line("a-x", 3), line("s-b", 0.3, ampacity_a=80), line("b-y", 1), line("s-c", 0.3)),
        *(line("b-x", 0.3, closed=False), line("c-y", 0.3, closed=False)),
    ]
    study = {"network": network(branches, {"x": 1000, "y": 1000})}
    assert pandapower_flow(study, {"c-y", "a-x"}).current_a["s-b"] > 80
    result = solve(study)
    first, second = (step.saving_added for step in result.switching_plan if step.can_stop)
    assert closings(result) == ["c-y", "b-x"] and first < second


def test_an_unsafe_step_and_an_interruption_are_no_places_to_stop():
    result = solve(no_safe_order())
    for steps in (result.switching_plan, result.switching_review.open_before_close):
        assert [(step.can_stop, step.saving_so_far is None) for step in steps] == [
            (False, True),
            (True, False),
        ]


def test_a_step_that_was_not_checked_promises_nothing():
    plans = []
    solve(example("baranwu33"), on_plan=plans.append)
    steps = [step for each in plans for step in each.switching_plan]
    assert {(step.can_stop, step.saving_so_far, step.saving_added) for step in steps} <= {(None, None, None)}


def risks(result, study):
    steps = result.switching_plan
    return [
        sum(not step.safe for step in steps),
        sum(bool(step.interrupted_nodes) for step in steps),
        sum(bool(step.violations) for step in steps),
        sum(step.redispatched for step in steps),
        max([study.get("switching", {}).get("max_loops", 0), *(step.loops for step in steps)]),
    ]


@pytest.mark.slow
def test_ordering_by_saving_never_makes_an_order_less_safe(monkeypatch):
    studies = [example("paper84"), example("baranwu33"), *(random_study(seed, True) for seed in range(60))]
    by_saving = [solve(study) for study in studies]
    monkeypatch.setattr(plan, "_best_first", lambda *_: None)
    by_safety = [solve(study) for study in studies]
    assert any(closings(one) != closings(other) for one, other in zip(by_saving, by_safety, strict=True))
    for study, one, other in zip(studies, by_saving, by_safety, strict=True):
        assert all(risk <= most for risk, most in zip(risks(one, study), risks(other, study), strict=True))
