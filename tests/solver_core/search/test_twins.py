"""One switch of a cable stands for both, until a configuration is whole."""

import math

import numpy as np
import pytest

from solver_core.presolve.states import CLOSED, FREE
from solver_core.presolve.twins import find_twins
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.network import plan_status
from solver_core.search.pruning.fault_bound import FaultBound
from tests.support.cases import cabled, closed_but, grid_of
from tests.support.slices import slow


@pytest.mark.parametrize(("seeds", "least_swapped"), [(range(5), 5), slow(range(5, 80), 400)])
def test_what_holds_for_a_switch_holds_with_its_twin_open_in_its_place(seeds, least_swapped):
    swapped = 0
    for seed in seeds:
        study, enumeration = cabled(seed, True)
        grid, random = grid_of(study), np.random.default_rng(seed)
        twins = find_twins(grid, np.where(grid.edges.switchable, FREE, grid.edges.closed))
        bounds = Bounds(grid, grid.scenarios.weight, twins)
        bounds.with_limits = True
        for each in [each for each in enumeration.evaluations if each.valid][:40]:
            closed = closed_but(grid, each.open_ids)
            swapped += not closed[twins.second].all()
            closed[twins.first] &= closed[twins.second]
            free = grid.edges.switchable & (random.random(len(closed)) < random.choice([0, 0.2, 0.6]))
            status = np.where(free, FREE, closed)
            status[twins.second] = CLOSED
            bound = bounds.of_subproblem(plan_status(bounds.net, status), 2 * each.cost + 1)[1]
            assert bound <= each.cost * (1 + 1e-6) < math.inf, seed
            assert not (len(grid.faults.id) and FaultBound(grid, twins).rules_out(status)), seed
    assert swapped >= least_swapped
