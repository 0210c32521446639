"""Both methods against the enumeration, on the first of the studies that `benchmarks.proofs` runs."""

from functools import cache

import pytest

from solver_core import solve
from solver_core.advice.switching import areas
from tests.oracle import control_family_of, false_claims, hard_study, least_cost
from tests.support.cases import controlled
from tests.support.hard_cases import seeds
from tests.support.slices import only_quick, slow

STUDIES = {
    "generation": 20,
    "standard_feeder": 2,
    "couplers": 30,
    "shifts": 30,
    "collapse": 8,
    "large_shunts": 8,
}


@cache
def enumerated(seed):
    study = hard_study(seed)
    return study, least_cost(study)


def assert_true_and_mostly_proved(chosen, method):
    false, unproved = {}, []
    for seed in chosen:
        study, least = enumerated(seed)
        result = solve(study | {"solver": {"method": method}})
        if claims := false_claims(study, result, least):
            false[seed] = claims
        if result.outcome not in ("optimal", "infeasible"):
            unproved.append(seed)
    assert false == {}
    assert len(unproved) <= 1, unproved  # an open gap is honest, but must be rare


@pytest.mark.parametrize("family", only_quick(STUDIES, ["shifts", "large_shunts"]))
def test_the_search_claims_nothing_false(family):
    assert_true_and_mostly_proved(seeds(family, STUDIES[family]), "search")


@pytest.mark.parametrize("family", only_quick(STUDIES, ["shifts", "large_shunts"]))
def test_the_misocp_claims_nothing_false(family):
    assert_true_and_mostly_proved(seeds(family, STUDIES[family])[::4], "misocp")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "chosen"),
    [*(("search", range(first, 270, 5)) for first in range(5)), ("misocp", range(1, 72))],
)
def test_with_controls_nothing_is_false_and_only_a_dispatch_leaves_a_gap(method, chosen):
    for seed in chosen:
        study, enumeration = controlled(seed)
        result, best = solve(study | {"solver": {"method": method}}), enumeration.best
        assert false_claims(study, result, best and best.cost) == {}, seed
        if not control_family_of(seed).endswith("dispatch"):
            assert result.outcome == ("optimal" if best else "infeasible"), seed


@pytest.mark.parametrize("family", [slow("couplers"), "shifts"])
def test_switching_area_by_area_is_never_falsely_safe(family, monkeypatch):
    monkeypatch.setattr(areas, "_LEAST_NODES", 1)
    assert_true_and_mostly_proved(seeds(family, STUDIES[family]), "search")
