"""The rule on phase shifts, against a list of every simple cycle."""

import itertools
import random

import numpy as np
import pytest

from solver_core import solve, warm_up
from solver_core.numerics import heavy_cycle
from solver_core.physics.assessment import assess
from solver_core.presolve.reduction import reduce_grid
from solver_core.search.bound.network import build_network, plan_status
from solver_core.search.bound.shape import arrange
from solver_core.time_budget import TimeBudget
from tests.support.cases import grid_of
from tests.support.coupled import shuffled
from tests.support.networks import line, network


def study_of(links, angles, loads=()):
    """Each link is two nodes and a shift, which makes it a transformer. `angles` are the substations'."""
    edges = [line(f"{i}-{j}", 5) | {"id": str(k)} for k, (i, j, _) in enumerate(links)]
    grid = network(edges, dict.fromkeys(loads, 100), sources=list(angles), v_min_pu=0.5)
    for substation in grid["substations"]:
        substation["angle_deg"] = angles[substation["node"]]
    windings = {"rating_kva": 1e5, "hv_kv": 11, "lv_kv": 11, "vk_pct": 90, "vkr_pct": 10, "switchable": True}
    grid["branches"] = [edge for edge, link in zip(edges, links, strict=True) if not link[2]]
    grid["transformers"] = [
        {"id": str(k), "from_node": i, "to_node": j, "shift_deg": shift} | windings
        for k, (i, j, shift) in enumerate(links)
        if shift
    ]
    return {"network": grid, "switching": {"max_loops": len(links)}}


def largest_shift(links, angles):
    arcs = []
    for k, (i, j, shift) in enumerate(links):
        shift += angles.get(j, 0) - angles.get(i, 0)
        i, j = ("" if node in angles else node for node in (i, j))
        arcs += [(k, i, j, shift), (k, j, i, -shift)]

    def loops(path, last, total):
        for k, i, j, shift in arcs:
            if i == path[-1] and k != last:
                if j == path[0]:
                    yield abs((total + shift + 180) % 360 - 180)
                elif j > path[0] and j not in path:
                    yield from loops([*path, j], k, total + shift)

    return max((shift for start in {arc[1] for arc in arcs} for shift in loops([start], None, 0)), default=0)


def is_refused(study):
    grid = grid_of(study)
    return assess(grid, grid.edges.closed).layout.incompatible.any()


def random_mesh(seed):
    """Small shifts on top of vector groups that cancel."""
    rng = random.Random(seed)
    nodes = [f"n{k}" for k in range(rng.randint(4, 10))]
    group = {node: rng.choice([0, 0, 0, 150, -30]) * (seed % 2) for node in nodes}
    angles = {node: rng.choice([0, 0, 4, -5, 8]) - group[node] for node in nodes[: rng.randint(1, 3)]}
    pairs = [(rng.choice(nodes[:k]), nodes[k]) for k in range(1, len(nodes))]
    pairs += [rng.sample(nodes, 2) for _ in range(rng.randint(2, 8))]
    small = [rng.choice([-8, -6, 4, 7, 7.5]) * (rng.random() < 0.25) for _ in pairs]
    return [(i, j, group[j] - group[i] + s) for (i, j), s in zip(pairs, small, strict=True)], angles


@pytest.mark.slow
@pytest.mark.parametrize("beam", [1, 100])
def test_a_mesh_is_refused_exactly_if_some_loop_shifts_too_much_in_any_order(beam, monkeypatch):
    monkeypatch.setattr(heavy_cycle, "_FIRST_BEAM", beam)
    for seed in range(300):
        links, angles = random_mesh(seed)
        expected, study = largest_shift(links, angles) > 15, study_of(links, angles)
        assert is_refused(study) == is_refused(shuffled(study, seed)) == expected, seed


