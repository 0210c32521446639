import math
import pickle
import random
import subprocess
import sys

import pytest

from solver_core.schema import Study, StudyError, parse_study, spelling, study_warnings
from tests.solver_core.schema.studies import ABSENT, changed, faults, line, small_study

# Each value is wrong where it is put: pointer, value, the element's id, part of the sentence.
WRONG_VALUES = [
    ("/network/branches/1/r_ohm", -0.1, "cable", 'r_ohm of branch "cable" is -0.1. Make it at least 0.'),
    ("/network/branches/1/r_ohm", math.nan, "cable", "is NaN. Give a finite number."),
    ("/network/branches/1/r_ohm", True, "cable", "is true. Give a number"),
    ("/network/branches/1/r_ohm", "0,5", "cable", 'is the text "0,5". Give a number'),
    ("/network/branches/1/r_ohm", ABSENT, "cable", 'branch "cable" has no "r_ohm". Add it.'),
    ("/network/branches/1/x_ohm", 1e200, "cable", "Make it at most 1e+12"),
    ("/network/branches/1/x_ohm", 10**400, "cable", "a huge number"),
    ("/network/branches/0/r_ohm", 1e-300, "breaker", "0 for an ideal switch"),
    ("/network/branches/1/ampacity_a", math.nan, "cable", "or leave it out"),
    ("/network/branches/1/ampacity_a", 1e-300, "cable", "or 0 for no limit"),
    ("/network/branches/1/ampacity", 200, "cable", 'Did you mean "ampacity_a"?'),
    ("/network/branches/1/fault_rating_a", 200, "cable", 'Did you mean "fault_rating_ka"? Mind its unit.'),
    ("/network/branches/1/colour", "red", "cable", "Remove it, or use one of id, name, from_node"),
    ("/network/branches/3/closed", 0, "tie", "Give true or false"),
    ("/network/branches/3/closed", None, "tie", "or leave it out"),
    (
        "/network/branches/2/to_node",
        "27 ",
        "spur",
        'ends at node "27 ", which does not exist. Did you mean "27"?',
    ),
    ("/network/branches/3/to_node", "bar", "tie", "starts and ends"),
    ("/network/branches/3/to_node", "grid", "tie", 'at 11 kV to node "grid" at 33 kV'),
    ("/network/branches/3/id", "", None, "at least one character"),
    ("/network/branches/3/id", 1.5, None, "Give text"),
    ("/network/branches/3/id", "a\x00", "a\ufffd", "NUL"),
    ("/network/branches/3", [], None, "Give an object"),
    ("/network/branches", {}, None, "Give a list"),
    ("/network/transformers/0/id", "tie", "tie", "repeats the id of /network/branches/3"),
    ("/network/transformers/0/vkr_pct", 9, "T", "above its vk_pct of 8"),
    ("/network/transformers/0/lv_kv", 0.4, "T", 'its to_node "bar" is at 11 kV'),
    ("/network/transformers/0/rated_by", "kva", "T", "Choose 'current' or 'power'"),
    ("/network/loads/0/q_profile", "Homes", "L1", 'which no scenario defines. Did you mean "homes"?'),
    ("/network/generators/0/curtailment_price_per_mwh", -5, "G", "Make it at least 0"),
    ("/network/branches/1/operation_weight", -1, "cable", "Make it at least 0"),
    ("/network/transformers/0/operation_weight", math.inf, "T", "Give a finite number"),
    ("/switching/cost_per_operation", -20, None, "Make it at least 0"),
    ("/network/generators/0/q_kvar", 50, "G", "Set curtailable to false"),
    ("/network/generators/0/hold_voltage_pu", 1, "G", "Set curtailable to false"),
    ("/network/generators/0/q_max_kvar", 50, "G", "acts only with hold_voltage_pu"),
    ("/caveats", "A ward is left out.", None, "Give a list"),
    ("/network/loads/1/id", "L1", "L1", "repeats the id"),
    ("/network/loads/0/node", "shcool", "L1", 'Did you mean "school"?'),
    ("/network/loads/0/profile", "Homes", "L1", 'which no scenario defines. Did you mean "homes"?'),
    ("/network/shunts/0/node", "ｂａ\u0301ｒ", "C", 'Did you mean "bar"?'),
    ("/network/shunts/0/node", 99, "C", "Add it to the nodes"),
    ("/network/generators/0/min_pf_injecting", 90, "G", "at most 1."),
    ("/network/substations/0/fault_level_mva", ABSENT, "S", "which a fault study needs"),
    ("/network/substations/0/fault_level_mva", 0, "S", "Make it at least"),
    ("/network/substations", [], None, "Give at least one"),
    ("/network/base_kv", 0, None, "line-to-line voltage in kV"),
    ("/network/v_min_pu", 95, None, "fraction of the nominal voltage"),
    ("/network/v_min_pu", 1.1, None, "Make the first lower"),
    ("/network/nodes/2/v_max_pu", 0.85, "mill", "v_min_pu 0.9 and v_max_pu 0.85"),
    ("/network", ABSENT, None, 'the study has no "network"'),
    ("/scenarios/1/id", "day", "day", "repeats the id"),
    ("/scenarios/1/profiles/sun", -0.1, "night", "a generator uses it"),
    ("/scenarios/1/profiles/sun", math.inf, "night", 'profile "sun" of scenario "night" is infinite'),
    ("/scenarios", [], None, "Give at least one"),
    ("/switching/max_loops", True, None, "Give a whole number"),
    ("/switching/max_loops", 1.5, None, "Give a whole number"),
    ("/max_loops", 1, None, "Move it to /switching."),
    ("/short_circuit/max_increase", 5, None, 'Did you mean "max_increase_pct"?'),
    ("/short_circuit/scope", "all", None, "Choose 'feeder_heads' or 'all_nodes'"),
    ("/short_circuit/fault_nodes/0", "Mill", "Mill", 'Did you mean "mill"?'),
    ("/short_circuit/branch_limits/0/branch", "cabel", "cabel", 'Did you mean "cable"?'),
    ("/short_circuit/branch_limits/0/fault_node", "027", "027", 'Did you mean "27"?'),
    ("/name", "\ud800", None, "unpaired surrogate"),
]


