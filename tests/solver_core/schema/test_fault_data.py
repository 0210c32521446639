"""What a fault study says about data that are missing, contradictory or assumed."""

import io

import pytest

from app.report.profiles import fault_charts
from solver_core import StudyError, parse_study, solve
from solver_core.formats import import_network
from solver_core.misocp.export import write_lp
from solver_core.schema import study_warnings
from solver_core.schema.names import Names
from solver_core.schema.result import Fault
from solver_core.tabular.archive import pack
from tests.support.cases import grid_of
from tests.support.networks import line, network, relaxed

IEC = {"standard": "iec60909"}
EARTH = {"fault_types": ["three_phase", "earth"]}
MACHINE = {"rated_kva": 500, "subtransient_pu": 0.15, "rated_pf": 0.8}


def study(options, **changes):
    """A complete study. Each change sets fields of the first element of a list."""
    zero = {"r0_ohm": 2, "x0_ohm": 2, "b0_us": 10, "end_temperature_c": 160}
    ring = [line("s-a", 1, **zero), line("a-b", 1, **zero), line("s-b", 1, closed=False, **zero)]
    grid = network(ring, {"a": 100, "b": 100})
    grid["nodes"].append({"id": "low", "base_kv": 0.4})
    plate = {"rating_kva": 630, "hv_kv": 11, "lv_kv": 0.4, "vk_pct": 4, "vkr_pct": 1, "x0_pct": 3.6}
    grid["transformers"] = [{"id": "T", "from_node": "b", "to_node": "low", "vector_group": "Dyn5"} | plate]
    unit = {"id": "G", "node": "low", "p_max_kw": 50, "curtailable": False, "inverter_fault_pu": 0}
    grid["generators"] = [unit]
    grid["substations"][0] |= {"min_fault_level_mva": 100, "z0_z1_ratio": 1}
    for kind, fields in changes.items():
        grid[kind][0] |= fields
    return {"network": grid, "short_circuit": options}


def test_complete_data_raise_nothing():
    assert study_warnings(parse_study(study(IEC | EARTH | {"min_current_ka": 0.1}))) == []


@pytest.mark.parametrize(
    ("options", "kind", "fields", "wrong"),
    [
        (IEC | {"min_current_ka": 1}, "substations", {"min_fault_level_mva": None}, "min_fault_level_mva"),
        (IEC, "generators", {"inverter_fault_pu": 1.2}, "rated_kva"),
        (IEC, "loads", {"locked_rotor_pu": 5}, "rated_kva"),
        (IEC, "generators", MACHINE | {"rated_pf": None}, "rated_pf"),
        (IEC, "generators", MACHINE | {"locked_rotor_pu": 5}, "locked_rotor_pu"),
        (IEC, "generators", MACHINE | {"unit_transformer": "U"}, "unit_transformer"),
        (IEC, "generators", MACHINE | {"unit_transformer": "T", "node": "a"}, "unit_transformer"),
        (IEC, "generators", {"unit_transformer": "T"}, "subtransient_pu"),
        (IEC, "transformers", {"part_of_infeed": True}, "part_of_infeed"),
        (EARTH, "substations", {"z0_z1_ratio": None}, "z0_z1_ratio"),
        (EARTH, "branches", {"x0_ohm": None}, "x0_ohm"),
        (EARTH, "transformers", {"vector_group": None}, "vector_group"),
        (EARTH, "transformers", {"vector_group": "Yyn0"}, "magnetising_x0_pct"),
    ],
)
def test_an_error_names_the_element_and_the_field_only_where_the_study_needs_it(options, kind, fields, wrong):
    with pytest.raises(StudyError) as caught:
        parse_study(study(options, **{kind: fields}))
    (error,) = caught.value.errors
    assert error.pointer == f"/network/{kind}/0/{wrong}"
    assert f'"{error.element}"' in error.message
    parse_study(study({}, **{kind: fields}))