def test_the_search_prunes_no_mesh_that_keeps_the_rule():
    for seed in range(300):
        links, angles = random_mesh(seed)
        study = study_of(links, angles)
        for substation in study["network"]["substations"]:
            substation["capacity_mva"] = 500
        for edge in study["network"]["branches"] + study["network"]["transformers"]:
            edge["switchable"] = False
        if largest_shift(links, angles) <= 15:
            grid = grid_of(study)
            net = build_network(grid)
            ranking = np.random.default_rng(seed).permutation(len(net.edges))
            assert arrange(net, plan_status(net, grid.edges.closed), ranking).spare_loops >= 0, seed


def lattice(second_deg):
    size, shifts = 7, {("0.2", "0.3"): 9, ("6.3", "6.4"): second_deg}
    pairs = [(f"{r}.{c}", f"{r}.{c + 1}") for r in range(size) for c in range(size - 1)]
    pairs += [(f"{r}.{c}", f"{r + 1}.{c}") for r in range(size - 1) for c in range(size)]
    return study_of([(i, j, shifts.get((i, j), 0)) for i, j in pairs], {"3.3": 0}, ["0.0"])


@pytest.mark.parametrize(("second_deg", "refused"), [(9, False), (-9, True)])
@pytest.mark.slow
def test_two_shifters_on_the_rim_of_a_lattice_add_up_only_if_they_turn_the_same_way(second_deg, refused):
    """A loop in the plane cannot cross itself, so it passes both edges of the rim the same way round."""
    assert [is_refused(shuffled(lattice(second_deg), seed)) for seed in range(3)] == [refused] * 3


@pytest.mark.parametrize("outage", [None, {"branches": ["0"]}])
def test_a_search_for_a_loop_that_runs_out_of_time_proves_nothing(outage, monkeypatch):
    """The lattice keeps the rule, and is the only configuration. To call it infeasible would be false."""
    study = lattice(9) | {"outage": outage}
    study["switching"]["allow_opening"] = False
    warm_up()
    monkeypatch.setattr(heavy_cycle, "_STATES_PER_QUESTION", 1)
    gives_up = TimeBudget.gives_up
    monkeypatch.setattr(TimeBudget, "gives_up", lambda budget: gives_up(budget.part(0)))
    result = solve(study)
    assert (result.outcome, result.best, result.lower_bound) == ("unknown", None, 0)
    assert any("may not exist" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", ["search", "misocp"])
def test_three_substations_that_may_not_meet_are_infeasible_in_every_order(method):
    for order in itertools.permutations("abc"):
        study = study_of([(node, "m", 0) for node in order], {"a": 0, "b": 9, "c": -9}, ["m"])
        study["switching"]["allow_opening"] = False
        result = solve(study | {"solver": {"method": method}})
        assert result.outcome == "infeasible"
        assert [(v.code, round(v.value, 6)) for v in result.initial.violations] == [("incompatible_loop", 18)]


def test_a_loop_past_a_busbar_is_not_lost_when_the_search_contracts_switches():
    """The loop from b to c has 18 degrees. It would end at substation a if the busbar were part of that."""
    study = study_of([("a", "m", 0), ("b", "m", 0), ("c", "m", 0)], {"a": 0, "b": 9, "c": -9}, ["m"])
    study["network"]["branches"][0] |= {"r_ohm": 0, "x_ohm": 0, "switchable": False}
    reduced = reduce_grid(grid_of(study)).grid
    assert [limit.code for limit in assess(reduced, reduced.edges.closed).violations] == ["incompatible_loop"]


def test_the_heaviest_cycle_of_a_dense_mesh_is_found_and_none_heavier():
    for seed in range(100):
        rng = random.Random(seed)
        pairs = rng.sample(list(itertools.combinations(range(8), 2)), 14)
        links = [(i, j, rng.choice([0, 0, rng.uniform(-9, 9)])) for i, j in pairs]
        most = largest_shift([(str(i), str(j), shift) for i, j, shift in links], {})
        walks = [(i, j, heavy_cycle.Walk(shift, 0)) for i, j, shift in links]
        assert heavy_cycle.heavy_cycle(walks, 0, most + 1e-6) is None, seed
        assert heavy_cycle.heavy_cycle(walks, 0, most - 1e-6).weight == pytest.approx(most), seed