@pytest.mark.parametrize(
    ("pointer", "value", "element", "words"), WRONG_VALUES, ids=[case[0] for case in WRONG_VALUES]
)
def test_one_mistake_is_one_finding_that_says_what_to_change(pointer, value, element, words):
    [fault] = faults(changed({pointer: value}))
    assert (fault.pointer, fault.element) == (pointer, element)
    assert words in fault.message


TAP = {"hold_voltage_pu": 1.02, "min_tap_ratio": 0.9, "max_tap_ratio": 1.1}
HOLDER = {"hold_voltage_pu": 1.02, "curtailable": False}


@pytest.mark.parametrize(
    ("kind", "fields", "blamed", "words"),
    [
        (
            "transformers",
            {"hold_voltage_pu": 1, "min_tap_ratio": 0.9},
            "max_tap_ratio",
            "has no max_tap_ratio",
        ),
        ("transformers", TAP | {"tap_ratio": 0.85}, "min_tap_ratio", "beyond its min_tap_ratio of 0.9"),
        ("transformers", TAP | {"max_tap_ratio": 0.95}, "max_tap_ratio", "beyond its max_tap_ratio of 0.95"),
        ("generators", HOLDER | {"q_kvar": 5}, "hold_voltage_pu", "both hold_voltage_pu and q_kvar"),
        ("generators", HOLDER | {"min_pf_absorbing": 0.9}, "hold_voltage_pu", "and min_pf_absorbing"),
        ("generators", {"q_kvar": 5, "min_pf_injecting": 0.9}, "q_kvar", "and min_pf_injecting"),
        ("generators", HOLDER | {"q_min_kvar": 5, "q_max_kvar": -5}, "q_min_kvar", "Swap them"),
    ],
)
def test_fields_of_a_control_that_do_not_fit_together_are_one_finding(kind, fields, blamed, words):
    [error] = faults(changed({f"/network/{kind}/0/{name}": value for name, value in fields.items()}))
    assert error.pointer == f"/network/{kind}/0/{blamed}"
    assert words in error.message


def test_faults_of_fields_and_across_elements_come_together():
    mistakes = {
        "/network/branches/1/r_ohm": -1,
        "/network/branches/1/x_ohm": math.nan,
        "/network/branches/1/ampacty_a": 100,
        "/network/branches/1/from_node": "mil",
        "/network/loads/1/id": "L1",
        "/network/substations/0/fault_level_mva": ABSENT,
        "/scenarios/0/duration_h": False,
    }
    found = faults(changed(mistakes | {"/network/branches/2": ABSENT}))
    assert sorted(fault.pointer for fault in found) == sorted([*mistakes, "/network/nodes/4"])


@pytest.mark.parametrize("field", ["/network/branches/1/r_ohm", "/network/substations/0/fault_level_mva"])
def test_a_misspelt_field_is_not_also_reported_as_missing(field):
    assert [fault.pointer for fault in faults(changed({field: ABSENT, field + "s": 5}))] == [field + "s"]


def test_a_pointer_escapes_its_separators():
    assert [fault.pointer for fault in faults(small_study() | {"a/b~": 1})] == ["/a~1b~0"]


def test_a_key_that_cannot_be_encoded_hides_no_other_fault():
    found = faults(changed({"/network/branches/1/\ud800": 1, "/network/branches/1/r_ohm": -1}))
    assert {fault.pointer for fault in found} == {"/network/branches/1/\ufffd", "/network/branches/1/r_ohm"}


