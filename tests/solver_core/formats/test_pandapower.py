"""Each element of a pandapower network gives pandapower's own power flow, or is refused by name."""

import json
import math
import sys

import pandapower as pp
import pandas as pd
import pytest

from solver_core.formats import import_network
from tests.solver_core.formats.tools import (
    add_cable,
    assert_agrees,
    assessed,
    by_id,
    imported,
    noted,
    refused,
    solved,
)

TAP = {"tap_neutral": 0, "tap_pos": 3, "tap_step_percent": 1.5, "tap_side": "hv", "tap_changer_type": "Ratio"}


def document(net):
    return json.loads(pp.to_json(net))


def test_only_switches_are_switchable_and_the_answer_names_them(net):
    study = imported(net).study
    assert [node.id for node in study.network.nodes[:5]] == ["9", "0", "1", "2", "3"]
    edges = study.network.branches + study.network.transformers
    assert {edge.id for edge in edges if edge.switchable} == {"switch:0", "switch:1", "switch:2"}
    assert {edge.id for edge in edges if not edge.switchable} == {"trafo:0", *(f"line:{n}" for n in range(4))}
    losses = {}
    for index in net.switch.index:
        net.switch["closed"] = net.switch.index != index
        pp.runpp(net, numba=False)
        losses[f"switch:{index}"] = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert solved(study).best.open_branches == [min(losses, key=losses.get)]


@pytest.mark.parametrize(
    "fields",
    [
        TAP,
        TAP | {"tap_side": "lv", "tap_pos": -2, "pfe_kw": 20, "i0_percent": 0.2},
        TAP | {"tap_step_degree": 30},
        TAP | {"tap_changer_type": None},
        {"parallel": 2, "df": 0.8, "vn_hv_kv": 115, "vn_lv_kv": 21, "pfe_kw": 20, "i0_percent": 0.2},
        {f"tap2{name[3:]}": value for name, value in TAP.items()},
    ],
)
def test_transformers_keep_their_taps(net, fields):
    for column, value in fields.items():
        net.trafo[column] = value
    pp.set_user_pf_options(net, trafo_model="pi")
    assert_agrees(assessed(imported(net).study), net)


@pytest.mark.parametrize("step", [{"tap_step_degree": 0.5}, {"tap_step_percent": 0.7, "tap_side": "lv"}])
def test_a_phase_shifter_drives_a_circulating_current(net, step):
    net.trafo.loc[1] = net.trafo.loc[0]
    for column, value in (TAP | {"tap_changer_type": "Ideal", "tap_step_percent": 0} | step).items():
        net.trafo.loc[1, column] = value
    assert_agrees(assessed(imported(net).study), net)


def test_a_tap_table_gives_ratio_and_impedance(net):
    for column, value in (TAP | {"tap_dependency_table": True, "id_characteristic_table": 0}).items():
        net.trafo[column] = value
    steps = {"step": [0, 3], "voltage_ratio": [1, 1.04], "vk_percent": [12, 13], "vkr_percent": [0.3, 0.4]}
    net["trafo_characteristic_table"] = pd.DataFrame(steps | {"id_characteristic": 0, "angle_deg": 0})
    assert_agrees(assessed(imported(net).study), net)


def test_equivalents_give_pandapowers_power_flow_and_are_reported(net):
    net.f_hz = 60
    pp.create_sgen(net, 1, 2.0, q_mvar=-0.4, scaling=0.5)
    pp.create_sgen(net, 2, -0.1)
    pp.create_storage(net, 2, -0.3, max_e_mwh=1, q_mvar=0.1)
    pp.create_motor(net, 3, 0.4, cos_phi=0.85, efficiency_percent=92, loading_percent=80)
    pp.create_shunt(net, 3, -0.2, vn_kv=21, step=2, max_step=3)
    pp.create_ward(net, 1, 0.1, 0.05, 0, 0.2)
    pp.create_asymmetric_load(net, 2, 0.1, 0.2, 0.05, q_a_mvar=0.02)
    pp.create_load(net, 2, 9, in_service=False)
    far, farther = pp.create_buses(net, 2, 20)
    pp.create_impedance(net, 3, far, 0.01, 0.02, 10)
    pp.create_switch(net, far, farther, "b", z_ohm=0.5)
    pp.create_load(net, farther, 0.5)
    result = imported(net)
    assert_agrees(assessed(result.study), net)
    assert not any(unit.curtailable for unit in result.study.network.generators)
    named = {element for note in result.report.notes for element in note.elements}
    assert named >= {"sgen:0", "storage:0", "motor:0", "ward:0", "asymmetric_load:0", "load:3", "switch:3"}


