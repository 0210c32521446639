"""Splitting, reducing and clustering must not change an answer."""

import copy
import random

import numpy as np
import pytest

from solver_core import solve
from solver_core.presolve.reduction import reduce_grid
from solver_core.presolve.states import FREE
from solver_core.search.bound.bounds import Bounds
from tests.oracle import enumerate_study, evaluate
from tests.support import networks
from tests.support.cases import example, grid_of
from tests.support.coupled import coupled_study, shuffled
from tests.support.slices import slow


def line(name, i, j, rng, **fields):
    ohms = {"r_ohm": rng.uniform(0.2, 2), "x_ohm": rng.uniform(0.2, 2)}
    return {"id": name, "from_node": i, "to_node": j} | ohms | fields


def rings(seed, count, size):
    """Rings that meet only at the substation, each fed from one end at the start."""
    rng, nodes, branches = random.Random(seed), ["s"], []
    for ring in range(count):
        path = ["s", *(f"{ring}.{k}" for k in range(size)), "s"]
        nodes += path[1:-1]
        branches += [line(f"{ring}:{k}", path[k], path[k + 1], rng, closed=k < size) for k in range(size + 1)]
    loads = [{"id": n, "node": n, "p_kw": rng.uniform(100, 900), "q_kvar": 150} for n in nodes[1:]]
    network = {"base_kv": 11, "v_min_pu": 0.8, "nodes": [{"id": n} for n in nodes], "branches": branches}
    return {"network": network | {"substations": [{"id": "S", "node": "s"}], "loads": loads}}


def assert_enumerated_optimum(study, **solver):
    result, best = solve(study | {"solver": {"gap_pct": 0} | solver}), enumerate_study(study).best
    assert result.outcome == ("optimal" if best else "infeasible")
    assert not best or result.best.cost == pytest.approx(best.cost, rel=2e-5)


@pytest.mark.parametrize("seed", range(12))
def test_blocks_share_scarce_loops_and_operations_in_the_best_way(seed):
    switching = {"max_loops": seed % 3, "max_operations": [1, 2, 3, 4, 5, None][seed // 2]}
    assert_enumerated_optimum(rings(seed, 3, 3) | {"switching": switching})


@pytest.mark.parametrize("share", [0.999, 0.9999, 1.0005])
def test_a_capacity_that_only_the_blocks_together_reach_is_kept(share):
    study = rings(5, 2, 3)
    for branch in study["network"]["branches"]:
        branch["x_ohm"] = 3 / branch["r_ohm"]  # the least losses then draw much reactive power
    free = solve(study).best.open_branches
    study["network"]["substations"][0]["capacity_mva"] = share * abs(
        evaluate(study, free).state.supply_mva[0, 0]
    )
    assert_enumerated_optimum(study)


@pytest.mark.parametrize("method", ["search", "misocp"])
@pytest.mark.parametrize("coupler", [["a-b"], ["a-bar", "bar-b"]])
def test_a_coupler_lets_a_substation_share_the_load_that_it_cannot_carry_alone(coupler, method):
    switches = [networks.line(name, 0, closed=name == "a-bar") for name in coupler]
    lines = [networks.line("a-d", 0.5), networks.line("b-d", 3, closed=False), networks.line("b-c", 0.5)]
    network = networks.network(switches + lines, {"d": 3000, "c": -1000}, sources="ab")
    network["substations"][0]["capacity_mva"] = 1.2
    study = {"network": network, "switching": {"max_loops": 1, "max_operations": 2}}
    assert_enumerated_optimum(study, method=method, gap_pct=1e-3)


@pytest.mark.parametrize("method", ["search", "misocp"])
def test_a_rated_coupler_carries_what_all_the_feeders_leave_unbalanced(method):
    coupler = networks.line("a-b", 0, switchable=False, ampacity_a=30)
    lines = [networks.line("b-c", 1), networks.line("c-b", 0.3, closed=False)]
    network = networks.network([coupler, *lines], {"a": 2000, "c": 2000}, sources="ab")
    assert_enumerated_optimum({"network": network}, method=method, gap_pct=1e-3)


@pytest.mark.parametrize(
    ("method", "count"), [("search", 15), ("misocp", 4), slow("search", 150), slow("misocp", 40)]
)
def test_coupled_substations_get_the_enumerated_optimum_in_any_order(method, count):
    for seed in range(count):
        assert_enumerated_optimum(shuffled(coupled_study(seed), seed), method=method, gap_pct=1e-3)


def with_switches_at_both_ends(study):
    study = copy.deepcopy(study)
    network = study["network"]
    for branch in list(network["branches"]):
        for end in ("from_node", "to_node"):
            name = f"{branch['id']} {end}"
            closed = branch.get("closed", True) or end == "from_node"
            switch = {"id": name, "from_node": branch[end], "to_node": name, "r_ohm": 0, "x_ohm": 0}
            network["nodes"].append({"id": name})
            network["branches"].append(switch | {"closed": closed})
            branch[end] = name
        branch |= {"closed": True, "switchable": False}
    return study


def test_switches_in_series_add_no_choices_and_the_answer_names_them():
    plain = example("baranwu33")
    study = with_switches_at_both_ends(plain)
    choices = [np.count_nonzero(reduce_grid(grid_of(each)).status == FREE) for each in (plain, study)]
    assert choices[0] == choices[1]
    result = solve(study)
    assert result.best.mean_loss_kw == pytest.approx(139.551, abs=1e-3)  # Baran and Wu's feeder
    assert {name.split()[0] for name in result.best.open_branches} == {
        "7-8",
        "9-10",
        "14-15",
        "32-33",
        "25-29",
    }


@pytest.mark.slow
@pytest.mark.parametrize("max_loops", [0, 1])
def test_many_scenarios_are_bounded_by_clusters_and_still_solved_exactly(max_loops):
    rng, study = random.Random(3), rings(1, 1, 5) | {"switching": {"max_loops": max_loops}}
    study["network"]["generators"] = [{"id": "G", "node": "0.2", "p_max_kw": 2500, "curtailable": False}]
    study["scenarios"] = [
        {"id": k, "duration_h": rng.randint(0, 9), "price_per_mwh": 50}
        | {"load_factor": rng.random(), "generation_factor": rng.random()}
        for k in range(700)
    ]
    grid = grid_of(study)
    bounds = Bounds(grid, grid.scenarios.weight)
    coarse, _ = bounds.of_subproblem(grid.edges.closed.astype(np.int8), 1e30)
    assert len(bounds.levels) == 3
    assert 0.8 < coarse / evaluate(study, ["0:5"]).cost <= 1
    assert_enumerated_optimum(study)
