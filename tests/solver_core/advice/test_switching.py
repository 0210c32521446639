"""Switching plans, replayed step by step in pandapower."""

import itertools

import pytest

from solver_core import parse_study, solve
from solver_core.advice.switching import plan as switching
from solver_core.advice.switching import routes
from solver_core.physics.assessment import assess
from solver_core.physics.per_unit import build_grid
from solver_core.schema.names import Names
from solver_core.time_budget import TimeBudget
from tests.oracle import evaluate, pandapower_faults, pandapower_flow, random_study
from tests.support.networks import dispatch_of, example, line, network, open_sets
from tests.support.sheets import no_safe_order

RATINGS = {"ampacity", "substation_capacity", "fault_rating", "fault_branch_limit", "incompatible_loop"}


def replay(study, result, steps, fault_nodes=()):
    """Check supply, voltages, loading and fault currents after every step, and the last state."""
    scenarios, dispatch = range(len(study.get("scenarios", [0]))), dispatch_of(result.best)
    ratings = {b["id"]: b["ampacity_a"] for b in study["network"]["branches"] if b.get("ampacity_a")}
    supplied = {node.id for node in result.initial.nodes}
    for step, opened in zip(steps, open_sets(result, steps), strict=True):
        assert (step.check, step.redispatched) == ("all_scenarios", False)
        flows = [pandapower_flow(study, opened, scenario, dispatch) for scenario in scenarios]
        assert supplied - set(flows[0].voltage_pu) == set(step.interrupted_nodes)
        voltages = [voltage for flow in flows for voltage in flow.voltage_pu.values()]
        assert (step.min_voltage_pu, step.max_voltage_pu) == pytest.approx((min(voltages), max(voltages)))
        loading = [100 * flow.current_a.get(name, 0) / ratings[name] for flow in flows for name in ratings]
        assert step.max_loading_pct == (pytest.approx(max(loading), rel=1e-5) if loading else None)
        if fault_nodes:
            faults = pandapower_faults(study, opened, fault_nodes).values()
            assert step.max_fault_current_ka == pytest.approx(max(fault.total_ka for fault in faults))
    assert opened == set(result.best.open_branches)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["baranwu33", "three_substations", "generation_held_back"])
def test_a_plan_replays_in_pandapower(name):
    study = example(name)
    result = solve(study)
    assert result.switching_review.verdict == "safe"
    assert all(step.safe and not step.interrupted_nodes for step in result.switching_plan)
    replay(study, result, result.switching_plan, [fault.node for fault in result.best.faults])


def test_the_papers_plan_says_where_it_exceeds_the_allowance():
    study = example("paper84")
    result = solve(study)
    steps, exceeded = result.switching_plan, []
    for step, opened in zip(steps, open_sets(result, steps), strict=True):
        state = evaluate(study | {"scenarios": study["scenarios"][:1]}, opened, dispatch_of(result.best))
        assert state.broken <= {"fault_increase", "too_many_loops"}
        assert step.max_fault_current_ka == pytest.approx(max(state.faults.total_ka.values()))
        exceeded.append("fault_increase" in state.broken)
    assert any(exceeded)
    assert ["allowance" in step.note for step in steps] == exceeded
    assert result.switching_review.verdict == "safe"
    assert result.binding_limits[0].code == "fault_increase"


def two_transfers(reverse):
    """`x` is better fed from `b`, and `y` from `c`. The breaker of `s-b` cannot carry both."""
    branches = [
        *(line("s-a", 3), line("a-x", 3), line("s-b", 0.3, ampacity_a=80), line("b-y", 3), line("s-c", 0.3)),
        *(line("b-x", 0.3, closed=False), line("c-y", 0.3, closed=False)),
    ]
    return {"network": network(branches[::-1] if reverse else branches, {"x": 1000, "y": 1000})}


@pytest.mark.slow
@pytest.mark.parametrize("reverse", [False, True])
def test_of_two_orders_the_one_that_spares_the_breaker_is_picked(reverse):
    study = two_transfers(reverse)
    assert pandapower_flow(study, {"c-y"}).current_a["s-b"] > 80
    result = solve(study)
    assert [step.branch for step in result.switching_plan if step.action == "close"] == ["c-y", "b-x"]
    assert max(step.max_loading_pct for step in result.switching_plan) < 100
    replay(study, result, result.switching_plan)


@pytest.mark.slow
def test_without_a_safe_order_the_step_is_named_and_opening_first_is_offered():
    study = no_safe_order()
    looped_ka = pandapower_faults(study, [], ["a"])["a"].branch_ka["a-x"]
    result = solve(study)
    review, closing = result.switching_review, result.switching_plan[0]

    assert (review.verdict, closing.safe) == ("breaks_rating", False)
    assert (closing.violations[0].element, closing.violations[0].limit) == ("a-x", pytest.approx(1.5))
    assert closing.violations[0].value == pytest.approx(looped_ka)
    assert review.summary.startswith("Do not carry out") and result.summary.startswith("Do not carry out")
    assert 'step 1 (close "t-x")' in review.summary and review.summary in result.warnings
    assert [(s.action, s.interrupted_kw, s.safe) for s in review.open_before_close] == [
        ("open", pytest.approx(900), True),
        ("close", 0, True),
    ]
    replay(study, result, review.open_before_close, ["a"])


