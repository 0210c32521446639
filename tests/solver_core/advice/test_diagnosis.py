"""Why there is no plan, which limits bind, and the choice among plans of equal cost."""

import pytest

from solver_core import parse_study, solve
from solver_core.advice.fewer_operations import with_fewer_operations
from solver_core.physics.assessment import assess
from solver_core.physics.per_unit import build_grid
from solver_core.time_budget import TimeBudget
from tests.oracle import enumerate_study, evaluate, pandapower_faults, pandapower_flow, random_study
from tests.support.networks import example, line, network, relaxed


@pytest.mark.slow
def test_voltage_out_of_reach_names_the_node_and_a_limit_that_can_be_met():
    study = example("voltage_out_of_reach", solver={"time_limit_s": 3})
    result = solve(study)
    diagnosis = result.diagnosis
    voltages = pandapower_flow(study, diagnosis.closest.open_branches, "peak").voltage_pu
    worst, lowest = diagnosis.violations[0], min(voltages, key=voltages.get)

    assert result.best is None
    assert (worst.code, worst.element, worst.scenario) == ("voltage_low", lowest, "peak")
    assert worst.value == pytest.approx(voltages[lowest])
    assert f'node "{lowest}"' in diagnosis.summary
    (change,) = diagnosis.relaxations
    assert (change.pointer, change.value) == ("/network/v_min_pu", pytest.approx(worst.value, abs=1e-4))
    least_loss = pandapower_flow(study, ["7-8", "9-10", "14-15", "32-33", "25-29"], "peak")
    assert change.value > min(least_loss.voltage_pu.values())
    assert solve(relaxed(study, diagnosis.relaxations) | {"solver": {}}).best is not None


@pytest.mark.slow
@pytest.mark.parametrize("rich", [False, True])
def test_relaxing_a_study_as_its_diagnosis_says_makes_it_feasible(rich):
    diagnosed = 0
    for seed in range(40):
        study = random_study(seed, rich)
        if diagnosis := solve(study).diagnosis:
            diagnosed += 1
            assert not evaluate(study, diagnosis.closest.open_branches).valid
            assert evaluate(relaxed(study, diagnosis.relaxations), diagnosis.closest.open_branches).valid, (
                seed
            )
    assert diagnosed


def test_the_closest_configuration_is_the_one_that_enumeration_finds():
    study = example("civanlar16")
    study["network"]["v_min_pu"] = 0.99
    highest = max(
        abs(each.state.voltage_pu).min() for each in enumerate_study(study).evaluations if each.state
    )
    assert solve(study).diagnosis.closest.min_voltage_pu == pytest.approx(highest)


def test_a_budget_of_operations_that_cannot_restore_supply_is_the_obstacle():
    branches = [line("s-a", 1, closed=False), line("a-b", 1, closed=False), line("b-spare", 1, closed=False)]
    study = {"network": network(branches, {"b": 100}), "switching": {"max_operations": 1}}
    (change,) = solve(study).diagnosis.relaxations
    assert (change.pointer, change.value) == ("/switching/max_operations", 2)


def test_a_larger_transformer_keeps_its_impedance():
    unit = {"id": "T", "from_node": "s", "to_node": "a", "rating_kva": 400, "hv_kv": 11, "lv_kv": 11}
    unit |= {"vk_pct": 4, "vkr_pct": 1, "i0_pct": 1}
    study = {"network": network([line("a-b", 1), line("s-c", 1)], {"b": 500}, transformers=[unit])}
    diagnosis = solve(study).diagnosis
    larger = relaxed(study, diagnosis.relaxations)
    assert evaluate(larger, []).valid
    assert pandapower_flow(larger, []).loss_kw == pytest.approx(pandapower_flow(study, []).loss_kw, rel=1e-5)


@pytest.mark.parametrize("rated_by", ["current", "power"])
@pytest.mark.parametrize(
    "taps",
    [
        {"tap_ratio": 0.92},
        {"tap_ratio": 1.04, "lv_tap_ratio": 1.08},
        {"hold_voltage_pu": 1.04, "min_tap_ratio": 0.85, "max_tap_ratio": 1.1},
    ],
)
def test_a_tapped_transformer_is_enlarged_until_it_is_just_fully_loaded(taps, rated_by):
    unit = {"id": "T", "from_node": "s", "to_node": "a", "rating_kva": 400, "hv_kv": 11, "lv_kv": 11}
    unit |= {"vk_pct": 4, "vkr_pct": 1, "i0_pct": 1, "rated_by": rated_by} | taps
    study = {"network": network([line("a-b", 1), line("s-c", 1)], {"b": 500}, transformers=[unit])}
    larger = relaxed(study, solve(study).diagnosis.relaxations)
    evaluation, rating_kva = evaluate(larger, []), larger["network"]["transformers"][0]["rating_kva"]
    assert evaluation.valid
    assert evaluation.state.carried_a[0, -1] == pytest.approx(rating_kva / (3**0.5 * 11), rel=1e-3)
    assert evaluation.cost == pytest.approx(evaluate(study, []).cost, rel=1e-6)