def test_a_wrong_vector_group_is_one_error():
    with pytest.raises(StudyError, match="Dyn5") as caught:
        parse_study(study(IEC | EARTH, transformers={"vector_group": "Dxn"}))
    assert len(caught.value.errors) == 1


@pytest.mark.parametrize(
    ("options", "changes", "field"),
    [
        ({"min_current_ka": 0.1}, {}, "standard"),
        ({}, {"branches": {"fault_rating_ka": 20}}, "standard"),
        ({"branch_limits": [{"branch": "T", "fault_node": "low", "max_ka": 30}]}, {}, "standard"),
        (IEC | {"voltage_factor": 1.05}, {}, "voltage_factor"),
        (IEC, {"generators": {"inverter_fault_pu": None}}, "inverter_fault_pu"),
        (IEC, {"substations": {"min_fault_level_mva": None}}, "min_fault_level_mva"),
        (IEC, {"substations": {"min_fault_level_mva": 900}}, "min_fault_level_mva"),
        (IEC | {"min_current_ka": 0.1}, {"branches": {"end_temperature_c": None}}, "end_temperature_c"),
        (IEC | {"min_current_ka": 0.1}, {"generators": MACHINE}, "always_running"),
        (EARTH, {"transformers": {"x0_pct": None}}, "x0_pct"),
        (EARTH, {"branches": {"b0_us": None}}, "b0_us"),
    ],
)
def test_an_assumption_is_a_warning(options, changes, field):
    (warning,) = study_warnings(parse_study(study(options, **changes)))
    assert warning.pointer.endswith(f"/{field}")


def test_a_plain_allowance_alone_raises_no_warning():
    assert study_warnings(parse_study(study({"max_increase_pct": 5}))) == []


def test_a_stored_fault_without_a_smallest_current_reads_it_as_its_only_one():
    assert Fault.model_validate_json('{"node": "a", "current_ka": 2.5, "increase_pct": null}').least_ka == 2.5


def test_a_diagnosis_that_raises_a_transformers_rating_keeps_its_fault_currents():
    overloaded = study(IEC | EARTH | {"fault_nodes": ["low"]}, loads={"node": "low", "p_kw": 900})
    overloaded["switching"] = {"max_operations": 0}
    first = solve(overloaded)
    (before,), (after,) = (
        first.initial.faults,
        solve(relaxed(overloaded, first.diagnosis.relaxations)).best.faults,
    )
    assert (after.current_ka, after.least_ka) == pytest.approx((before.current_ka, before.least_ka))


def test_tables_hold_the_standard_and_the_types_of_fault():
    sheets = {
        "settings": "setting,value\nbase_kv,11\nstandard,IEC60909\nlow_voltage_tolerance_pct,6",
        "branches": "id,from_node,to_node,r_ohm,x_ohm,r0_ohm,x0_ohm\nA,s,a,1,1,3,3",
        "substations": "id,node,fault_level_mva,z0_z1_ratio\nS,s,200,1",
        "loads": "id,node,p_kw\nL,a,100",
        "fault_types": "type\ntwo_phase\nEarth",
    }
    archive = pack({f"{name}.csv": text.encode() for name, text in sheets.items()})
    options = import_network(archive).study.short_circuit
    assert (options.standard, options.low_voltage_tolerance_pct) == ("iec60909", 6)
    assert options.fault_types == ["two_phase", "earth"]


def test_the_report_shows_the_minimum_against_the_smallest_currents():
    checked = parse_study(study(IEC | {"min_current_ka": 0.1}))
    charts = fault_charts(checked, {"Start": solve(checked).initial}, Names(checked))
    assert ["Minimum" in chart for chart in charts[:2]] == [False, True]
    assert "Smallest fault current" in charts[1]


def test_the_exported_model_says_that_it_lacks_the_fault_limits():
    write_lp(grid_of(study(IEC | {"max_increase_pct": 5})), stream := io.StringIO())
    assert "The fault limits are not in this model" in stream.getvalue()