def test_voltages_out_of_phase_are_never_joined():
    branches = [line("s-x", 3), line("t-x", 1, closed=False)]
    study = {"network": network(branches, {"x": 500}, sources=("s", "t"))}
    study["network"]["substations"][1]["angle_deg"] = 30
    result = solve(study)
    assert [step.action for step in result.switching_plan] == ["open", "close"]
    assert result.switching_review.verdict == "interrupts_supply"
    replay(study, result, result.switching_plan)


def keeps_ratings(study, initial, order):
    opened = set(initial)
    for branch in order:
        opened ^= {branch}
        if evaluate(study, opened).broken & {*RATINGS, "unsupplied", "no_power_flow"}:
            return False
    return True


@pytest.fixture
def studied_faults_only(monkeypatch):
    """The order is sought, and the oracle judges it, with faults at the studied nodes alone."""
    monkeypatch.setattr(switching.UnstudiedFaults, "check", lambda *_: "")


@pytest.mark.slow
def test_a_safe_order_is_found_whenever_enumeration_finds_one(studied_faults_only):
    verdicts = set()
    for seed in range(60):
        study = random_study(seed)
        result = solve(study)
        order, start = [step.branch for step in result.switching_plan], result.initial.open_branches
        if result.initial.violations or not 0 < len(order) <= 4:
            continue
        verdicts.add(verdict := result.switching_review.verdict)
        orders = [order] if verdict == "safe" else itertools.permutations(order)
        assert any(keeps_ratings(study, start, each) for each in orders) == (verdict == "safe"), seed
    assert "safe" in verdicts


@pytest.mark.parametrize("seed", [29, 212, 322])
def test_a_safe_order_that_no_single_transfer_leads_to_is_found_by_backtracking(seed, studied_faults_only):
    study = random_study(seed)
    result = solve(study)
    inherited = evaluate(study, result.initial.open_branches).broken
    assert result.switching_review.verdict == "safe"
    for opened in open_sets(result, result.switching_plan):
        assert evaluate(study, opened).broken & {*RATINGS, "unsupplied"} <= inherited


def test_a_step_says_when_the_plans_dispatch_would_break_a_limit():
    study = random_study(7)
    result = solve(study)
    steps = zip(result.switching_plan, open_sets(result, result.switching_plan), strict=True)
    step, opened = next(pair for pair in steps if pair[0].redispatched)
    held, free = evaluate(study, opened, dispatch_of(result.best)), evaluate(study, opened)
    assert free.broken < held.broken
    assert step.max_voltage_pu == pytest.approx(abs(free.state.voltage_pu).max(), rel=1e-4)
    assert "dispatched" in step.note
    outputs = dispatch_of(result.best) | dispatch_of(step)
    assert evaluate(study, opened, outputs).broken == free.broken
    assert f"{step.dispatch[0].p_kw:z,.1f} kW" in step.note


def test_plans_reported_on_the_way_do_not_look_checked():
    plans = []
    solve(example("tpc84", solver={"gap_pct": 0}), on_plan=plans.append)
    assert plans and all(plan.best for plan in plans)
    for plan in plans:
        assert plan.switching_review.verdict == ("not_fully_checked" if plan.switching_plan else "safe")
        assert all(step.check == "none" and step.safe is None for step in plan.switching_plan)


def planned(study, seconds, assess_s=0.0):
    grid = build_grid(parse_study(study))
    opened = solve(study).best.open_branches
    best = assess(grid, ~(grid.edges.id[:, None] == opened).any(axis=1))
    return switching.plan_switching(
        grid, assess(grid, grid.edges.closed), best, TimeBudget(seconds), assess_s, Names(parse_study(study))
    )


def test_without_time_the_steps_keep_supply_and_say_that_they_are_unchecked():
    study = example("baranwu33")
    steps, review = planned(study, 0)
    assert review.verdict == "not_fully_checked"
    opened = {branch["id"] for branch in study["network"]["branches"] if branch.get("closed") is False}
    for step in steps[:-1]:
        opened ^= {step.branch}
        assert "unsupplied" not in evaluate(study, opened).broken
        assert (step.check, step.safe, step.min_voltage_pu, step.note) == ("none", None, None, "Not checked.")


def with_a_hidden_peak():
    """Only in `both`, which is extreme for neither the start nor the end, does the wrong order overload."""
    study = two_transfers(reverse=False)
    for load in study["network"]["loads"]:
        load["profile"] = load["id"]
    study["network"]["loads"].append({"id": "c", "node": "c", "p_kw": 3000, "profile": "c"})
    factors = {"x": (1.2, 0.1, 1), "y": (0.1, 1.2, 0), "both": (1, 1, 0), "night": (0.1, 0.1, 0)}
    study["scenarios"] = [
        {"id": name, "duration_h": 1, "price_per_mwh": 1, "profiles": dict(zip("xyc", row, strict=True))}
        for name, row in factors.items()
    ]
    return study


def test_an_order_from_the_extreme_scenarios_is_corrected_by_the_others(monkeypatch):
    monkeypatch.setattr(routes, "_SEARCH_WORK", 1)
    steps, review = planned(with_a_hidden_peak(), 100)
    assert (review.verdict, steps[0].branch) == ("safe", "c-y")


def test_steps_checked_in_the_extreme_scenarios_alone_say_so(monkeypatch):
    monkeypatch.setattr(routes, "_SEARCH_WORK", 1)
    steps, review = planned(with_a_hidden_peak(), 100, assess_s=150)
    assert review.verdict == "not_fully_checked"
    assert {(step.check, step.safe) for step in steps[:-1]} == {("extreme_scenarios", None)}
