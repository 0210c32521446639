"""The hard studies hold what they are meant to, since a test of what is never drawn passes."""

from collections import Counter
from itertools import combinations

import pytest

from solver_core import parse_study
from tests.oracle import enumerate_study, family_of, hard_study
from tests.oracle.defaults import is_ideal, with_defaults
from tests.support.hard_cases import seeds
from tests.support.slices import slow


def kinds_in(study):
    study = with_defaults(study)
    network = study["network"]
    generators, substations = network["generators"], network["substations"]
    load_kw = study["scenarios"][0]["load_factor"] * sum(abs(load["p_kw"]) for load in network["loads"])
    held = {substation["node"] for substation in substations}
    couplers = [b for b in network["branches"] if is_ideal(b) and {b["from_node"], b["to_node"]} <= held]
    angles = [substation["angle_deg"] for substation in substations]
    apart = sorted(abs(one - other) for one, other in combinations(angles, 2))
    kinds = {
        "much generation": sum(g["p_max_kw"] for g in generators) > 3 * load_kw,
        "p_max at s_max": any(g["p_max_kw"] == g.get("s_max_kva") for g in generators),
        "p_max above s_max": any(g["p_max_kw"] > g.get("s_max_kva", 1e9) for g in generators),
        "radial": study["switching"]["max_loops"] == 0,
        "meshed": study["switching"]["max_loops"] > 0,
        "transformer": network["transformers"],
        "charging": any(branch["b_us"] for branch in network["branches"]),
        "large shunt": any(abs(shunt["q_kvar"]) > 3000 for shunt in network["shunts"]),
        "rated switchable coupler": any(b["switchable"] and "ampacity_a" in b for b in couplers),
        "coupled capacity": couplers and any("capacity_mva" in substation for substation in substations),
        "nested shifts": len(apart) == 3 and apart[1] <= 15 < apart[2],
        "phase shifter": any(0 < abs(each["shift_deg"]) < 15 for each in network["transformers"]),
        "standard feeder": len(network["nodes"]) == 33 and network["v_max_pu"] == 1.05 and generators,
    }
    for size in range(1, 5):
        kinds[f"{size} generators"] = len(generators) == size
    for curtailable in (False, True):
        for reactive in (False, True):
            kinds[f"curtailable {curtailable}, reactive {reactive}"] = any(
                (g["curtailable"], g["min_pf_absorbing"] < 1) == (curtailable, reactive) for g in generators
            )
    return {kind: int(bool(present)) for kind, present in kinds.items()}


@pytest.mark.slow
def test_the_draws_are_valid_studies_and_hold_every_kind_of_hardship():
    counts = Counter()
    for seed in range(150):
        study = hard_study(seed)
        parse_study(study)
        counts.update(kinds_in(study))
    assert [kind for kind, count in counts.items() if count < 2] == []


def test_a_seed_always_draws_the_same_study():
    for seed in {family_of(seed): seed for seed in range(100)}.values():
        assert hard_study(seed) == hard_study(seed)


@pytest.mark.parametrize(
    ("family", "codes"),
    [
        slow("generation", {"voltage_high", "ampacity"}),
        slow("couplers", {"ampacity", "substation_capacity"}),
        ("shifts", {"incompatible_loop"}),
    ],
)
def test_limits_forbid_some_configurations_and_now_and_then_all(family, codes):
    enumerations = [enumerate_study(hard_study(seed)) for seed in seeds(family, 16)]
    feasible = [each for each in enumerations if each.best]
    assert 8 <= len(feasible) < 16
    assert {code for each in feasible for one in each.evaluations for code in one.broken} >= codes


def test_heavy_loads_are_carried_at_low_voltage_or_not_at_all():
    enumerations = [enumerate_study(hard_study(seed)) for seed in seeds("collapse", 5)]
    evaluations = [one for each in enumerations for one in each.evaluations]
    assert any("no_power_flow" in one.broken for one in evaluations)
    assert any(one.valid and abs(one.state.voltage_pu).min() < 0.65 for one in evaluations)
