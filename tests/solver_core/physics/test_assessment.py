import numpy as np
import pytest
from scipy.optimize import minimize

from solver_core.physics.assessment import assess
from solver_core.physics.configuration import describe
from tests.oracle import control_family_of, evaluate
from tests.support.cases import closed_but, controlled, enumerated, example, grid_of
from tests.support.slices import slow


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("count", [3, slow(60)])
def test_every_configuration_gets_the_oracles_verdict_and_cost(count, rich):
    for seed in range(count):
        study, enumeration = enumerated(seed, rich)
        grid = grid_of(study)
        for expected in enumeration.evaluations:
            found = assess(grid, closed_but(grid, expected.open_ids))
            proved = found.cost if found.valid else np.inf
            assert found.lower_bound == pytest.approx(proved, rel=1e-5), (seed, expected.open_ids)
            assert (found.valid, found.loops) == (expected.valid, expected.loops), (seed, expected.open_ids)
            if expected.valid:
                assert found.cost == pytest.approx(expected.cost, rel=1e-4), (seed, expected.open_ids)


def test_a_state_that_the_controls_do_not_find_is_not_ruled_out():
    """Here generators hold voltages behind a tapped transformer of negative reactance."""
    study, enumeration = controlled(312)
    grid, valid = grid_of(study), [each for each in enumeration.evaluations if each.valid]
    assert valid
    for expected in valid:
        assert assess(grid, closed_but(grid, expected.open_ids)).lower_bound <= expected.cost * (1 + 1e-5)


@pytest.mark.parametrize("seeds", [range(8), slow(range(8, 270))])
def test_windings_and_controls_give_the_oracles_figures(seeds):
    for seed in seeds:
        study, enumeration = controlled(seed)
        grid = grid_of(study)
        for expected in enumeration.evaluations:
            found, where = assess(grid, closed_but(grid, expected.open_ids)), (seed, expected.open_ids)
            if expected.valid:
                assert found.lower_bound <= expected.cost * (1 + 1e-5) + 1e-6, where
            figures = describe(grid, found)
            if control_family_of(seed).endswith("dispatch") and figures.dispatch:
                dispatch = {(d.scenario, d.generator): (d.p_kw, d.q_kvar) for d in figures.dispatch}
                assert_same_figures(grid, figures, evaluate(study, expected.open_ids, dispatch), where)
            else:
                assert_same_figures(grid, figures, expected, where)


def assert_same_figures(grid, figures, expected, where):
    assert {violation.code for violation in figures.violations} == expected.broken, where
    if expected.state:
        current_a = dict(zip(grid.edges.id, expected.state.current_a.max(axis=0), strict=True))
        assert figures.cost == pytest.approx(expected.cost, rel=1e-6, abs=1e-6), where
        for branch in figures.branches:
            assert branch.max_current_a == pytest.approx(current_a[branch.id], abs=2e-3), where
        for d in figures.dispatch:
            assert (d.p_kw, d.q_kvar) == pytest.approx(
                expected.dispatch[d.scenario, d.generator], abs=0.02
            ), where


def test_broken_rules_are_named():
    study = example("locked_and_few_operations")
    grid = grid_of(study)
    everything = assess(grid, np.ones_like(grid.edges.closed))
    assert {"too_many_loops"} <= {limit.code for limit in everything.violations}
    nothing = assess(grid, np.zeros_like(grid.edges.closed))
    assert {limit.code for limit in nothing.violations} == evaluate(study, grid.edges.id).broken


def test_a_load_beyond_voltage_collapse_has_no_power_flow_and_no_figures():
    study = example("baranwu33") | {"scenarios": [{"id": "x", "duration_h": 1, "price_per_mwh": 1}]}
    study["scenarios"][0]["load_factor"] = 6  # the feeder collapses at 3.6 times its load
    grid = grid_of(study)
    figures = describe(grid, assess(grid, grid.edges.closed))
    assert [(v.code, v.scenario) for v in figures.violations] == [("no_power_flow", "x")]
    assert figures.cost is None


def test_a_generator_is_held_back_where_that_lowers_the_losses():
    study = example("baranwu33")
    study["network"]["generators"] = [{"id": "G", "node": "18", "p_max_kw": 3000}]
    grid = grid_of(study)
    figures = describe(grid, assess(grid, grid.edges.closed))

    def cost(p_kw):
        return evaluate(study, figures.open_branches, {("peak", "G"): (1000 * p_kw[0], 0)}).cost

    best = minimize(cost, [1.0], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-12})
    assert figures.dispatch[0].p_kw == pytest.approx(1000 * best.x[0], rel=1e-3)
    assert figures.cost == pytest.approx(best.fun, rel=1e-8)
    assert figures.curtailed_mwh == pytest.approx(3 - best.x[0], rel=1e-3)


def test_a_generator_that_changes_no_loss_is_not_curtailed():
    study = example("baranwu33")
    study["network"]["generators"] = [{"id": "G", "node": "1", "p_max_kw": 500}]
    grid = grid_of(study)
    assert describe(grid, assess(grid, grid.edges.closed)).dispatch[0].p_kw == pytest.approx(500)


def test_it_is_proved_that_no_output_can_keep_an_ampacity():
    random = np.random.default_rng(0)
    study = example("baranwu33")
    network = study["network"]
    for _ in range(60):
        network["generators"] = [
            {"id": k, "node": str(node), "p_max_kw": 3000}
            for k, node in enumerate(random.choice(np.arange(8, 34), 3, replace=False))
        ]
        network["branches"][random.integers(6)]["ampacity_a"] = random.uniform(2, 20)
        grid = grid_of(study)
        found = assess(grid, grid.edges.closed)
        assert found.lower_bound == np.inf
        assert not found.valid  # the generators give no reactive power, and the loads need 2,300 kvar