def test_two_substations_may_not_share_a_node():
    [fault] = faults(changed({"/network/substations/-": {"id": "R", "node": "grid", "fault_level_mva": 9}}))
    assert (fault.pointer, fault.element) == ("/network/substations/1/node", "R")


def test_a_fault_study_needs_a_fault():
    [fault] = faults(changed({"/short_circuit": {"fault_nodes": [], "max_increase_pct": 5}}))
    assert fault.pointer == "/short_circuit/fault_nodes"


@pytest.mark.parametrize("allow_opening", [True, False])
def test_load_behind_an_open_switch_is_refused_only_if_that_is_locked(allow_opening):
    changes = {
        "/switching/allow_opening": allow_opening,
        "/network/branches/2/closed": False,
        "/network/nodes/-": {"id": "28"},
        "/network/branches/-": line("beyond", "27", "28"),
    }
    assert not parse_study(changed(changes)).network.branches[2].closed
    [fault] = faults(changed(changes | {"/network/branches/2/switchable": False}))
    assert (fault.pointer, fault.element) == ("/network/nodes/4", "27")
    assert 'has load "L2", but no switching can supply it. Its island is nodes "27", "28"' in fault.message
    assert 'Make branch "spur" switchable' in fault.message


@pytest.mark.parametrize("user", ["/network/generators/0/node", "/short_circuit/fault_nodes/0"])
def test_generators_and_studied_faults_need_supply_too(user):
    [fault] = faults(changed({"/network/nodes/-": {"id": "far"}, user: "far"}))
    assert fault.element == "far"


def test_integers_serve_as_ids_and_whole_floats_as_counts():
    changes = {"/network/nodes/4/id": 27, "/network/loads/1/node": 27, "/switching/max_loops": 2.0}
    study = parse_study(changed(changes))
    assert (study.network.nodes[4].id, study.switching.max_loops) == ("27", 2)
    assert [fault.pointer for fault in faults(changed(changes | {"/name": 5}))] == ["/name"]


def test_a_study_object_is_checked_afresh():
    study = Study.model_validate(small_study())
    assert parse_study(study) == study
    study.network.loads[0].node = "nowhere"
    study.solver.time_limit_s = -1
    assert {fault.pointer for fault in faults(study)} == {"/network/loads/0/node", "/solver/time_limit_s"}


def test_the_error_reads_as_one_line_a_fault_and_crosses_processes():
    error = StudyError(faults(changed({"/network/loads/0/p_kw": ABSENT, "/network/loads/1/p_kw": ABSENT})))
    assert str(error).splitlines()[1] == '/network/loads/1/p_kw: load "L2" has no "p_kw". Add it.'
    assert pickle.loads(pickle.dumps(error)).errors == error.errors


def test_the_search_for_near_ids_is_bounded_when_every_id_is_wrong(monkeypatch):
    size, compared = 3000, []
    monkeypatch.setattr(spelling, "get_close_matches", lambda _, names, n: compared.append(len(names)))
    nodes = [{"id": f"node {k}"} for k in range(size)]
    loads = [{"id": k, "node": f"bus {k}" if k < size - 1 else "Node 7", "p_kw": 1} for k in range(size)]
    substations = [{"id": "S", "node": "node 0"}]
    network = {"base_kv": 11, "nodes": nodes, "branches": [], "substations": substations, "loads": loads}
    found = faults({"network": network})
    assert len(found) == size
    assert found[-1].message.endswith('Did you mean "node 7"?')
    assert 0 < sum(compared) < 100 * size


def pointers(value, prefix=""):
    children = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    return [
        each for key, child in children for each in (*pointers(child, f"{prefix}/{key}"), f"{prefix}/{key}")
    ]


@pytest.mark.slow
def test_any_damage_gives_a_study_or_findings_that_can_be_sent():
    junk = [ABSENT, None, True, 0, -1, 27, 1e-320, 1e308, math.nan, 10**5000, "", "bar", "\udfff", "x" * 999]
    junk += [[], [None], [[1]], {}, {"id": []}, {"\ud800": 1}, {1: 2}, {"": "\x00"}, {"[key]": None}]
    rng, places, refused = random.Random(0), pointers(small_study()), 0
    for _ in range(1000):
        chosen = sorted(rng.sample(range(len(places)), rng.randint(1, 3)))
        damage = {places[k]: rng.choice(junk if k == chosen[-1] else junk[1:]) for k in chosen}
        try:
            findings = study_warnings(parse_study(changed(damage)))
        except StudyError as error:
            findings, refused = error.errors, refused + 1
            assert findings
        for each in findings:
            assert "\x00" not in each.pointer + each.message + (each.element or "")
            assert len(each.model_dump_json()) < 2000
    assert refused > 900


def test_validation_loads_no_numerical_library():
    code = "import sys, solver_core.schema; print(sorted({'numba', 'scipy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
