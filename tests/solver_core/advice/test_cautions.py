"""What a result says of things that the model leaves out."""

import pytest

from solver_core import solve
from tests.oracle import evaluate
from tests.support.networks import line, network


def held_busbar(band, **fields):
    unit = {"id": "T", "from_node": "s", "to_node": "a", "rating_kva": 5000, "hv_kv": 11, "lv_kv": 11}
    unit |= {"vk_pct": 8, "vkr_pct": 1, "min_tap_ratio": 0.9, "max_tap_ratio": 1.1}
    unit |= {"hold_voltage_pu": 1.02, "hold_band_pu": band}
    return {"network": network([line("a-b", 2, **fields), line("s-c", 1)], {"b": 2000}, transformers=[unit])}


def stray_warnings(study):
    result = solve(study)
    assert result.outcome == "optimal"
    return [text for text in result.warnings if "stray" in text]


@pytest.mark.parametrize(("band", "warns"), [(0, False), (0.009, False), (0.011, True)])
def test_a_dead_band_is_named_if_it_is_wider_than_a_voltage_margin(band, warns):
    study = held_busbar(band)
    study["network"]["nodes"][1]["v_min_pu"] = abs(evaluate(study, []).state.voltage_pu[0, 1]) - 0.01
    named = ['"T"' in text and 'node "b"' in text and "0.0100 pu" in text for text in stray_warnings(study)]
    assert named == [True] * warns


@pytest.mark.parametrize(("spare", "warns"), [(0.005, True), (0.03, False)])
def test_a_dead_band_is_named_if_it_could_overload_a_branch(spare, warns):
    current_a = evaluate(held_busbar(0), []).state.current_a[0, 0]
    found = stray_warnings(held_busbar(0.015, ampacity_a=current_a * (1 + spare)))
    assert ['"a-b" past its rating' in text for text in found] == [True] * warns


@pytest.mark.parametrize(("ampacity_a", "outcome"), [(500, "optimal"), (5, "infeasible")])
def test_every_result_repeats_the_studys_caveats(ampacity_a, outcome):
    caveats = ["A ward is left out.", "Line 7 has no rating."]
    result = solve(held_busbar(0, ampacity_a=ampacity_a) | {"caveats": caveats})
    assert result.outcome == outcome
    assert all(any(caveat in text for text in result.warnings) for caveat in caveats)


@pytest.mark.parametrize(("set_point", "warns"), [(1.02, True), (1.03, False)])
def test_a_tap_and_a_generator_that_hold_one_voltage_are_named(set_point, warns):
    study = held_busbar(0)
    holder = {"id": "G", "node": "a", "p_max_kw": 100, "s_max_kva": 300, "curtailable": False}
    study["network"]["generators"] = [holder | {"hold_voltage_pu": set_point}]
    assert any('"T" and generator "G"' in text for text in solve(study).warnings) == warns


@pytest.mark.parametrize("band", [0, 0.01])
@pytest.mark.parametrize("rival", [None, "generator", "transformer", "loop"])
def test_a_dead_band_is_named_if_the_currents_depend_on_where_the_tap_rests(band, rival):
    study = held_busbar(band) | {"switching": {"max_loops": 1, "max_operations": 0}}
    grid = study["network"]
    if rival == "generator":
        holder = {"id": "G", "node": "b", "p_max_kw": 100, "s_max_kva": 300, "curtailable": False}
        grid["generators"] = [holder | {"hold_voltage_pu": 1.0}]
    elif rival == "transformer":
        grid["transformers"].append(grid["transformers"][0] | {"id": "U"})
    elif rival == "loop":
        grid["branches"].append(line("c-b", 2))
    result = solve(study)
    assert result.best
    assert any("where in its band" in text for text in result.warnings) == bool(band and rival)


@pytest.mark.parametrize("band", [0, 0.01])
def test_a_result_without_a_plan_says_that_taps_were_held_at_the_middle(band):
    result = solve(held_busbar(band, ampacity_a=5))
    assert result.outcome == "infeasible"
    assert any('middle of its band ("T")' in text for text in result.warnings) == bool(band)
