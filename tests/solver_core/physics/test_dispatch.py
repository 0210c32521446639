"""The dispatch's bound, and its other paths, on the studies that are hard for it."""

import numpy as np
import pytest

from solver_core.physics.assessment import assess
from solver_core.physics.dispatch import dispatcher, splitting
from tests.oracle import enumerate_study, hard_study
from tests.support.cases import closed_but, example, grid_of
from tests.support.hard_cases import seeds


@pytest.fixture(scope="module")
def configurations():
    """Each with its grid, and the cost of the oracle's best valid dispatch or else infinity."""
    found = []
    for seed in seeds("generation", 40)[20:]:
        study = hard_study(seed)
        grid = grid_of(study)
        for each in enumerate_study(study, thorough=True).evaluations:
            found.append((grid, closed_but(grid, each.open_ids), each.cost if each.valid else np.inf))
    return found


@pytest.mark.slow
def test_every_dispatch_is_proved_and_none_is_beaten(configurations, monkeypatch):
    split, run = [], splitting.Splitter.run
    monkeypatch.setattr(splitting.Splitter, "run", lambda *arguments: split.append(run(*arguments)))
    for grid, closed, least in configurations:
        found = assess(grid, closed)
        cost = found.cost if found.valid else np.inf
        assert cost <= least * (1 + 1e-5) + 1e-6
        assert found.lower_bound <= least * (1 + 1e-6) + 1e-6
        assert found.lower_bound == pytest.approx(cost, rel=1e-5, abs=1e-6)
    assert len(split) > 5, "the studies must reach the Lagrangians that are not convex"


@pytest.mark.slow
def test_without_effort_to_spend_the_bound_is_weaker_but_true(configurations, monkeypatch):
    monkeypatch.setattr(dispatcher.Effort, "grant", lambda effort, _: setattr(effort, "left", 0))
    bounds = [(assess(grid, closed).lower_bound, least) for grid, closed, least in configurations]
    assert all(bound <= least * (1 + 1e-6) + 1e-6 for bound, least in bounds)
    assert any(bound < least == np.inf for bound, least in bounds)


@pytest.mark.slow
def test_a_feeder_too_large_for_slopes_gets_a_good_dispatch_and_a_true_bound(configurations, monkeypatch):
    monkeypatch.setattr(dispatcher, "_MOST_STEP_WORK", 0)
    near = []
    for grid, closed, least in configurations:
        found = assess(grid, closed)
        assert found.lower_bound <= least * (1 + 1e-6) + 1e-6
        if least < np.inf:
            near.append(found.valid and found.cost <= 1.01 * least + 1e-6)
    assert np.mean(near) > 0.9


def test_feeders_are_dispatched_apart_unless_a_capacity_ties_them(monkeypatch):
    sizes, make = [], dispatcher.make_step
    monkeypatch.setattr(
        dispatcher,
        "make_step",
        lambda feeder, axes: sizes.append(len(feeder.generators)) or make(feeder, axes),
    )
    study = example("paper84")
    assess(grid := grid_of(study), grid.edges.closed)
    study["network"]["substations"][0]["capacity_mva"] = 100
    assess(grid := grid_of(study), grid.edges.closed)
    assert sizes == [1, 1, 1, 1, 4]


def test_the_limit_of_a_feeder_counts_the_generators_that_have_no_choice():
    """2 MW at 11 kV are 105 A, which no reactive power can bring under 100."""
    network = {
        "base_kv": 11,
        "nodes": [{"id": "bar"}, {"id": "farm"}],
        "branches": [
            {"id": "A", "from_node": "bar", "to_node": "farm", "r_ohm": 0.1, "x_ohm": 0.1, "ampacity_a": 100}
        ],
        "substations": [{"id": "S", "node": "bar"}],
        "loads": [],
        "generators": [
            {"id": "fixed", "node": "farm", "p_max_kw": 2000, "curtailable": False},
            {"id": "free", "node": "farm", "p_max_kw": 500, "min_pf_absorbing": 0.9},
        ],
    }
    grid = grid_of({"network": network})
    found = assess(grid, grid.edges.closed)
    assert found.lower_bound == np.inf
    assert found.operation.output[0] == pytest.approx([2, 0], abs=1e-6)
