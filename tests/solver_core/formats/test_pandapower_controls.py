"""Taps, generators and the options of the power flow act as they do in pandapower."""

import json

import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl

from solver_core.formats import import_network
from tests.solver_core.formats.test_pandapower import TAP
from tests.solver_core.formats.tools import (
    add_transformer,
    assert_agrees,
    assert_loadings,
    assessed,
    by_id,
    caveats,
    imported,
    refused,
    solved,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:::pandapower")]

RANGE = TAP | {"tap_min": -9, "tap_max": 9}


def three_winding(net, **fields):
    """In place of the ring's transformer, with a loaded tertiary."""
    net.trafo = net.trafo.iloc[:0]
    tertiary = pp.create_bus(net, 10)
    pp.create_load(net, tertiary, 3, 1)
    plate = {"vn_hv_kv": 110, "vn_mv_kv": 21, "vn_lv_kv": 10.5, "pfe_kw": 0, "i0_percent": 0}
    plate |= {"sn_hv_mva": 20, "sn_mv_mva": 20, "sn_lv_mva": 20, "tap_step_degree": 0}
    plate |= {"vk_hv_percent": 10.5, "vk_mv_percent": 6.5, "vk_lv_percent": 17.5}
    plate |= {f"vkr_{side}_percent": 0.3 for side in ("hv", "mv", "lv")}
    pp.create_transformer3w_from_parameters(net, 9, 0, tertiary, **(plate | RANGE | fields))


@pytest.mark.parametrize("rated_by", ["current", "power"])
@pytest.mark.parametrize("side", ["hv", "lv"])
@pytest.mark.parametrize("position", [-6, 6])
def test_both_windings_of_a_tapped_transformer_are_rated(net, rated_by, side, position):
    net.trafo = net.trafo.assign(**TAP | {"tap_side": side, "tap_pos": position})
    pp.set_user_pf_options(net, trafo_loading=rated_by)
    start = assessed(imported(net).study)
    assert_agrees(start, net)
    assert_loadings(start, net)


@pytest.mark.parametrize(
    "fields",
    [
        {"tap_pos": 5},
        {"tap_pos": -5},
        {"tap_side": "mv", "sn_mv_mva": 8, "vkr_lv_percent": 0.8},
        {"tap_side": "lv", "tap_pos": -4, "sn_lv_mva": 18},
        {"tap_at_star_point": True},
        {"tap_at_star_point": True, "tap_side": "mv", "tap_pos": -4},
    ],
)
def test_a_three_winding_transformer_with_a_negative_leg_is_rated_at_its_terminals(net, fields):
    three_winding(net, **fields)
    result = imported(net)
    start = assessed(result.study)
    assert_agrees(start, net)
    assert_loadings(start, net)
    assert result.report.warnings == []


def test_a_negative_resistance_in_the_star_keeps_each_path_from_the_high_side(net):
    three_winding(net, vkr_lv_percent=0.1, vkr_mv_percent=0.1)
    assert "negative resistance" in caveats(imported(net).study)
    net.load.loc[3, "in_service"] = False
    assert_agrees(assessed(imported(net).study), net, volts=1e-4)  # only the idle tertiary differs


@pytest.mark.parametrize(("side", "set_point"), [("hv", 1.03), ("hv", 0.97), ("hv", 1.25), ("lv", 1.03)])
def test_a_tap_holds_its_busbar_within_its_range(net, side, set_point):
    net.trafo = net.trafo.assign(**RANGE | {"tap_side": side})
    ContinuousTapControl(net, 0, set_point, tol=1e-9)
    start = assessed(imported(net).study)
    assert_agrees(start, net, rel=1e-6 if side == "hv" else 5e-3, run_control=True)
    assert_loadings(start, net, 0.01)


def test_a_stepping_tap_holds_the_middle_of_its_band(net):
    net.trafo = net.trafo.assign(**RANGE)
    DiscreteTapControl(net, [0], 1.01, 1.03)
    study = imported(net).study
    pp.runpp(net, numba=False, run_control=True)
    band = study.network.transformers[0].hold_band_pu
    assert band == pytest.approx(0.01)
    assert by_id(assessed(study).nodes)["0"].min_voltage_pu == pytest.approx(net.res_bus.vm_pu[0], abs=band)


def test_a_three_winding_tap_holds_one_winding_and_warns_of_the_other(net):
    three_winding(net)
    ContinuousTapControl(net, 0, 1.03, tol=1e-9, side="mv", element="trafo3w")
    study = imported(net).study
    pp.runpp(net, numba=False, run_control=True)
    assert by_id(assessed(study).nodes)["3"].min_voltage_pu == pytest.approx(net.res_bus.vm_pu[3])
    assert "does not follow the tap" in caveats(study)


@pytest.mark.parametrize(
    ("step", "coupled", "warns"), [(1.5, True, False), (0.625, True, True), (0.625, False, False)]
)
def test_parallel_controlled_taps_with_different_steps_are_a_caveat(net, step, coupled, warns):
    busbar = pp.create_bus(net, 20)
    add_transformer(net, 9, busbar, shift_degree=150)
    if coupled:
        pp.create_switch(net, 0, busbar, "b", closed=False)
    net.trafo = net.trafo.assign(**RANGE | {"tap_step_percent": [1.5, step]})
    DiscreteTapControl(net, [0, 1], 1.01, 1.03)
    assert ('overload them. ("trafo:0", "trafo:1")' in caveats(imported(net).study)) == warns


@pytest.mark.parametrize(("side", "bounded"), [("hv", True), ("lv", True), ("hv", False)])
def test_a_fixed_impedance_and_an_unbounded_tap_are_caveats(net, side, bounded):
    net.trafo = net.trafo.assign(**RANGE | {"tap_side": side})
    ContinuousTapControl(net, 0, 1.03, check_tap_bounds=bounded)
    said = caveats(imported(net).study)
    assert ("changes the impedance" in said, "check_tap_bounds" in said) == (side == "lv", not bounded)


@pytest.mark.parametrize(("degree", "warns"), [(0, False), (float("nan"), True)])
def test_a_star_point_tap_that_pandapower_ignores_is_a_caveat(net, degree, warns):
    three_winding(net, tap_at_star_point=True, tap_step_degree=degree)
    assert ("pandapower ignores it" in caveats(imported(net).study)) == warns


def test_simbenchs_automatic_taps_act_on_request(net):
    net.trafo = net.trafo.assign(**RANGE, autoTap=1, autoTapSide="lv", autoTapSetp=1.025)
    assert "import with auto_taps" in caveats(imported(net).study)
    study = imported(net, auto_taps=True).study
    ContinuousTapControl(net, 0, 1.025, tol=1e-9)
    assert_agrees(assessed(study), net, run_control=True)


def test_a_controller_of_a_missing_transformer_is_named(net):
    net.trafo = net.trafo.assign(**RANGE)
    DiscreteTapControl(net, 0, 1.01, 1.03)
    net.trafo.index = [5]
    assert "controller:0 controls trafo 0, which does not exist" in refused(pp.to_json(net).encode())


def test_a_generator_holds_its_voltage_and_keeps_its_range_only_if_asked(net):
    pp.create_gen(net, 2, 1.0, vm_pu=1.03, min_q_mvar=-1, max_q_mvar=1)
    free, limited = imported(net).study, imported(net, enforce_q_limits=True).study
    assert "beyond its reactive range" in caveats(free)
    assert_agrees(assessed(free), net)
    assert net.res_gen.q_mvar[0] > 1
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert_agrees(assessed(limited), net)
    assert (imported(net).study, limited.caveats) == (limited, [])


def test_enforced_limits_clip_a_static_generator(net):
    pp.create_sgen(net, 2, 2.0, 0.8, max_p_mw=1.5, min_p_mw=0, min_q_mvar=-0.2, max_q_mvar=0.2, scaling=0.5)
    pp.set_user_pf_options(net, enforce_q_lims=True, enforce_p_lims=True)
    assert_agrees(assessed(imported(net).study), net)


def test_generators_at_one_bus_or_at_the_infeed_share_its_voltage(net):
    pp.create_gens(net, [2, 2, 9], [0.5, -0.2, 1], vm_pu=[1.01, 1.01, 1.02])
    assert_agrees(assessed(imported(net).study), net)


def test_an_extended_ward_holds_a_voltage_behind_its_impedance(net):
    pp.create_xward(net, 2, 0.4, 0.1, 0, 0.2, r_ohm=0, x_ohm=5, vm_pu=1.03)
    assert_agrees(assessed(imported(net).study), net)


@pytest.mark.slow
@pytest.mark.parametrize("saved", [False, True])
def test_a_stressed_grid_stays_on_the_solution_that_its_generators_hold(saved):
    net = networks.iceland()
    pp.set_user_pf_options(net, trafo_model="pi")
    pp.runpp(net, numba=False) if saved else pp.reset_results(net)
    assert_agrees(assessed(imported(net).study), net, rel=1e-5, volts=1e-6)


@pytest.mark.parametrize("alpha", [None, 0.0035])
def test_a_lines_temperature_counts_if_the_file_asks(net, alpha):
    net.line["temperature_degree_celsius"] = 80.0
    if alpha:
        net.line["alpha"] = alpha
    assert "temperature is ignored" in caveats(imported(net).study)
    pp.set_user_pf_options(net, consider_line_temperature=True)
    assert_agrees(assessed(imported(net).study), net)


def test_lines_out_of_service_beside_one_breaker_are_ties_on_request():
    net = networks.case33bw()
    pp.create_switch(net, 0, 0, "l")
    assert any("nothing can be switched" in warning for warning in solved(imported(net).study).warnings)
    best = solved(imported(net, switch_lines=True).study).best
    assert best.mean_loss_kw == pytest.approx(139.55, abs=0.01)  # Baran and Wu's network
    net.line["in_service"] = [f"line:{n}" not in best.open_branches for n in net.line.index]
    assert_agrees(best, net)


def test_what_could_flatter_a_plan_is_a_warning_of_the_result(net):
    net.load.loc[0, "const_z_p_percent"] = 50.0
    net.ext_grid["min_p_mw"] = 0.0
    net.trafo = net.trafo.assign(**RANGE)
    pp.create_storage(net, 2, 0.1, 1)
    pp.create_asymmetric_load(net, 2, 0.1)
    ConstControl(net, "load", "p_mw", [0])
    DiscreteTapControl(net, 0, 1.0, 1.03, side="hv")
    pp.set_user_pf_options(net, distributed_slack=True)
    warnings = solved(imported(net).study).warnings
    names = ["load:0", "ext_grid:0", "storage:0", "asymmetric_load:0", "controller:0", "trafo:0"]
    names.append("distributed_slack")
    assert [name for name in names if not any(f'"{name}"' in warning for warning in warnings)] == []


def test_harmless_notes_are_no_caveats(net):
    pp.create_load(net, 2, 9, in_service=False)
    assert imported(net).study.caveats == []


def test_numpy_values_among_the_settings_are_read(net):
    net.f_hz = pd.Series([60]).iloc[0]
    net.line["temperature_degree_celsius"] = 80.0
    pp.set_user_pf_options(net, consider_line_temperature=pd.Series([False]).iloc[0])
    assert isinstance(json.loads(pp.to_json(net))["_object"]["f_hz"], dict)
    assert_agrees(assessed(imported(net).study), net)


def test_a_file_of_version_1_is_refused_for_that_cause():
    old = {"bus": {"vn_kv": {"0": 20.0}}, "load": {"bus": {"0": 0}, "p_kw": {"0": 100.0}}, "version": 1.6}
    assert "saved by pandapower 1" in refused(old, import_network)
