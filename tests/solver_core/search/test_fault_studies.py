"""Seeded studies by IEC 60909 and with unbalanced faults, against the oracle's enumeration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from solver_core import solve
from solver_core.misocp.back_ends.fault_floor import exceeds_allowance
from solver_core.physics.faults.currents import fault_currents
from solver_core.physics.network.separation import cut_nodes
from solver_core.physics.network.subgrids import label_parts, labelled_parts
from solver_core.presolve.states import CLOSED, FREE
from solver_core.search.pruning.fault_bound import FaultBound
from tests.oracle import enumerate_study, false_claims
from tests.oracle.random_faults import random_fault_study
from tests.support.cases import closed_but, grid_of
from tests.support.networks import relaxed

pytestmark = pytest.mark.slow

SEEDS = pytest.mark.parametrize(
    "seeds",
    [
        range(8),
        *(pytest.param(range(first, first + 64), marks=pytest.mark.slow) for first in range(8, 200, 64)),
    ],
    ids=str,
)


@cache
def drawn(seed):
    study = random_fault_study(seed)
    enumeration = enumerate_study(study)
    grid = grid_of(study)
    return (
        study,
        enumeration,
        grid,
        [(closed_but(grid, e.open_ids), e.faults) for e in enumeration.evaluations if e.faults],
    )


@SEEDS
def test_every_current_is_the_oracles(seeds):
    for seed in seeds:
        _, _, grid, configurations = drawn(seed)
        base_ka = grid.nodes.base_ka
        for closed, expected in configurations[:: 1 + len(configurations) // 6]:
            found = fault_currents(grid, closed)
            for ours, theirs in ((found.total, expected.total_ka), (found.least, expected.least_ka)):
                by_node = dict(zip(grid.faults.id, ours * base_ka[grid.faults.node], strict=True))
                assert by_node == pytest.approx(theirs, rel=1e-7), seed
            peak_ka = np.max(list(expected.edge_ka.values()), axis=0)
            assert found.edge_peak * base_ka[grid.edges.head] == pytest.approx(peak_ka, rel=1e-7, abs=1e-7), (
                seed
            )


def assert_proves_the_optimum(seed, **solver):
    study, enumeration, _, _ = drawn(seed)
    study = study | {"solver": solver}
    result, best = solve(study), enumeration.best
    assert false_claims(study, result, best and best.cost) == {}, seed
    assert result.outcome in (("optimal", "feasible") if best else ("infeasible",)), seed
    assert result.outcome != "feasible" or solver, seed
    if result.diagnosis and result.diagnosis.relaxations:
        assert solve(relaxed(study, result.diagnosis.relaxations) | {"solver": {}}).best, seed


@SEEDS
def test_the_search_proves_the_enumerated_optimum(seeds):
    for seed in seeds:
        assert_proves_the_optimum(seed)


@pytest.mark.parametrize("backend", ["highs", "scip"])
def test_the_misocp_keeps_the_limits_through_the_assessment(backend):
    """Radial studies, since the paper's angle equation is approximate in loops."""
    for seed in range(40):
        network = drawn(seed)[0]["network"]
        ends = [(each["from_node"], each["to_node"]) for each in network.get("transformers", [])]
        if not drawn(seed)[0]["switching"]["max_loops"] and len(set(ends)) == len(ends):
            assert_proves_the_optimum(seed, method="misocp", backend=backend)


def subproblems(seed, count=12):
    """Random subproblems, each with the configurations under it."""
    _, _, grid, configurations = drawn(seed)
    every, random = [closed for closed, _ in configurations], np.random.default_rng(seed)
    for _ in range(count if every else 0):
        closed = every[random.integers(len(every))]
        free = grid.edges.switchable & (random.random(len(closed)) < random.random() ** 2)
        status = np.where(free, FREE, closed).astype(np.int8)
        yield grid, status, [each for each in every if (free | (each == closed)).all()]


def limited_to(grid, currents, kind, slack):
    """The grid with one kind of limit only, which lies by `slack` beyond these currents."""
    faults = grid.faults._replace(
        high=np.full(len(currents.total), np.inf), low=np.zeros(len(currents.total))
    )
    rating = currents.edge_peak * slack + 1e-6 if kind == "rating" else np.full(len(grid.edges.id), np.inf)
    if kind == "high":
        faults = faults._replace(high=currents.total * slack + 1e-9)
    if kind == "low":
        faults = faults._replace(low=currents.least / slack)
    limits = grid.branch_limits._replace(high=grid.branch_limits.high * np.inf)
    return replace(grid, faults=faults, edges=grid.edges._replace(fault_rating=rating), branch_limits=limits)


@SEEDS
def test_pruning_spares_every_configuration_that_just_keeps_its_limits(seeds):
    pruned = 0
    for seed in seeds:
        for grid, status, under in subproblems(seed):
            for closed in under[:: 1 + len(under) // 4]:
                currents = fault_currents(grid, closed)
                for kind in ("high", "low", "rating"):
                    assert not FaultBound(limited_to(grid, currents, kind, 1)).rules_out(status), (seed, kind)
                assert not exceeds_allowance(limited_to(grid, currents, "high", 1), status == CLOSED), seed
                pruned += FaultBound(limited_to(grid, currents, "high", 0.98)).rules_out(status)
    assert pruned > 3 * len(seeds), "a rule that never prunes would pass anything"


@SEEDS
def test_parts_between_cut_nodes_have_the_currents_of_the_whole(seeds):
    for seed in seeds:
        _, _, grid, configurations = drawn(seed)
        for closed, _ in configurations[:: 1 + len(configurations) // 6]:
            whole, edges = fault_currents(grid, closed), closed.nonzero()[0]
            total, peak = dict(zip(grid.faults.id, whole.total, strict=True)), np.zeros(len(closed))
            labels = label_parts(grid, edges, cut_nodes(grid, closed, radial=False))
            for part, _, rows in labelled_parts(grid, edges, *labels):
                if len(part.faults.id):
                    found = fault_currents(part, np.ones(len(rows), bool))
                    assert found.total == pytest.approx([total[name] for name in part.faults.id]), seed
                    peak[rows] = found.edge_peak
            assert peak == pytest.approx(whole.edge_peak, abs=1e-6), seed
