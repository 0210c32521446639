"""Where a grid may be cut. The parts must then give what the oracle finds in the whole."""

import random

import numpy as np
import pytest

from solver_core.physics.assessment import assess
from solver_core.physics.network.separation import cut_nodes
from solver_core.physics.network.subgrids import label_parts, labelled_parts
from tests.oracle import evaluate
from tests.support.cases import grid_of
from tests.support.coupled import coupled_study
from tests.support.networks import line, network
from tests.support.slices import slow


def cuts(branches, *, radial=False, study=(), **fields):
    grid = grid_of({"network": network(branches, {"x": 100}, sources="ab", **fields)} | dict(study))
    return "".join(sorted(grid.nodes.id[cut_nodes(grid, np.ones(len(branches), bool), radial=radial)]))


def test_a_coupler_ties_substations_only_where_a_limit_watches_their_sharing():
    feeder, capped = line("a-x", 1), [{"id": "A", "node": "a", "capacity_mva": 5}, {"id": "B", "node": "b"}]
    assert cuts([feeder, line("a-m", 0), line("m-b", 0)]) == "ab"
    assert cuts([feeder, line("a-m", 0), line("m-b", 0, ampacity_a=50, closed=False)]) == ""
    assert cuts([feeder, line("a-m", 0), line("m-b", 0)], substations=capped) == ""
    assert cuts([feeder, line("a-m", 0), line("m-b", 1, ampacity_a=50)], substations=capped) == "b"


def test_faults_tie_only_the_feeders_that_a_second_infeed_can_reach():
    faults = {"short_circuit": {"scope": "all_nodes"}}
    unit = {"id": "G", "node": "x", "p_max_kw": 100, "fault_level_mva": 10}
    apart, tied = [line("a-x", 1), line("b-y", 1)], [line("a-x", 1), line("b-x", 1, closed=False)]
    assert cuts(apart, study=faults) == "ab"
    assert cuts(apart, study=faults, generators=[unit], radial=True) == "b"
    assert cuts(tied, study=faults) == ""
    assert cuts(tied, study=faults, radial=True) == "ab"


@pytest.mark.parametrize(("count", "least"), [(40, 10), slow(400, 150)])
def test_the_parts_together_have_the_cost_and_the_broken_limits_of_the_whole(count, least):
    divided = 0
    for seed in range(count):
        study, rng = coupled_study(seed) | {"switching": {"max_loops": 99}}, random.Random(seed)
        grid = grid_of(study)
        closed = grid.edges.closed | np.array([rng.random() < 0.5 for _ in grid.edges.id])
        whole, edges = evaluate(study, grid.edges.id[~closed]), closed.nonzero()[0]
        if whole.cost is None or "unsupplied" in whole.broken:
            continue
        labels = label_parts(grid, edges, cut_nodes(grid, closed, radial=False))
        parts = [part for part, _, _ in labelled_parts(grid, edges, *labels) if part.is_source.any()]
        found = [assess(part, np.ones(len(part.edges.id), bool)) for part in parts]
        assert {limit.code for each in found for limit in each.violations} == whole.broken, seed
        assert sum(each.cost for each in found) == pytest.approx(whole.cost, rel=1e-6, abs=1e-12), seed
        divided += len(parts) > 1
    assert divided > least
