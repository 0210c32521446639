"""The costs of operations and curtailment, against enumeration and by both methods."""

import json
from pathlib import Path

import pytest

from solver_core import solve
from tests.oracle import control_study, enumerate_study, false_claims, hard_study, least_cost, with_prices
from tests.support.networks import example, exporting_plant, line, network
from tests.support.slices import only_quick, slow

ENUMERATED = json.loads((Path(__file__).parents[2] / "data" / "expected_operations33.json").read_text())
BY_PRICE = {row["cost_per_operation"]: row for row in ENUMERATED["by_cost_per_operation"]}
SOLVERS = [{}, slow({"method": "misocp"}), slow({"method": "misocp", "backend": "scip"})]


def hours(*prices):
    return [
        {"id": f"s{k}", "duration_h": 100, "price_per_mwh": price, "generation_factor": 1 - k / 200}
        for k, price in enumerate(prices)
    ]


def assert_proved_as_enumerated(study, solver):
    result, best = solve(study | {"solver": solver}), enumerate_study(study, thorough=True).best
    assert result.outcome == "optimal"
    assert false_claims(study, result, best.cost) == {}
    assert result.best.total_cost == pytest.approx(best.cost, rel=1e-4, abs=1e-6)
    return result


@pytest.mark.parametrize("method", ["search", slow("misocp")])
@pytest.mark.parametrize("price", only_quick(BY_PRICE, [500, 10000]))
def test_the_33_node_feeder_has_its_enumerated_plan_at_each_cost_per_operation(price, method):
    year, expected = [{"id": "year", "duration_h": 3000, "price_per_mwh": 80}], BY_PRICE[price]
    study = example("baranwu33", scenarios=year, switching={"cost_per_operation": price})
    result = solve(study | {"solver": {"method": method, "time_limit_s": 300}})
    assert (result.outcome, result.best.operations) == ("optimal", expected["operations"])
    assert set(result.best.open_branches) == set(expected["open_branches"])
    assert result.best.total_cost == pytest.approx(expected["cost"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("draw", [hard_study, control_study])
def test_no_claim_about_a_hard_study_with_prices_is_false(draw):
    for seed in range(20):
        study = with_prices(draw(seed), seed)
        result = solve(study)
        assert false_claims(study, result, least_cost(study)) == {}, seed
        assert draw is control_study or result.outcome in ("optimal", "infeasible"), seed


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("price", [50, 0])
def test_operations_that_a_limit_demands_are_made_however_dear_they_are(price, solver):
    """No losses could cost as much as they do, and the lighter of two switches in series opens."""
    branches = [line("s-m", 1, ampacity_a=10, operation_weight=5), line("m-x", 1, operation_weight=2)]
    branches.append(line("t-x", 3, closed=False))
    study = {"network": network(branches, {"x": 500}, sources=("s", "t")), "scenarios": hours(price)}
    result = assert_proved_as_enumerated(study | {"switching": {"cost_per_operation": 1e8}}, solver)
    assert (result.best.open_branches, result.best.operation_cost) == (["m-x"], 3e8)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("prices", [(50,), (0,), (50, -10), slow(tuple(range(-20, 140, 4)))])
def test_a_plant_is_moved_to_the_line_that_curtails_it_least_even_where_losses_are_free(prices, solver):
    study = exporting_plant(curtailment_price_per_mwh=60) | {"scenarios": hours(*prices)}
    weak, strong = study["network"]["branches"]
    weak["ampacity_a"], strong["ampacity_a"] = 100, 200
    result = assert_proved_as_enumerated(study, solver)
    assert result.best.open_branches == [weak["id"]]
    assert result.best.curtailment_cost == pytest.approx(60 * result.best.curtailed_mwh)
    assert 0 < result.best.curtailed_mwh < result.initial.curtailed_mwh


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_plan_that_costs_nothing_is_proved(solver):
    study = exporting_plant(curtailment_price_per_mwh=60) | {"scenarios": hours(0)}
    study["network"]["branches"][0]["ampacity_a"] = 100
    assert assert_proved_as_enumerated(study, solver).best.total_cost == 0


def test_a_generator_without_supply_is_not_curtailed():
    study = exporting_plant(curtailment_price_per_mwh=60) | {"scenarios": hours(50)}
    study["network"]["branches"][0]["closed"] = False
    initial = solve(study).initial
    assert (initial.curtailed_mwh, initial.curtailment_cost, initial.total_cost) == (0, 0, 0)
