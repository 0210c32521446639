"""Checking a step in its own area must give the figures of the whole grid."""

import pytest

from solver_core import solve
from solver_core.advice import areas
from tests.advice.studies import dispatch_of, example, open_sets
from tests.oracle import evaluate, random_study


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
    return result


def test_the_two_halves_of_the_84_node_network_are_switched_in_turn():
    result = assert_steps_match_the_oracle(example("tpc84"))
    assert result.switching_review.verdict == "safe"
    assert result.best.mean_loss_kw == pytest.approx(469.878, abs=1e-3)  # Su and Lee's optimum


def test_random_studies_get_the_whole_grids_figures():
    steps = sum(
        len(assert_steps_match_the_oracle(random_study(seed, True)).switching_plan) for seed in range(80)
    )
    assert steps > 100
