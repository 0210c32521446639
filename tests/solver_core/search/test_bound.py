"""No rule may prune a node that holds a valid configuration cheaper than its bound."""

import copy
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from solver_core.answer import is_costless
from solver_core.physics.faults.currents import fault_currents
from solver_core.presolve.states import FREE, OPEN
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.lagrangian import ANGLE_ERROR
from solver_core.search.bound.network import plan_status
from solver_core.search.pruning.broken_limits import Limits
from solver_core.search.pruning.fault_bound import FaultBound
from solver_core.search.pruning.operation_count import limit_operations
from solver_core.search.pruning.spurs import has_overloaded_spur
from tests.support.cases import closed_but, controlled, enumerated, grid_of, priced
from tests.support.slices import slow

TOLERANCE = 1 + 1e-7
ALL_SEEDS = 100


class Case:
    """A study's valid configurations, and random nodes of its search."""

    def __init__(self, seed, study, enumeration):
        self.grid = grid = grid_of(study)
        self.bounds = Bounds(grid, grid.scenarios.weight)
        self.every = [closed_but(grid, each.open_ids) for each in enumeration.evaluations]
        self.valid = [(closed_but(grid, e.open_ids), e.cost) for e in enumeration.evaluations if e.valid]
        self.random = np.random.default_rng(seed)

    def nodes(self, count=8):
        for _ in range(count if self.every else 0):
            closed = self.every[self.random.integers(len(self.every))]
            free = self.grid.edges.switchable & (self.random.random(len(closed)) < self.random.random())
            yield plan_status(self.bounds.net, np.where(free, FREE, closed))

    def least(self, status):
        status = status[: len(self.grid.edges.id)]
        under = [cost for closed, cost in self.valid if ((status == FREE) | (status == closed)).all()]
        return min(under, default=math.inf)


@pytest.fixture(scope="module", params=[12, slow(ALL_SEEDS)])
def cases(request):
    plain = [Case(seed, *enumerated(seed, rich)) for seed in range(request.param) for rich in (False, True)]
    with_prices = [(seed, *priced(seed, seed % 2 == 1)) for seed in range(request.param)]
    plain += [Case(*each) for each in with_prices if not is_costless(grid_of(each[1]))]
    return plain + [Case(seed, *controlled(seed)) for seed in range(2 * request.param)]


def share(cases):
    """How much of the whole sample these are. A rule must act in proportion."""
    return len(cases) / (5 * ALL_SEEDS)


def test_the_bound_never_exceeds_the_cheapest_configuration_under_a_node(cases):
    tight = 0
    for case in cases:
        for status in case.nodes():
            bound, least = case.bounds.of_subproblem(status, 1e30)[1], case.least(status)
            assert bound <= least * TOLERANCE
            tight += bound > 0.999 * least
    assert tight > 100 * share(cases), "a bound that is never tight would pass anything"


def test_the_bound_on_an_opening_holds_for_the_configurations_that_open_it(cases):
    for case in cases:
        for status in case.nodes(3):
            case.bounds.of_subproblem(status, 1e30)
            for e in np.flatnonzero(status == FREE):
                opened = status.copy()
                (bound,) = case.bounds.of_openings(opened, np.array([e]), 1e30, close_all=False)
                opened[e] = OPEN
                assert bound <= case.least(opened) * TOLERANCE


def test_the_bound_holds_from_arbitrary_multipliers(cases):
    for case in cases:
        for status in case.nodes(3):
            batch = case.bounds.levels[0]
            flows, prices = batch.own.flows, batch.own.prices
            for field in ("alpha", "beta", "f"):
                flows[field] = case.random.normal(0, 0.02, flows.shape)
            push = case.random.normal(0, 0.01, (*flows.shape, 2)) @ [1, 1j]
            flows["push"] = push * np.isfinite(case.bounds.net.edges["l_max"])
            prices["sigma"] = case.random.normal(0, 0.01, prices.shape)
            assert case.bounds.of_subproblem(status, 1e-300)[1] <= case.least(status) * TOLERANCE
            assert case.bounds.of_subproblem(status, 1e30)[1] <= case.least(status) * TOLERANCE
            flows["push"] = prices["sigma"] = 0


