"""The method's answers, against published optima and enumeration."""

import math

import pytest

import solver_core
from solver_core.misocp import formulation
from solver_core.misocp.plans import Plans
from tests.oracle import enumerate_study, evaluate, random_study, with_prices
from tests.solver_core.misocp.tools import FixedModel, example, solve_alone, two_feeders
from tests.support.harness import EXPECTED
from tests.support.slices import only_quick


@pytest.fixture
def no_descent(monkeypatch):
    """The descent finds most small optima by itself, which would hide a false bound."""
    monkeypatch.setattr(Plans, "descend", lambda *_: iter(()))


def assert_enumerated_optimum(study, backend, best):
    answer, opened = solve_alone(study, backend)
    if best is None:
        assert (answer.closed, answer.lower_bound) == (None, math.inf)
        return
    assert evaluate(study, opened).valid
    assert answer.cost == pytest.approx(best.cost, rel=1.1e-4)
    assert answer.cost * (1 - 1e-4) <= answer.lower_bound <= best.cost * (1 + 1e-6) + 1e-12


@pytest.mark.parametrize(
    "name", only_quick(sorted(EXPECTED.keys() - {"paper84"}), ["civanlar16", "three_substations"])
)
def test_highs_alone_proves_the_expected_answer(name):
    expected, (answer, _) = EXPECTED[name], solve_alone(example(name), gap_pct=0.1)
    if expected["outcome"] == "infeasible":
        assert (answer.closed, answer.lower_bound) == (None, math.inf)
        return
    cost = expected.get("cost") or expected["mean_loss_kw"] / 1000
    assert answer.cost == pytest.approx(cost, rel=1e-3)
    assert answer.cost * (1 - 1e-3) <= answer.lower_bound <= cost * (1 + 1e-5)


@pytest.mark.usefixtures("no_descent")
@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.parametrize("seed", only_quick(range(24, 42), [24]))
def test_search_highs_and_scip_agree_with_enumeration(seed, rich):
    study = random_study(seed, rich)
    best, searched = enumerate_study(study).best, solver_core.solve(study).best
    assert (searched and searched.cost) == (best and pytest.approx(best.cost, rel=1.1e-4))
    for backend in ["highs", "scip"] if seed % 3 == 0 else ["highs"]:
        assert_enumerated_optimum(study, backend, best)


@pytest.mark.usefixtures("no_descent")
@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_merged_scenarios_keep_the_optimum_and_the_limits_of_the_worst_hour(backend, monkeypatch):
    monkeypatch.setattr(formulation, "_EDGE_SCENARIOS", 1)
    hours = [{"id": k, "duration_h": 100, "price_per_mwh": 50, "load_factor": k / 10} for k in range(1, 11)]
    study = two_feeders(scenarios=[hour | {"id": str(hour["id"])} for hour in hours])
    study["network"]["branches"][0]["ampacity_a"] = 100
    assert evaluate(study, {"bc"}).broken == {"ampacity"}
    assert_enumerated_optimum(study, backend, enumerate_study(study).best)


@pytest.mark.usefixtures("no_descent")
@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("has_plan", [True, False])
def test_a_slack_cone_under_reverse_flow_never_yields_an_invalid_plan(backend, has_plan):
    """The ceiling lies just under the noon voltage of the cheapest configuration, or of them all."""
    study = two_feeders()
    study["scenarios"][0]["generation_factor"] = 0
    study["scenarios"].append({"id": "noon", "duration_h": 0, "price_per_mwh": 0, "load_factor": 0.1})
    study["network"]["generators"] = [{"id": "G", "node": "c", "p_max_kw": 5000, "curtailable": False}]
    study["network"]["branches"][2]["r_ohm"] = 0.1
    every = enumerate_study(study).evaluations
    target = min(every, key=lambda each: each.cost if has_plan else abs(each.state.voltage_pu).max())
    study["network"]["v_max_pu"] = abs(target.state.voltage_pu).max() - 2e-4
    best = enumerate_study(study).best
    assert (best is not None) == has_plan
    assert evaluate(study, target.open_ids).broken == {"voltage_high"}
    assert FixedModel(study, angles=True).cost(target.open_ids) < (best.cost if best else math.inf)
    assert_enumerated_optimum(study, backend, best)


@pytest.mark.usefixtures("no_descent")
@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("change", ["only ideal switches", "no load", "no price", "set-point too high"])
def test_a_study_with_nothing_to_minimise_still_gets_the_right_verdict(backend, change):
    study = two_feeders(short_circuit={"fault_nodes": ["a"], "min_current_ka": 2.5})
    network = study["network"]
    if change == "only ideal switches":
        network["substations"][1]["fault_level_mva"] = 10
        network["branches"] = [branch | {"r_ohm": 0, "x_ohm": 0} for branch in network["branches"]]
    elif change == "set-point too high":
        network["substations"][0]["voltage_pu"] = 1.11
    else:
        study["scenarios"][0]["load_factor" if change == "no load" else "price_per_mwh"] = 0
    assert not evaluate(study, {"Na"}).valid
    assert_enumerated_optimum(study, backend, enumerate_study(study).best)


def test_the_result_names_the_method_and_its_bound():
    heard = []
    result = solver_core.solve(example("civanlar16", solver={"method": "misocp"}), on_progress=heard.append)
    assert (result.outcome, result.method, result.bound_model) == ("optimal", "misocp", "misocp")
    assert result.best.mean_loss_kw == pytest.approx(EXPECTED["civanlar16"]["mean_loss_kw"], rel=1e-5)
    assert heard[-1].lower_bound == result.lower_bound


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_a_cancel_keeps_the_best_plan_and_a_true_bound(backend):
    heard = []
    study = example("tpc84", solver={"method": "misocp", "backend": backend, "gap_pct": 0})
    study["switching"] = {"max_loops": 12}
    result = solver_core.solve(
        study, on_progress=heard.append, should_stop=lambda: any(each.lower_bound for each in heard)
    )
    assert result.outcome == "feasible"
    assert evaluate(study, result.best.open_branches).valid
    assert 0 < result.lower_bound < EXPECTED["tpc84"]["mean_loss_kw"] / 1000


@pytest.mark.usefixtures("no_descent")
@pytest.mark.parametrize("backend", ["highs", "scip"])
@pytest.mark.parametrize("seed", only_quick(range(16), [0]))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_back_ends_agree_with_enumeration_on_prices_even_with_merged_scenarios(
    seed, backend, monkeypatch
):
    monkeypatch.setattr(formulation, "_EDGE_SCENARIOS", 300 * (seed % 2))
    study = with_prices(random_study(seed, rich=True), seed)
    assert_enumerated_optimum(study, backend, enumerate_study(study).best)
