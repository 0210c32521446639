"""No rule may prune a node that holds a valid configuration cheaper than its bound."""

import copy
import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from numba import njit

from solver_core.answer import is_costless
from solver_core.physics.faults.currents import fault_currents
from solver_core.presolve.reduction import reduce_grid
from solver_core.presolve.states import FREE, OPEN
from solver_core.search.bound.bounds import Bounds
from solver_core.search.bound.ceilings import REGION, find_regions
from solver_core.search.bound.gains import ANGLE_ERROR
from solver_core.search.bound.handover import RELAY, Handover, find_carriers
from solver_core.search.bound.lagrangian import evaluate
from solver_core.search.bound.multipliers import Point
from solver_core.search.bound.network import plan_status
from solver_core.search.bound.openings import cheapest_openings
from solver_core.search.bound.shape import arrange
from solver_core.search.pruning.broken_limits import Limits
from solver_core.search.pruning.fault_bound import FaultBound
from solver_core.search.pruning.operation_count import limit_operations
from solver_core.search.pruning.spurs import has_overloaded_spur
from tests.oracle import evaluate as evaluate_by_oracle
from tests.support.cases import closed_but, controlled, enumerated, example, grid_of, priced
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


@pytest.fixture(scope="module", params=[5, slow(ALL_SEEDS)])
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


@njit
def lagrangian(net, shape, batch, handover):
    """The bound at the batch's multipliers and voltages as they are, which a sweep would overwrite."""
    size, edges = len(net.nodes), len(net.edges)
    leader, opening, total = np.empty(size, np.int64), np.zeros(edges), 0.0
    find_regions(net, shape, handover.regions, leader)
    find_carriers(net, shape, handover)
    for s, weight in enumerate(batch.weight):
        point = Point(batch.own.flows[s], batch.own.prices[s], batch.own.output[s])
        demand, available, hours = batch.demand[s], batch.available[s], batch.duration[s] / weight
        total += evaluate(
            net, shape, demand, available, hours, point, weight, np.empty(size), opening, handover
        )
    return total + cheapest_openings(net, shape, opening, leader, np.empty(edges, np.int64))


def assert_paths_are_paid_for(net, shape, handover, closed):
    """Send each node's worth over closed edges to the trunk, and along that to the anchor."""
    regions, relays, carrier = handover
    way, reached = {}, np.flatnonzero(regions["leader"] < 0).tolist()
    for node in reached:
        for e in np.flatnonzero(closed & ((net.edges["tail"] == node) | (net.edges["head"] == node))):
            if (other := net.edges["tail"][e] + net.edges["head"][e] - node) not in reached:
                way[other] = e, node
                reached.append(other)
    carried, passing = np.zeros(len(closed)), np.zeros(len(relays))
    for node in np.flatnonzero((regions["leader"] >= 0) & (relays["worth"] > 0)):
        worth, anchor = relays["worth"][node], regions["anchor"][regions["leader"][node]]
        while regions["leader"][node] >= 0:
            e, node = way[node]
            carried[e] += worth
        while node != anchor and shape.tree.parent[node] >= 0:
            passing[node], node = passing[node] + worth, shape.tree.parent[node]
        assert anchor in (node, -1)
    assert (carried <= np.where(carrier >= 0, relays["total"][carrier], 0) * TOLERANCE).all()
    assert (passing <= relays["worth"] * TOLERANCE)[passing > 0].all()


@pytest.mark.slow
def test_tolls_make_up_for_any_wrong_guess_of_the_voltages(cases):
    """A guess that is too low would raise the bound, were it not for the tolls."""
    handed = 0
    for case in (case for case in cases if case.grid.scenarios.weight.any()):
        bounds, net, batch = case.bounds, case.bounds.net, case.bounds.levels[0]
        size = len(net.nodes)
        handover = Handover(np.empty(size, REGION), np.zeros(size, RELAY), np.empty(len(net.edges), int))
        for status in case.nodes():
            if bounds.of_subproblem(status, 1e30)[1] < 1e30:
                shape, v = arrange(net, status, bounds.ranking), batch.own.prices["v"].copy()
                for factor in (0.85, 1 - 0.03 * shape.tree.depth, case.random.uniform(0.9, 1.02, size)):
                    batch.own.prices["v"] = v * factor
                    assert not lagrangian(net, shape, batch, handover) > case.least(status) * TOLERANCE
                    handed += (handover.relays["total"] > 0).any()
                for closed in (plan_status(net, closed) for closed, _ in case.valid[:20]):
                    if ((status == FREE) | (status == closed)).all():
                        assert_paths_are_paid_for(net, shape, handover, closed > 0)
    assert handed > 1000 * share(cases)


def test_a_wide_voltage_range_hardly_weakens_the_bound():
    """With every voltage at 1.2 pu, the losses would be over 30 % too low."""
    study = example("baranwu33") | {"switching": {"max_loops": 5}}
    study["network"]["v_max_pu"] = 1.2
    grid = grid_of(study)
    bounds, meshed = Bounds(grid, grid.scenarios.weight), evaluate_by_oracle(study, []).cost
    assert 0.9 * meshed < bounds.of_subproblem(reduce_grid(grid).status, 1e30)[1] < meshed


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