def test_multipliers_on_limits_prune_only_what_is_invalid_or_dearer(cases):
    pruned = 0
    for case in cases:
        limits = Limits(case.bounds)
        for scenario in range(len(case.grid.scenarios.id)):
            limits.watch(scenario)
        for status in case.nodes():
            own = case.bounds.of_subproblem(status, math.inf)[1]  # without such multipliers
            for cutoff in (1.02 * own, 2 * own, 1e4 * own) if 0 < own < math.inf else ():
                bound = limits.tighten(status, case.bounds.of_subproblem(status, cutoff)[1], cutoff)
                assert bound <= case.least(status) * (1 + 1e-4)
                pruned += bound >= cutoff
    assert pruned > 100 * share(cases)


def test_a_spur_counts_as_overloaded_only_where_nothing_is_valid(cases):
    pruned = 0
    for case in cases:
        for status in case.nodes():
            if has_overloaded_spur(case.bounds, status, range(len(case.grid.scenarios.id))):
                assert case.least(status) == math.inf
                pruned += 1
    assert pruned > 30 * share(cases)


def test_fault_limits_rule_out_only_invalid_nodes(cases):
    pruned = 0
    for case in cases:
        for status in case.nodes() if len(case.grid.faults.id) else ():
            if FaultBound(case.grid).rules_out(status[: len(case.grid.edges.id)]):
                assert case.least(status) == math.inf
                pruned += 1
    assert pruned > 30 * share(cases)


@pytest.mark.slow
def test_a_fault_current_that_some_completion_reaches_is_never_ruled_out():
    """Impedance angles are spread widely, so that closing a branch can lower a fault current."""
    random, lowered = np.random.default_rng(0), 0
    for seed in range(40):
        study = copy.deepcopy(enumerated(seed, False)[0]) | {"switching": {"max_loops": 9}}
        study["short_circuit"] = {"fault_nodes": [study["network"]["loads"][-1]["node"]]}
        for branch in study["network"]["branches"]:
            branch.pop("fault_rating_ka", None)
            branch["r_ohm"], branch["x_ohm"] = 10 ** random.uniform(-2, 0.5), random.uniform(-0.3, 2)
        grid = grid_of(study)
        ties = np.flatnonzero(~grid.edges.closed)
        currents = []
        for choice in itertools.product([False, True], repeat=len(ties)):
            closed = grid.edges.closed.copy()
            closed[ties] = choice
            currents.append(fault_currents(grid, closed).total)
        status = np.where(grid.edges.closed, grid.edges.closed, FREE)
        limited = replace(grid, faults=grid.faults._replace(high=min(currents)))
        assert not FaultBound(limited).rules_out(status)
        lowered += min(currents)[0] < currents[0][0] * (1 - 1e-5)
    assert lowered >= 2


def test_counting_operations_and_fixing_forced_edges_lose_no_optimum(cases):
    changed = 0
    for case in cases:
        for status in case.nodes():
            before, least = status.copy(), case.least(status)
            if limit_operations(case.bounds.net, status, case.grid.rules.max_operations) < 0:
                assert least == math.inf
            elif case.bounds.of_subproblem(status, 1e30)[1] < math.inf:
                case.bounds.survey(status, 1.0)
                assert case.least(status) == pytest.approx(least)
                changed += (status != before).any()
    assert changed > 100 * share(cases)


def test_the_angle_of_a_branch_is_within_the_stated_error_of_its_linear_form():
    angle, ratio = np.meshgrid(np.linspace(-math.pi, math.pi, 801), np.geomspace(1e-3, 1, 400))
    tail, head = ratio * np.exp(1j * angle), 1.0
    mean_v = (np.abs(tail) ** 2 + head**2) / 2
    delta = np.abs(tail - head) / np.sqrt(mean_v)
    assert (np.abs(angle - (tail * head).imag / mean_v) <= ANGLE_ERROR * delta**3 + 1e-15).all()