def test_a_collapse_has_no_relaxation_and_points_to_the_units():
    diagnosis = solve({"network": network([line("s-a", 1)], {"a": 1e6})}).diagnosis
    assert (diagnosis.violations[0].code, diagnosis.relaxations) == ("no_power_flow", [])
    assert "units" in diagnosis.summary


def test_a_cancelled_solve_without_a_plan_has_a_diagnosis():
    result = solve(example("voltage_out_of_reach"), should_stop=lambda: True)
    assert result.best is None
    assert result.diagnosis.violations[0].code == "voltage_low"


def weak_feeder(min_current_ka):
    """Fed by `s-x`, the load has the lower losses and the lower fault current."""
    branches = [line("s-x", 0.5, x_ohm=4), line("t-x", 1, closed=False)]
    return {
        "network": network(branches, {"x": 500}, sources=("s", "t")),
        "short_circuit": {"fault_nodes": ["x"], "min_current_ka": min_current_ka},
    }


def test_a_minimum_fault_current_moves_a_load_to_the_stronger_feeder_and_binds():
    weak, strong = (pandapower_faults(weak_feeder(0), [name], ["x"])["x"].total_ka for name in ("t-x", "s-x"))
    assert solve(weak_feeder(0.9 * weak)).best.open_branches == ["t-x"]
    assert solve(weak_feeder(0.9 * weak)).binding_limits == []

    result = solve(weak_feeder(0.995 * strong))
    (binding,) = result.binding_limits
    assert (result.best.open_branches, binding.code, binding.element) == (["s-x"], "fault_current_low", "x")
    assert binding.margin_pct == pytest.approx(100 * (1 / 0.995 - 1), rel=1e-4)

    (change,) = solve(weak_feeder(1.1 * strong)).diagnosis.relaxations
    assert (change.pointer, change.value) == (
        "/short_circuit/min_current_ka",
        pytest.approx(strong, rel=1e-3),
    )


@pytest.mark.slow
def test_a_limit_with_room_to_spare_binds_if_it_forbids_the_next_cheaper_plan():
    study = weak_feeder(0)
    weak, strong = (pandapower_faults(study, [name], ["x"])["x"].total_ka for name in ("t-x", "s-x"))
    cheap, dear = (pandapower_flow(study, [name]).loss_kw for name in ("t-x", "s-x"))
    (binding,) = solve(weak_feeder((weak + strong) / 2)).binding_limits
    assert binding.margin_pct > 10
    assert binding.forgone_saving_pct == pytest.approx(100 * (1 - cheap / dear), rel=1e-4)


@pytest.mark.parametrize(
    ("branches", "wasteful"),
    [
        ([line("s-a", 1), line("a-j", 1), line("j-b", 1, closed=False), line("s-b", 1)], "a-j"),
        ([line("s-a", 1), line("s-b", 1), line("s-b", 1, id="twin", closed=False)], "s-b"),
    ],
    ids=["across an unloaded node", "between twin cables"],
)
def test_an_exchange_that_gains_nothing_is_taken_back(branches, wasteful):
    grid = build_grid(parse_study({"network": network(branches, {"a": 500, "b": 500})}))
    plan = assess(grid, grid.edges.id != wasteful)
    assert (plan.valid, plan.operations) == (True, 2)
    assert with_fewer_operations(grid, plan, TimeBudget(100), 0).operations == 0


@pytest.mark.slow
def test_no_plan_of_equal_cost_has_fewer_operations():
    for seed in range(12):
        study = random_study(seed)
        result = solve(study | {"solver": {"gap_pct": 0}})
        if result.best:
            valid = [each for each in enumerate_study(study).evaluations if each.valid]
            tied = [each.operations for each in valid if each.cost <= result.best.cost * (1 + 1e-9)]
            assert len(result.switching_plan) <= min(tied, default=len(result.switching_plan)), seed


def test_the_papers_model_honours_the_minimum_fault_current_too():
    weak = pandapower_faults(weak_feeder(0), ["t-x"], ["x"])["x"].total_ka
    result = solve(weak_feeder(1.1 * weak) | {"solver": {"method": "misocp"}})
    assert (result.outcome, result.best.open_branches) == ("optimal", ["s-x"])
