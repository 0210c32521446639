"""Relations between the answers to two studies, which hold whatever the answers are."""

import copy
import random
from functools import cache

import pytest

from solver_core import solve
from tests.oracle import hard_study
from tests.support.hard_cases import seeds
from tests.support.slices import only_quick, slow

GAP = 1e-4
NO_COST = 2e-4
"""A loss of 1e-9 MW for 1,300 hours at the highest price that is drawn."""
STUDIES = {
    "generation": 25,
    "standard_feeder": 3,
    "couplers": 12,
    "shifts": 16,
    "collapse": 3,
    "large_shunts": 3,
}


@cache
def solved(seed):
    study = hard_study(seed)
    return study, solve(study)


def with_larger_generators(rng, study):
    for generator in study["network"]["generators"]:
        if generator["curtailable"]:
            factor = rng.choice([1.5, 3, 10])
            generator |= {
                key: factor * generator[key] for key in ("p_max_kw", "s_max_kva") if key in generator
            }


def with_looser_limits(rng, study):
    network, switching = study["network"], study["switching"]
    for element in [network, *network["nodes"], *network["branches"], *network["substations"]]:
        for key, factor in {
            "v_min_pu": 0.97,
            "v_max_pu": 1.01,
            "ampacity_a": 1.3,
            "capacity_mva": 1.3,
        }.items():
            if key in element and rng.random() < 0.7:
                element[key] *= factor
    for key in ("max_loops", "max_operations"):
        if key in switching and rng.random() < 0.3:
            switching[key] += 1


def rearranged(rng, study):
    """The same network under other names, in another order, and with branches turned round."""
    network, names = study["network"], {}
    for elements in network.values():
        if isinstance(elements, list):
            rng.shuffle(elements)
            for element in elements:
                for key in ("id", "node", "from_node", "to_node"):
                    if key in element:
                        element[key] = names.setdefault(element[key], f"x{rng.getrandbits(40)}")
    for branch in network["branches"]:
        if rng.random() < 0.5:
            branch["from_node"], branch["to_node"] = branch["to_node"], branch["from_node"]


def before_and_after(family, change):
    for seed in seeds(family, STUDIES[family]):
        study, before = solved(seed)
        changed = copy.deepcopy(study)
        change(random.Random(seed), changed)
        if changed != study:
            yield seed, before, solve(changed)


def assert_no_worse(family, change):
    for seed, before, after in before_and_after(family, change):
        if before.best is None:
            continue
        ceiling = before.best.cost * (1 + 1e-6) + NO_COST
        assert after.outcome != "infeasible", seed
        assert after.lower_bound <= ceiling, seed
        assert after.outcome != "optimal" or after.best.cost * (1 - GAP) <= ceiling, seed


@pytest.mark.parametrize("family", [slow("generation"), "standard_feeder"])
def test_a_larger_curtailable_generator_never_raises_the_optimum(family):
    assert_no_worse(family, with_larger_generators)


@pytest.mark.parametrize("family", only_quick(STUDIES, ["standard_feeder", "shifts"]))
def test_a_looser_limit_never_raises_the_optimum(family):
    assert_no_worse(family, with_looser_limits)


@pytest.mark.parametrize("family", only_quick(STUDIES, ["standard_feeder", "shifts"]))
def test_reordering_renaming_and_flipping_change_neither_outcome_nor_cost(family):
    for seed, before, after in before_and_after(family, rearranged):
        assert after.outcome == before.outcome, seed
        if before.outcome == "optimal":
            assert after.best.cost == pytest.approx(before.best.cost, rel=1.01 * GAP, abs=NO_COST), seed
