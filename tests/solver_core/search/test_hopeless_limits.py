"""Limits that no configuration keeps are found without a search, and no others are."""

import math
from dataclasses import replace

import numpy as np
import pytest

from solver_core import solve
from solver_core.physics.faults.currents import fault_currents
from solver_core.presolve.states import FREE
from solver_core.search.pruning.fault_bound import FaultBound
from tests.oracle import evaluate
from tests.support.cases import closed_but, enumerated, example, grid_of
from tests.support.slices import slow


@pytest.mark.parametrize(("share", "outcome"), [(0.9, "infeasible"), (1.1, "optimal")])
def test_a_spur_that_sends_too_much_reactive_power_back_needs_no_search(share, outcome):
    study = example("tpc84")
    network = study["network"]
    network["nodes"].append({"id": "tip"})
    network["loads"].append({"id": "tip", "node": "tip", "p_kw": 100, "q_kvar": -900})
    ampacity = share * math.hypot(100, 900) / math.sqrt(3) / network["base_kv"]
    spur = {"id": "spur", "from_node": "5", "to_node": "tip", "r_ohm": 0.2, "x_ohm": 0.3}
    network["branches"].append(spur | {"ampacity_a": ampacity})
    result = solve(study)
    assert result.outcome == outcome
    assert evaluate(study, result.initial.open_branches).valid == (outcome == "optimal")
    assert (result.nodes_explored == 0) == (outcome == "infeasible")


def test_a_minimum_above_the_allowed_rise_needs_no_search():
    study = example("paper84")
    least = min(
        each.current_ka for each in solve(study | {"switching": {"max_operations": 0}}).initial.faults
    )
    study["short_circuit"] |= {"max_increase_pct": 7, "min_current_ka": 1.08 * least}
    assert FaultBound(grid := grid_of(study)).rules_out(np.full(len(grid.edges.id), FREE))


@pytest.mark.parametrize(("seeds", "least_pruned"), [(range(8), 3), slow(range(8, 150), 100)])
def test_a_minimum_that_some_completion_keeps_is_never_ruled_out(seeds, least_pruned):
    pruned = 0
    for seed in seeds:
        study, enumeration = enumerated(seed, True)
        grid, random = grid_of(study), np.random.default_rng(seed)
        every = [closed_but(grid, each.open_ids) for each in enumeration.evaluations]
        if not len(grid.faults.id) or not every:
            continue
        grid = replace(
            grid,
            edges=grid.edges._replace(fault_rating=grid.edges.fault_rating + np.inf),
            branch_limits=grid.branch_limits._replace(high=grid.branch_limits.high + np.inf),
            rules=grid.rules._replace(max_loops=99),
        )
        least = np.array([fault_currents(grid, closed).least for closed in every])
        for closed in random.choice(every, 6):
            free = grid.edges.switchable & (random.random(len(closed)) < 0.3)
            most = least[((np.array(every) == closed) | free).all(axis=1)].max(axis=0)
            for factor in (1, 1.5):
                faults = grid.faults._replace(low=factor * most, high=grid.faults.high + np.inf)
                ruled_out = FaultBound(replace(grid, faults=faults)).rules_out(np.where(free, FREE, closed))
                assert factor > 1 or not ruled_out, seed
                pruned += ruled_out
    assert pruned >= least_pruned
