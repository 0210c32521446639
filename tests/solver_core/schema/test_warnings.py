import json

import pytest

from solver_core.examples import example_text
from solver_core.schema import parse_study, study_warnings
from tests.solver_core.schema.studies import ABSENT, changed, line, small_study
from tests.support.networks import exporting_plant


def warnings(study):
    """Without the one that a limit on a plain fault current always raises."""
    return [each for each in study_warnings(parse_study(study)) if each.pointer != "/short_circuit/standard"]


def test_a_plausible_study_with_every_kind_of_element_raises_no_doubt():
    assert warnings(small_study()) == []


@pytest.mark.parametrize(
    ("pointer", "value", "words"),
    [
        ("/scenarios/1/price_per_mwh", -5, "counts as zero"),
        ("/network/substations/0/voltage_pu", 1.12, "outside the limits"),
        ("/network/branches/1/ampacity_a", 0.3, "Is it in kA?"),
        ("/network/branches/1/fault_rating_ka", 16000, "Is it in amperes?"),
        ("/network/branches/1/x_ohm", -0.4, "negative reactance"),
        ("/network/transformers/0/rating_kva", 10, "Is it in MVA?"),
        ("/network/transformers/0/tap_ratio", 2, "ratio over 25 %"),
    ],
)
def test_a_doubtful_figure_is_named_with_its_likely_cause(pointer, value, words):
    [warning] = warnings(changed({pointer: value}))
    assert warning.pointer == pointer
    assert words in warning.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"/scenarios/0/duration_h": 0, "/scenarios/1/price_per_mwh": 0}, "every valid plan costs nothing"),
        ({"/scenarios/0/profiles/wind": 1}, 'uses these profiles: "wind"'),
        ({"/scenarios/0/profiles/sun": ABSENT}, 'general factor instead: "sun"'),
        ({"/short_circuit": ABSENT, "/network/branches/1/fault_rating_ka": 16}, "not checked"),
        ({"/short_circuit/fault_nodes/0": "27", "/network/branches/2/closed": False}, 'unsupplied: "27"'),
        ({"/network/transformers/0/vk_pct": 0.08, "/network/transformers/0/vkr_pct": 0}, "Give percent"),
    ],
)
def test_a_setting_that_may_not_do_what_was_meant_is_pointed_out(changes, words):
    [warning] = warnings(changed(changes))
    assert words in warning.message


def test_a_profile_that_scales_only_reactive_power_is_in_use():
    changes = {f"/scenarios/{at}/profiles/motors": 0.5 for at in (0, 1)}
    assert warnings(changed(changes | {"/network/loads/1/q_profile": "motors"})) == []


def test_an_unloaded_island_is_left_out_with_one_warning():
    study = small_study()
    study["network"]["nodes"] += [{"id": "a"}, {"id": "b"}]
    study["network"]["branches"].append(line("ab", "a", "b"))
    [warning] = warnings(study)
    assert (warning.pointer, warning.element) == ("/network/nodes/5/id", "a")
    assert 'It is left out. The same holds for "b"' in warning.message


@pytest.mark.parametrize(
    ("kind", "factor", "words"),
    [
        ("loads", 1e-3, "Are the powers in MW"),
        ("loads", 1e3, "Are the powers in W"),
        ("branches", 1 / 12.66**2, "Are the impedances in per unit"),
    ],
)
def test_a_feeder_typed_in_the_wrong_unit_is_implausible(kind, factor, words):
    study = json.loads(example_text("baranwu33"))
    for element in study["network"][kind]:
        for field in {"p_kw", "q_kvar", "r_ohm", "x_ohm"} & set(element):
            element[field] *= factor
    [warning] = warnings(study)
    assert words in warning.message


LOCKED = {f"/network/branches/{n}/switchable": False for n in range(3)}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (LOCKED | {"/network/branches/3/switchable": False}, "No branch is switchable"),
        ({"/network/branches/3": ABSENT}, "lies on a loop"),
        (LOCKED | {"/switching/max_loops": 0}, 'Closing "tie" would make a loop'),
        ({"/switching/max_loops": 0, "/switching/allow_opening": False}, "allow_opening"),
    ],
)
def test_a_study_in_which_nothing_can_be_switched_says_why(changes, words):
    [warning] = warnings(changed(changes))
    assert "nothing can be switched" in warning.message
    assert words in warning.message
    assert warnings(changed(changes | {"/switching/max_operations": 0})) == []


@pytest.mark.parametrize(
    "changes", [LOCKED, {"/network/branches/3": ABSENT, "/network/branches/2/closed": False}]
)
def test_a_tie_that_may_close_a_loop_or_supply_a_load_can_be_switched(changes):
    assert warnings(changed(changes)) == []


@pytest.mark.parametrize(("end", "words"), [("School", 'Did you mean "school"?'), ("28", "Check its ends")])
def test_a_tie_that_leads_nowhere_is_named(end, words):
    stub = line("stub", "mill", end, closed=False)
    [warning] = warnings(changed({"/network/nodes/-": {"id": end}, "/network/branches/-": stub}))
    assert (warning.pointer, warning.element) == ("/network/branches/4/to_node", "stub")
    assert words in warning.message


def test_a_price_that_cannot_act_is_pointed_out():
    [warning] = warnings(exporting_plant(curtailable=False, curtailment_price_per_mwh=50))
    assert warning.pointer == "/network/generators/0/curtailment_price_per_mwh"

    study = exporting_plant() | {"switching": {"cost_per_operation": 20}}
    [warning] = warnings(study)
    assert "must save 20,000 kW" in warning.message
    study["scenarios"] = [{"id": "year", "duration_h": 8760, "price_per_mwh": 50}]
    assert warnings(study) == []
    for branch in study["network"]["branches"]:
        branch["operation_weight"] = 0
    [warning] = warnings(study)
    assert "no switch has an operation_weight" in warning.message


def test_free_losses_do_not_make_every_plan_free_while_operations_cost_something():
    free = [{"id": "year", "duration_h": 8760, "price_per_mwh": 0}]
    [warning] = warnings(exporting_plant() | {"scenarios": free, "switching": {"cost_per_operation": 20}})
    assert warning.message.endswith("the losses cost nothing.")
