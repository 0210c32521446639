"""The bound by flow trees, and the switches that it fixes, against exhaustive enumeration."""

import math

import numpy as np
import pytest

from solver_core import solve
from solver_core.presolve.states import FREE
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.flow_trees import tree_bound
from solver_core.search.flow_trees.tree_bound import Stage, TreeBound
from solver_core.search.incumbent import Incumbent
from solver_core.search.plans.first_plans import Improver
from tests.oracle import enumerate_study, false_claims
from tests.oracle.consumer_studies import consumer_study
from tests.support.cases import closed_but, controlled, enumerated, example, grid_of
from tests.support.slices import slow

TOLERANCE = 1 + 1e-7
COARSE_TO_FINE = [
    Stage(2, 8, 0.1, 0.05),
    Stage(10, 20, 0.05, 0.01),
    Stage(60, 20, 0.01, 0.001),
    Stage(200, 10, 1e-3, 1e-4),
]
WILD = [Stage(1, 6, 3, 1), Stage(5, 6, 3, 1)]


def climb(grid, status, cutoff, stages):
    bounds, incumbent = Bounds(grid, grid.scenarios.weight), Incumbent(grid, 0.0, ())
    incumbent.ceiling = cutoff
    trees = TreeBound(plan_status(bounds.net, status), bounds, incumbent, stages)
    while not trees.finished:
        trees.step(-1e30)
    return trees


def check_subproblems(seed, study, enumeration, count):
    """For each random subproblem, its bound over its least cost, and how many edges were fixed."""
    grid, random = grid_of(study), np.random.default_rng(seed)
    valid = [(closed_but(grid, each.open_ids), each.cost) for each in enumeration.evaluations if each.valid]
    for turn in range(count if valid and grid.scenarios.weight.any() else 0):
        free = grid.edges.switchable & (random.random(len(grid.edges.id)) < (random.random() if turn else 1))
        status = np.where(free, FREE, valid[random.integers(len(valid))][0])
        under = [(closed, cost) for closed, cost in valid if (free | (status == closed)).all()]
        costs = sorted(cost for _, cost in under)
        cutoff = costs[min(random.choice([0, 0, 1, 3, 20]), len(costs) - 1)] * (1 + 1e-5)
        trees = climb(grid, status, cutoff, WILD if turn % 3 == 2 else COARSE_TO_FINE)
        assert trees.lower_bound <= costs[0] * TOLERANCE, seed
        needed = trees.needed[: len(status)]
        assert all(closed[needed].all() for closed, cost in under if cost * TOLERANCE < cutoff), seed
        yield trees.lower_bound / (costs[0] or 1), np.count_nonzero(needed)


@pytest.mark.parametrize(("first", "end"), [(0, 5), slow(5, 150)])
def test_the_trees_lose_no_configuration_below_the_cutoff(first, end):
    found = []
    for seed in range(first, end):
        study = consumer_study(seed)
        found += check_subproblems(seed, study, enumerate_study(study), 4)
    share, fixed = np.array(found).T
    assert (share > 0.999).mean() > 0.1, "a bound that is never tight would pass anything"
    assert (fixed > 0).mean() > 0.2


@pytest.mark.parametrize(("first", "end"), [(0, 1), slow(1, 60)])
def test_studies_with_generation_loops_or_controls_get_no_false_bound(first, end):
    found = []
    for seed in range(first, end):
        for case in (enumerated(seed, False), enumerated(seed, True), controlled(seed)):
            found += check_subproblems(seed, *case, 2)
    assert sum(share == 0 for share, _ in found) > len(found) / 2


@pytest.mark.parametrize(("first", "end"), [(0, 1), slow(1, 40)])
def test_a_search_that_the_trees_lead_gives_the_enumerated_optimum(monkeypatch, first, end):
    """They start from a poor plan, so the optimum must survive the switches that they fix."""
    monkeypatch.setattr(tree_bound, "_HEAD_START", -math.inf)
    monkeypatch.setattr(Improver, "improve", lambda _: iter(()))
    for seed in range(first, end):
        study = consumer_study(seed) | {"solver": {"gap_pct": 2 if seed % 2 else 0.01}}
        best, result = enumerate_study(study).best, solve(study)
        assert result.outcome in ("optimal", "infeasible"), seed
        assert not false_claims(study, result, best and best.cost), seed


def test_the_33_node_network_is_bounded_within_three_percent_of_its_published_optimum():
    grid = grid_of(example("baranwu33"))
    optimum = 0.13955 * grid.scenarios.weight.sum()
    trees = climb(grid, np.full(len(grid.edges.id), FREE), 1.01 * optimum, [Stage(25, 150, 0.05, 0.005)])
    assert 0.97 * optimum < trees.lower_bound < optimum
