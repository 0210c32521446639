"""The search over transfers, without the tree's help, against exhaustive enumeration."""

import itertools
import math

import numpy as np
import pytest

from solver_core import solve
from solver_core.search import tree_search
from solver_core.search.transfers import few_transfers
from solver_core.search.transfers.combinations import best_combinations
from solver_core.search.transfers.ranking import Ranking, entries
from tests.oracle import control_study, enumerate_study, false_claims, hard_study, least_cost
from tests.oracle.feeder_studies import feeder_study
from tests.support.cases import example
from tests.support.slices import slow


@pytest.fixture
def searches(monkeypatch):
    """Every block that has a tie is searched by transfers alone. Gives the searches that were started."""
    started, search = [], few_transfers.FewTransfers.search
    monkeypatch.setattr(tree_search, "_QUICK_WORK", math.inf)
    monkeypatch.setattr(few_transfers, "_FEWEST_TIES", 1)
    monkeypatch.setattr(few_transfers, "_LARGEST_SHARE", math.inf)
    monkeypatch.setattr(few_transfers.FewTransfers, "search", lambda own: started.append(own) or search(own))
    return started


def check(study, least, seed):
    result = solve(study)
    assert not false_claims(study, result, least), seed
    return result.outcome


@pytest.mark.parametrize(("first", "end"), [(0, 4), slow(4, 60)])
@pytest.mark.parametrize("room", ["ample", "scarce"])
def test_few_operations_give_the_enumerated_optimum(searches, monkeypatch, room, first, end):
    if room == "scarce":
        for name in ("_FIRST_GROUPS", "_MOST_GROUPS", "_FIRST_ROOM", "_MOST_ROOM"):
            monkeypatch.setattr(few_transfers, name, 2)
    for seed in range(first, end):
        study = feeder_study(2 * seed + (room == "scarce"))
        best = enumerate_study(study).best
        assert check(study, best and best.cost, seed) in ("optimal", "infeasible"), seed
    assert len(searches) >= (end - first) / 2


@pytest.mark.slow
@pytest.mark.parametrize("draw", [hard_study, control_study])
def test_hard_studies_get_no_false_claim_from_the_transfers(searches, draw):
    for seed in range(25):
        study = draw(seed)
        study.setdefault("switching", {})["max_operations"] = 2 + seed % 3
        check(study, least_cost(study), seed)
    assert any(each.left is not None for each in searches)


@pytest.mark.parametrize(("operations", "loss_kw"), [(2, 153.49331), (4, 144.53726), (7, 142.16537)])
def test_the_33_node_network_gives_its_enumerated_losses(searches, operations, loss_kw):
    result = solve(example("baranwu33") | {"switching": {"max_operations": operations}})
    assert (result.outcome, result.best.mean_loss_kw) == ("optimal", pytest.approx(loss_kw, abs=1e-4))
    assert searches[0].left is not None


@pytest.mark.parametrize("seed", range(10))
def test_the_best_combinations_are_those_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    ends, members = rng.integers(0, 9, (12, 2)), np.full((14, 4), -1)
    for row in members:
        size = rng.integers(1, 5) if rng.random() < 0.5 else 1
        row[:size] = rng.choice(12, size, replace=False)
    gains, feeders = rng.normal(1, 2, 14), [set(ends[row[row >= 0]].ravel()) for row in members]
    totals = [
        gains[list(chosen)].sum()
        for size in range(5)
        for chosen in itertools.combinations(range(14), size)
        if np.count_nonzero(members[list(chosen)] >= 0) <= 4
        and not any(feeders[a] & feeders[b] for a, b in itertools.combinations(chosen, 2))
    ]
    found = entries(best_combinations(Ranking(gains, members), ends, -1.0, 20)[0])
    assert found.value == pytest.approx(sorted((each for each in totals if each > -1), reverse=True)[:20])
