"""Restorations against the enumeration, on the first studies that `benchmarks.proofs --outages` runs."""

import random

import pytest

from solver_core import solve
from solver_core.search.restoration import restorer
from tests.oracle import false_restoration_claims, outage_family_of, outage_study
from tests.support.networks import line, network
from tests.support.slices import only_quick


@pytest.mark.parametrize("seed", only_quick([*range(60), 467, 513, 628, 1133, 1320], range(7)))
def test_a_restoration_is_proved_and_makes_no_false_claim(seed):
    study = outage_study(seed)
    result = solve(study)
    assert false_restoration_claims(study, result) == {}
    assert result.outcome in ("optimal", "infeasible") or outage_family_of(seed) == "controls_dispatch"


def cable_rings(seed):
    """Two substations, and charged cables with a switch at each end. Limits bind, and one cable fails."""
    rng, branches = random.Random(seed), []
    for name in ("s-a", "a-b", "b-c", "t-d", "c-d", "b-d"):
        one, other = name.split("-")
        cable = {"b_us": rng.choice([0, 300, 3000]), "ampacity_a": rng.choice([None, 90, 140, 200])}
        branches += [
            line(f"{one}-{one}{other}", 0),
            line(f"{one}{other}-{other}{one}", rng.uniform(0.3, 2), switchable=False, **cable),
            line(f"{other}{one}-{other}", 0, closed=name not in ("c-d", "b-d")),
        ]
    loads = {node: rng.choice([300, 600, 900, 1500]) for node in "abcd"}
    study = {"network": network(branches, loads, sources=("s", "t"), v_min_pu=rng.uniform(0.9, 0.96))}
    for load in study["network"]["loads"]:
        load |= {"q_kvar": rng.uniform(0, 0.6) * load["p_kw"], "priority": rng.choice([1, 1, 3])}
    return study | {"outage": {"branches": [rng.choice(["sa-as", "td-dt", "ab-ba"])]}}


@pytest.mark.parametrize("draw", [cable_rings, outage_study])
@pytest.mark.parametrize("seed", only_quick(range(100, 125), range(100, 102)))
def test_every_kind_of_walk_is_sound(monkeypatch, draw, seed):
    """The ladder would end such small studies alone, so it is held back."""
    monkeypatch.setattr(restorer, "_TURN", 1)
    monkeypatch.setattr(restorer, "_EARLY", 0)
    monkeypatch.setattr(restorer, "_MINOR", 1000)
    study = draw(seed)
    assert false_restoration_claims(study, solve(study)) == {}
