"""Controls that cannot hold their voltage, and generators that share the work."""

import pytest

from solver_core import solve
from solver_core.physics.assessment import assess
from solver_core.physics.controls import regulation
from tests.oracle import evaluate, pandapower_flow
from tests.support.cases import grid_of
from tests.support.networks import line, network


def holder(name, **limits):
    return {"id": name, "node": "a", "p_max_kw": 0, "curtailable": False, "hold_voltage_pu": 1} | limits


def reactive_kvar(study):
    result = solve(study)
    assert result.outcome == "optimal"
    return [each.q_kvar for each in result.best.dispatch]


@pytest.mark.parametrize(("set_point", "end"), [(0.95, 1.04), (1.03, 0.96)])
def test_a_tap_that_is_fed_backward_runs_to_the_end_of_its_range(set_point, end):
    unit = {"id": "T", "from_node": "b", "to_node": "a", "rating_kva": 5000, "hv_kv": 11, "lv_kv": 11}
    unit |= {"vk_pct": 6, "vkr_pct": 1}
    held = unit | {"hold_voltage_pu": set_point, "min_tap_ratio": 0.96, "max_tap_ratio": 1.04}
    study, fixed = (
        {"network": network([line("s-a", 1), line("b-c", 2)], {"c": 1000}, transformers=[each])}
        for each in (held, unit | {"tap_ratio": end})
    )
    result = solve(study)
    assert result.outcome == "optimal"
    assert result.best.cost == pytest.approx(evaluate(fixed, []).cost, rel=1e-7)


def test_a_generator_whose_reactive_power_lowers_the_voltage_runs_to_its_upper_limit():
    generators = [holder("G", q_min_kvar=-500, q_max_kvar=800)]
    study = {"network": network([line("s-a", 1, x_ohm=-0.5)], {"a": 1000}, generators=generators)}
    assert reactive_kvar(study) == pytest.approx([800])


@pytest.mark.filterwarnings("ignore")
def test_generators_with_one_open_limit_keep_the_other_and_then_get_help():
    study = {"network": network([line("s-a", 1)], {"a": 1000}, generators=[holder("G")])}
    needed = pandapower_flow(study, []).held_kvar["G"]
    small, limited = holder("small", q_max_kvar=100), holder("limited", q_min_kvar=-50, q_max_kvar=2000)
    study["network"]["generators"] = [small, holder("large", q_max_kvar=5000), limited]
    assert reactive_kvar(study) == pytest.approx([100, needed - 100, 0], abs=1e-3)
    study["network"]["generators"] = [small, limited]
    assert reactive_kvar(study) == pytest.approx([100, needed - 100], abs=1e-3)


def test_a_tap_whose_set_point_lies_beyond_the_collapse_soon_gives_up(monkeypatch):
    """Over 3 + 3j ohms, 7 MW need 0.92 pu at the tap's busbar. Each flow that fails is slow."""
    unit = {"id": "T", "from_node": "s", "to_node": "a", "rating_kva": 90000, "hv_kv": 11, "lv_kv": 11}
    unit |= {"vk_pct": 6, "vkr_pct": 1, "hold_voltage_pu": 0.85, "min_tap_ratio": 0.9, "max_tap_ratio": 1.2}
    study = {"network": network([line("s-x", 1), line("a-b", 3)], {"b": 7000}, transformers=[unit])}
    grid, flows, solve_held = grid_of(study), [], regulation.solve_held
    monkeypatch.setattr(regulation, "solve_held", lambda *args: flows.append(solve_held(*args)) or flows[-1])
    assert not assess(grid, grid.edges.closed).valid
    assert 0 < flows.count(None) < 10
