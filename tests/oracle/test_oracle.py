import json
from collections import Counter
from itertools import combinations, permutations
from pathlib import Path

import numpy as np
import pytest

from solver_core.examples import example_text
from solver_core.schema import parse_study
from tests.oracle import (
    control_study,
    enumerate_study,
    evaluate,
    pandapower_faults,
    pandapower_flow,
    random_study,
)
from tests.oracle.model import Model
from tests.support.slices import only_quick, slow

DATA = Path(__file__).parents[1] / "data"
EXPECTED = json.loads((DATA / "expected.json").read_text())


def example(name):
    return json.loads(example_text(name))


def edges(study):
    return study["network"]["branches"] + study["network"].get("transformers", [])


def most_meshed(study):
    closable = [each for each in enumerate_study(study).evaluations if "incompatible_loop" not in each.broken]
    return max(closable, key=lambda each: each.loops).open_ids


def by_id(elements, values, wanted):
    return {each["id"]: value for each, value in zip(elements, values, strict=True) if each["id"] in wanted}


def close(expected):
    return pytest.approx(expected, rel=1e-6, abs=1e-6)


def two_nodes(*branches, **network):
    return {
        "network": {
            "base_kv": 10,
            "nodes": [{"id": "a"}, {"id": "b"}],
            "branches": [
                {"id": str(k), "from_node": "a", "to_node": "b", "r_ohm": 0, "x_ohm": 0} | branch
                for k, branch in enumerate(branches)
            ],
            "substations": [{"id": "S", "node": "a", "fault_level_mva": 100}],
            "loads": [{"id": "L", "node": "b", "p_kw": 1000 * 3**0.5}],  # 100 A at 10 kV
        }
        | network
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", only_quick(range(12), [0]))
def test_flow_and_faults_agree_with_pandapower(seed):
    study = random_study(seed, rich=True)
    study["short_circuit"] = {"scope": "all_nodes", "voltage_factor": 1.1 if seed % 2 else 1}
    study["switching"] = {"max_loops": 3}
    network = study["network"]
    ours = evaluate(study, most_meshed(study))

    theirs = pandapower_flow(study, ours.open_ids, -1, ours.dispatch)
    voltage, current, _, supply, loss = (figures[-1] for figures in ours.state)
    assert np.count_nonzero(voltage) == len(theirs.voltage_pu)
    assert by_id(network["nodes"], abs(voltage), theirs.voltage_pu) == close(theirs.voltage_pu)
    assert by_id(edges(study), current, theirs.current_a) == close(theirs.current_a)
    assert by_id(network["substations"], supply, theirs.supply_mva) == close(theirs.supply_mva)
    assert loss * 1000 == close(theirs.loss_kw)

    for node, fault in pandapower_faults(study, ours.open_ids, list(ours.faults.total_ka)[-2:]).items():
        assert ours.faults.total_ka[node] == close(fault.total_ka)
        assert by_id(edges(study), ours.faults.edge_ka[node], fault.branch_ka) == close(fault.branch_ka)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", only_quick([0, 1, 3, 4, 5, 9, 10, 13, 14, 18, 23, 24, 33, 42], [0, 1, 5]))
def test_windings_and_controls_agree_with_pandapower(seed):
    """Not any seed: behind a negative reactance, pandapower puts a generator at the wrong limit."""
    study = control_study(seed)
    network, ours = study["network"], evaluate(study, most_meshed(study))
    theirs, state = pandapower_flow(study, ours.open_ids, -1), ours.state
    loading_pct = 100 * state.carried_a[-1] / Model(study).ampacity_a
    held_kvar = {name: ours.dispatch[study["scenarios"][-1]["id"], name][1] for name in theirs.held_kvar}
    assert by_id(network["nodes"], abs(state.voltage_pu[-1]), theirs.voltage_pu) == close(theirs.voltage_pu)
    assert by_id(edges(study), state.current_a[-1], theirs.current_a) == pytest.approx(
        theirs.current_a, abs=1e-3
    )
    assert by_id(edges(study), loading_pct, theirs.loading_pct) == pytest.approx(theirs.loading_pct, abs=1e-3)
    assert held_kvar == pytest.approx(theirs.held_kvar, abs=0.01)
    assert state.loss_mw[-1] * 1000 == pytest.approx(theirs.loss_kw, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "count"), [("three_substations", 292), slow("locked_and_few_operations", 1038)]
)
def test_enumeration_finds_the_known_optimum(name, count):
    enumeration = enumerate_study(example(name))
    assert len(enumeration.evaluations) == count
    assert enumeration.best.cost == close(EXPECTED[name]["cost"])
    assert enumeration.best.loops == EXPECTED[name]["loops"]


@pytest.mark.parametrize("name", ["generation_held_back", "fault_limit_everywhere"])
def test_a_known_optimum_is_valid_at_its_known_cost(name):
    evaluation = evaluate(example(name), EXPECTED[name]["open_branches"])
    assert evaluation.valid
    assert evaluation.cost == pytest.approx(EXPECTED[name]["cost"], rel=1e-5)


@pytest.mark.parametrize("seed", only_quick(range(4), [1]))
def test_enumeration_skips_only_what_breaks_a_switching_rule(seed):
    study = random_study(seed, rich=True)
    study["network"]["generators"] = []
    rules = {"unsupplied", "too_many_loops", "too_many_operations", "forbidden_operation"}
    listed = {each.open_ids for each in enumerate_study(study).evaluations}
    names = [edge["id"] for edge in edges(study)]
    for opened in (frozenset(each) for size in range(4) for each in combinations(names, size)):
        assert (opened in listed) == (not evaluate(study, opened).broken & rules)


