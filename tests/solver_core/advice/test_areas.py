"""Checking a step in its own area must give the figures of the whole grid."""

import math

import pytest

from solver_core import solve
from solver_core.advice.fewer_operations import with_fewer_operations
from solver_core.advice.switching import areas, plan
from solver_core.physics.assessment import assess
from solver_core.time_budget import TimeBudget
from tests.oracle import evaluate, random_study
from tests.support.cases import closed_but, grid_of
from tests.support.coupled import coupled_study
from tests.support.networks import dispatch_of, example, line, network, open_sets
from tests.support.slices import slow


@pytest.fixture(autouse=True)
def tiny_areas(monkeypatch):
    monkeypatch.setattr(areas, "_LEAST_NODES", 1)


def assert_steps_match_the_oracle(study):
    result = solve(study)
    steps = result.switching_plan
    for step, opened in zip(steps, open_sets(result, steps), strict=True):
        whole = evaluate(study, opened, dispatch_of(result.best))
        assert step.check == "all_scenarios"
        assert step.loops == whole.loops
        if whole.state is not None and not step.redispatched and step.min_voltage_pu is not None:
            voltages = abs(whole.state.voltage_pu[whole.state.voltage_pu != 0])
            assert (step.min_voltage_pu, step.max_voltage_pu) == pytest.approx(
                (voltages.min(), voltages.max())
            )
        if step.max_loading_pct is not None and not step.redispatched:
            broken = {limit.code for limit in step.violations}
            assert (step.max_loading_pct > 100.0001) == ("ampacity" in broken) == ("ampacity" in whole.broken)
        if whole.faults and whole.faults.total_ka:
            assert step.max_fault_current_ka == pytest.approx(max(whole.faults.total_ka.values()))
    return result


def test_the_two_halves_of_the_84_node_network_are_switched_in_turn():
    result = assert_steps_match_the_oracle(example("tpc84"))
    assert result.switching_review.verdict == "safe"
    assert result.best.mean_loss_kw == pytest.approx(469.878, abs=1e-3)  # Su and Lee's optimum


@pytest.mark.parametrize(("count", "least"), [(12, 10), slow(80, 100)])
def test_random_studies_get_the_whole_grids_figures(count, least):
    steps = sum(
        len(assert_steps_match_the_oracle(random_study(seed, True)).switching_plan) for seed in range(count)
    )
    assert steps > least


@pytest.mark.parametrize("count", [15, slow(150)])
def test_coupled_substations_get_the_whole_grids_figures_and_verdict(count, monkeypatch):
    for seed in range(count):
        monkeypatch.setattr(areas, "_LEAST_NODES", 1)
        apart = assert_steps_match_the_oracle(coupled_study(seed))
        monkeypatch.setattr(areas, "_LEAST_NODES", 1000)
        if whole := solve(coupled_study(seed)).switching_review:
            assert apart.switching_review.verdict == whole.verdict, seed


def transfer(node, old, new):
    """A load that is better fed from `new`."""
    return [line(f"{old}-{node}", 2), line(f"{new}-{node}", 0.3, closed=False)]


def test_a_transfer_between_coupled_substations_is_seen_to_overload_the_coupler():
    coupler = line("a-b", 0, ampacity_a=20, switchable=False)
    branches = [coupler, *transfer("c", "a", "b"), *transfer("d", "b", "a")]
    result = assert_steps_match_the_oracle(
        {"network": network(branches, {"c": 3000, "d": 3000}, sources="ab")}
    )
    assert result.switching_review.verdict == "breaks_rating"


@pytest.mark.parametrize("first", ["c", "d"])
def test_no_step_is_safe_while_another_area_has_no_power_flow(first):
    collapsing = [line("s-d", 50), line("d-s", 0.3, closed=False)]
    sound = [line("s-c", 2), line("c-s", 0.3, closed=False)]
    branches = sound + collapsing if first == "c" else collapsing + sound
    study = {"network": network(branches, {"c": 1000, "d": 3000})}
    result = solve(study)
    assert [limit.code for limit in result.initial.violations] == ["no_power_flow"]
    for step, opened in zip(result.switching_plan, open_sets(result, result.switching_plan), strict=True):
        assert not step.safe or evaluate(study, opened).state is not None


def test_an_area_takes_back_a_needless_opening_where_the_grid_has_a_loop_to_spare():
    branches = [line("s-c", 0), line("c-s", 0), *transfer("d", "s", "t")]
    grid = grid_of({"network": network(branches, {"c": 100, "d": 100}, "st"), "switching": {"max_loops": 1}})
    plan = assess(grid, closed_but(grid, ["c-s", "s-d"]))
    simpler = with_fewer_operations(grid, plan, TimeBudget(math.inf, None), 0.0)
    assert grid.edges.id[~simpler.closed].tolist() == ["s-d"]


def test_many_changes_without_time_for_checks_are_ordered_by_area_and_keep_the_supply(monkeypatch):
    monkeypatch.setattr(plan, "_MANY_CHANGES", 0)
    monkeypatch.setattr(plan, "STEP_S", 1000.0)
    study = example("tpc84")
    result = solve(study)
    assert result.switching_review.verdict == "not_fully_checked"
    states = list(open_sets(result, result.switching_plan))
    assert states[-1] == set(result.best.open_branches)
    for opened in states:
        assert not evaluate(study | {"switching": {"max_loops": 1}}, opened).broken & {
            "unsupplied",
            "too_many_loops",
        }