def test_a_line_to_a_bus_out_of_service_stays_charged(net):
    dead = pp.create_bus(net, 20, in_service=False)
    add_cable(net, 2, dead, km=20)
    pp.create_load(net, dead, 5)
    result = imported(net)
    assert_agrees(assessed(result.study), net)
    assert noted(result.report, "Out of service") == [f"bus:{dead}", "load:3"]


def test_two_switches_at_one_end_are_in_series(net):
    pp.create_switch(net, 3, 3, "l", closed=True)
    assert_agrees(assessed(imported(net).study), net)


def test_limits_and_coordinates_are_kept(net):
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [1.02, 0.95, 0, 0.95, 0.95], [1.02, 1.05, 2, 1.05, 1.05]
    net.bus.loc[1, "geo"] = '{"type": "Point", "coordinates": [7.5, 48.25]}'
    net.line["max_loading_percent"], net.line["df"] = 80.0, 0.5
    net.trafo["max_loading_percent"] = 50.0
    net.switch["in_ka"] = 0.63
    network = imported(net).study.network
    nodes, branches = by_id(network.nodes), by_id(network.branches)
    assert [(nodes[n].v_min_pu, nodes[n].v_max_pu) for n in "901"] == [(0.9, 1.1), (0.95, 1.05), (None, None)]
    assert (nodes["1"].x, nodes["1"].y) == (7.5, 48.25)
    assert (branches["line:0"].ampacity_a, branches["switch:0"].ampacity_a) == pytest.approx((120, 630))
    assert network.transformers[0].rating_kva == 12_500


def test_the_layout_of_pandapower_2_is_read(net):
    net.trafo = net.trafo.assign(**TAP, tap_phase_shifter=False).drop(columns="tap_changer_type")
    net.bus = net.bus.drop(columns="geo")
    net["bus_geodata"] = pd.DataFrame({"x": [3.0], "y": [4.0]}, index=[2])
    network = imported(net).study.network
    assert network.transformers[0].tap_ratio == pytest.approx(1.045)
    assert by_id(network.nodes)["2"].y == 4


def test_tables_saved_by_column_or_as_geojson_are_read(net):
    file = document(net)
    file["_object"]["load"] |= {"_object": net.load.to_json(orient="columns"), "orient": "columns"}
    features = {"features": [{"id": "2", "properties": {"x": 3.0, "y": 4.0}}]}
    file["_object"]["bus_geodata"] = {"_class": "GeoDataFrame", "_object": json.dumps(features)}
    network = import_network(json.dumps(file).encode()).study.network
    assert [load.p_kw for load in network.loads] == [1000, 500, 2000]
    assert by_id(network.nodes)["2"].y == 4


def test_a_synchronous_generator_feeds_faults_through_its_subtransient_impedance(net):
    pp.create_gen(net, 2, 1.0, sn_mva=5, vn_kv=20, xdss_pu=0.2, rdss_ohm=1.6)
    (unit,) = imported(net).study.network.generators
    assert (unit.fault_level_mva, unit.x_r_ratio) == pytest.approx((400 / math.hypot(16, 1.6), 10))


def test_every_faulty_element_is_named_at_once(net):
    net.line.loc[0, "r_ohm_per_km"] = math.nan
    net.load.loc[1, "bus"] = 77
    net.switch.loc[0, "bus"] = 3
    error = refused(document(net))
    assert "line:0 has no r_ohm_per_km" in error
    assert "load:1 has bus 77" in error
    assert "switch:0 is at bus 3, which is no end of line:1" in error


def test_a_bad_frequency_is_the_networks_fault_not_each_lines(net):
    net.f_hz = "50"
    assert refused(document(net)) == 'The network has "50" as its f_hz. Make it a number.'


def test_an_unknown_table_of_elements_is_refused_and_any_other_reported(net):
    net["owners"] = pd.DataFrame({"name": ["North"]})
    assert "owners" in noted(imported(net).report, "are not read")
    net["heat_pump"] = pd.DataFrame({"bus": [1], "p_mw": [0.2]})
    assert "heat_pump:0 is of a kind that is not modelled" in refused(document(net))


def test_nothing_that_the_file_names_is_imported_or_opened(net, tmp_path):
    file = document(net)
    file["_object"]["extra"] = {"_module": "tabnanny", "_class": "check", "_object": "x"}
    assert "extra" in noted(import_network(json.dumps(file).encode()).report, "are not read")
    assert "tabnanny" not in sys.modules
    (tmp_path / "load.json").write_text(file["_object"]["load"]["_object"])
    file["_object"]["load"]["_object"] = str(tmp_path / "load.json")
    assert 'The table "load" is damaged, or kept in another file' in refused(file)