def test_ideal_switches_in_parallel_share_the_current_and_short_a_line():
    evaluation = evaluate(two_nodes({}, {}, {"r_ohm": 1}) | {"short_circuit": {"fault_nodes": ["b"]}}, [])
    assert evaluation.state.current_a[0] == close([50, 50, 0])
    assert evaluation.faults.edge_ka["b"] == close([5 / 3**0.5, 5 / 3**0.5, 0])
    assert evaluation.broken == {"too_many_loops"}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
def test_ideal_switches_carry_what_small_resistances_do_in_pandapower():
    study = example("three_substations")
    switches = [branch for branch in edges(study) if branch["id"] in {"4-5", "4-6", "6-7", "8-9"}]
    switches.append({"id": "5-6", "from_node": "5", "to_node": "6"})
    study["network"]["branches"].append(switches[-1])
    for switch in switches:
        switch |= {"r_ohm": 0, "x_ohm": 0}
    ours = evaluate(study, [])
    for switch in switches:
        switch["r_ohm"] = 1e-3
    flow, fault = pandapower_flow(study, []), pandapower_faults(study, [], ["4"])["4"]
    assert list(ours.state.current_a[0]) == pytest.approx(list(flow.current_a.values()), abs=0.5)
    assert list(ours.faults.edge_ka["4"]) == pytest.approx(list(fault.branch_ka.values()), abs=0.01)


def test_a_loop_of_locked_branches_is_free():
    assert evaluate(two_nodes({"switchable": False}, {"switchable": False}, {}), []).loops == 1


@pytest.mark.parametrize(
    ("branch", "set_point", "compatible"),
    [
        ({}, {}, True),
        ({}, {"voltage_pu": 1.01}, False),
        ({"x_ohm": 20}, {"angle_deg": 346}, True),
        ({"x_ohm": 20}, {"angle_deg": 16}, False),
    ],
)
def test_substations_may_be_joined_only_if_their_set_points_allow(branch, set_point, compatible):
    substations = [{"id": "S", "node": "a"}, {"id": "R", "node": "b"} | set_point]
    assert (
        "incompatible_loop" not in evaluate(two_nodes(branch, substations=substations), []).broken
    ) == compatible


@pytest.mark.parametrize(("angle_deg", "compatible"), [(7.5, True), (9, False)])
def test_every_loop_must_cancel_whichever_branch_comes_first(angle_deg, compatible):
    angles = {"a": 0, "c": angle_deg, "d": -angle_deg}
    for order in permutations(angles):
        study = two_nodes(
            *({"from_node": node, "x_ohm": 20} for node in order),
            nodes=[{"id": node} for node in "abcd"],
            substations=[{"id": node, "node": node, "angle_deg": angle} for node, angle in angles.items()],
        )
        assert ("incompatible_loop" not in evaluate(study, []).broken) == compatible


@pytest.mark.parametrize("p_mw", [-140, -100, 10, 24, 24.999, 25.001])
def test_the_flow_is_the_high_voltage_solution_up_to_the_nose(p_mw):
    """Over a resistance of 0.01 pu, V = 1/2 ± sqrt(1/4 − 0.01·P)."""
    study = two_nodes({"r_ohm": 1}, loads=[{"id": "L", "node": "b", "p_kw": 1000 * p_mw}])
    state = evaluate(study, []).state
    if p_mw > 25:
        assert state is None
    else:
        assert state.voltage_pu[0, 1] == close(0.5 + (0.25 - 0.01 * p_mw) ** 0.5)


def test_several_starts_find_the_low_output_that_a_voltage_peak_hides():
    """As the output rises, the voltage passes its limit and falls back. Covering the load loses nothing."""
    generator = {"id": "G", "node": "b", "p_max_kw": 30000}
    study = two_nodes({"r_ohm": 1.5, "x_ohm": 4}, generators=[generator], v_max_pu=1.05)
    assert enumerate_study(study).best.cost > 1
    assert enumerate_study(study, thorough=True).best.cost == pytest.approx(0, abs=1e-9)


def test_dispatch_covers_the_local_load_as_far_as_the_limits_allow():
    study = two_nodes({"r_ohm": 1, "x_ohm": 1}, generators=[{"id": "G", "node": "b", "p_max_kw": 5000}])
    assert evaluate(study, []).dispatch["peak", "G"] == pytest.approx((1000 * 3**0.5, 0), abs=0.1)
    study["network"]["nodes"][1]["v_min_pu"] = 1.01
    evaluation = evaluate(study, [])
    assert evaluation.valid
    assert abs(evaluation.state.voltage_pu[0, 1]) == close(1.01)


@pytest.mark.parametrize("rich", [False, True])
@pytest.mark.slow
def test_random_studies_are_valid_repeatable_and_held_back_by_every_kind_of_limit(rich):
    binding, infeasible = Counter(), 0
    for seed in range(40):
        study = random_study(seed, rich)
        assert study == random_study(seed, rich)
        parse_study(study)
        enumeration = enumerate_study(study)
        best = enumeration.best
        infeasible += best is None
        cheaper = [each for each in enumeration.evaluations if best and each.cost and each.cost < best.cost]
        binding.update({code for each in cheaper for code in each.broken})
    limits = {"voltage_low", "voltage_high", "ampacity", "substation_capacity"}
    assert set(binding) >= limits | {"fault_increase", "fault_rating", "fault_branch_limit"}
    assert 0 < infeasible < 15
