"""What real network files contain. MATPOWER's, spreadsheets' and time series' cases have their own files."""

import math

import pandapower as pp
import pandapower.shortcircuit as iec60909
import pytest

from tests.solver_core.formats.tools import (
    add_cable,
    add_transformer,
    assert_agrees,
    assessed,
    by_id,
    imported,
    noted,
    refused,
    solved,
)

pytestmark = pytest.mark.slow


def broken(configuration):
    return {(violation.code, violation.element) for violation in configuration.violations}


def test_thousands_of_ideal_switches_are_exact_and_their_current_is_limited(net):
    pp.runpp(net, numba=False)
    loss_kw, volts = 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), net.res_bus.vm_pu[3]
    chain = [3, *pp.create_buses(net, 2000, 20)]
    switches = pp.create_switches(net, chain[:-1], chain[1:], "b")
    net.load.loc[2, "bus"] = chain[-1]
    net.switch.loc[switches[1000], "in_ka"] = 0.05
    start = assessed(imported(net).study)
    assert start.mean_loss_kw == pytest.approx(loss_kw, rel=1e-7)
    assert by_id(start.nodes)[str(chain[-1])].min_voltage_pu == by_id(start.nodes)["3"].min_voltage_pu
    amperes = math.hypot(2000, 300) / (math.sqrt(3) * 20 * volts)
    assert by_id(start.branches)[f"switch:{switches[7]}"].max_current_a == pytest.approx(amperes)
    assert broken(start) == {("ampacity", f"switch:{switches[1000]}")}


def test_a_line_in_parallel_with_an_ideal_switch_carries_nothing(net):
    net.line.loc[0, "c_nf_per_km"] = 0
    pp.create_switch(net, 0, 1, "b")
    start = assessed(imported(net).study)
    assert by_id(start.branches)["line:0"].max_current_a == pytest.approx(0, abs=1e-9)
    assert_agrees(start, net)


def test_two_parallel_rows_and_one_marked_parallel_give_the_same_physics(net):
    twin = add_cable(net, 0, 1)
    as_rows = assessed(imported(net).study)
    assert {"line:0", f"line:{twin}"} <= by_id(as_rows.branches).keys()
    net.line = net.line.drop(twin)
    net.line.loc[0, "parallel"] = 2
    as_count = assessed(imported(net).study)
    for start in (as_rows, as_count):
        assert_agrees(start, net)
        assert by_id(start.branches)["line:0"].max_loading_pct == pytest.approx(
            net.res_line.loading_percent[0]
        )


def test_a_line_open_at_one_end_draws_its_charging_current(net):
    start = assessed(imported(net).study)
    assert_agrees(start, net)
    assert by_id(start.branches)["line:3"].max_current_a == pytest.approx(1000 * net.res_line.i_ka[3])
    assert net.res_line.i_ka[3] > 0.001
    assert "switch:2" not in by_id(start.branches)


def test_a_line_out_of_service_is_never_closed_unless_the_network_has_no_switches(net):
    net.line.loc[3, "in_service"] = False
    result = imported(net)
    assert noted(result.report, "Out of service") == ["line:3", "switch:2"]
    assert_agrees(solved(result.study).best, net)
    net.switch = net.switch.iloc[:0]
    result = imported(net)
    assert noted(result.report, "open tie") == ["line:3"]
    answer = solved(result.study)
    assert (answer.initial.open_branches, answer.best.open_branches) == (["line:3"], ["line:2"])


def test_an_island_is_left_out_with_a_warning_or_refused_if_it_has_load(net):
    one, other = pp.create_buses(net, 2, 20, index=[41, 42])
    add_cable(net, one, other)
    result = imported(net)
    assert any('"41"' in warning.message for warning in result.report.warnings)
    assert_agrees(assessed(result.study), net)
    pp.create_load(net, other, 0.1)
    error = refused(pp.to_json(net).encode())
    assert "no switching can supply it" in error
    assert '"41", "42"' in error


def test_a_tie_between_substations_at_different_set_points_carries_circulating_current(net):
    net.load["scaling"] = 0.0
    pp.create_ext_grid(net, 2, vm_pu=1.0, va_degree=-148)
    start = assessed(imported(net).study)
    assert_agrees(start, net)
    assert by_id(start.branches)["line:1"].max_current_a == pytest.approx(1000 * net.res_line.i_ka[1])
    assert net.res_line.i_ka[1] > 0.05


@pytest.mark.parametrize(("shift", "closes"), [(150, True), (30, False)])
def test_a_loop_closes_only_if_its_shifts_cancel(net, shift, closes):
    bar = pp.create_bus(net, 20)
    add_transformer(net, 9, bar, shift_degree=shift, pfe_kw=0, i0_percent=0)
    pp.create_switch(net, bar, 2, "b", closed=False)
    study = imported(net).study
    assert [transformer.shift_deg for transformer in study.network.transformers] == [150, shift]
    best = solved(study, switching={"max_loops": 5, "allow_opening": False}).best
    assert ("switch:3" not in best.open_branches) == closes
    net.switch["closed"] = [f"switch:{n}" not in best.open_branches for n in net.switch.index]
    assert_agrees(best, net)


def test_a_line_across_nominal_voltages_is_an_error_that_names_it(net):
    add_cable(net, 9, 2)
    assert 'branch "line:4" joins node "9" at 110 kV to node "2" at 20 kV' in refused(
        pp.to_json(net).encode()
    )


def test_a_rating_of_0_nan_or_99999_is_no_limit(net):
    net.line["max_i_ka"], net.line["df"] = [0, math.nan, 99999, math.inf], 1e-6
    study = imported(net).study
    assert {branch.ampacity_a for branch in study.network.branches} == {None}
    assert assessed(study).violations == []


@pytest.mark.parametrize(("voltage_pu", "overloaded"), [(1.05, False), (0.95, True)])
def test_a_rating_in_amperes_limits_current_not_apparent_power(net, voltage_pu, overloaded):
    net.line.loc[2, "max_i_ka"] = math.hypot(2, 0.3) / (math.sqrt(3) * 20)
    net.ext_grid["vm_pu"] = voltage_pu
    assert broken(assessed(imported(net).study)) == ({("ampacity", "line:2")} if overloaded else set())


def test_per_unit_as_ohms_and_megawatts_as_kilowatts_are_warned_of(net):
    for bus in pp.create_buses(net, 2, 20):
        add_cable(net, 1, bus)
    net.trafo["vk_percent"], net.trafo["vkr_percent"] = 1.0, 0.01
    assert imported(net).report.warnings == []
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] /= 400
    assert any("per unit" in w.message.replace("-", " ") for w in imported(net).report.warnings)
    net.load[["p_mw", "q_mvar"]] /= 1000
    assert any("MW" in warning.message for warning in imported(net).report.warnings)


@pytest.mark.parametrize("code", ["too_many_loops", "ampacity", "voltage_low"])
def test_a_start_that_breaks_limits_is_accepted_and_repaired(net, code):
    if code == "too_many_loops":
        net.switch["closed"] = True
    elif code == "ampacity":
        net.line.loc[0, "max_i_ka"] = 0.07
    else:
        pp.runpp(net, numba=False)
        net.bus["min_vm_pu"] = net.res_bus.vm_pu[3] + 0.002
    result = solved(imported(net).study)
    assert code in {violation.code for violation in result.initial.violations}
    assert (result.outcome, result.best.violations) == ("optimal", [])


def test_limits_that_nothing_meets_give_the_limit_the_place_and_the_amount(net):
    net.line.loc[add_cable(net, 0, spur := pp.create_bus(net, 20)), "max_i_ka"] = 0.02
    pp.create_load(net, spur, 1.0)
    result = solved(imported(net).study)
    pp.runpp(net, numba=False)
    assert (result.outcome, result.best) == ("infeasible", None)
    (found,) = result.diagnosis.violations
    assert (found.code, found.element, found.limit) == ("ampacity", "line:4", pytest.approx(20))
    assert found.value == pytest.approx(1000 * net.res_line.i_ka[4], rel=1e-3)


def test_a_voltage_factor_of_1_1_gives_iec_60909_for_lines_and_infeeds(net):
    net.ext_grid["bus"], net.switch["closed"] = 0, True
    net.bus = net.bus.drop(9)
    net.trafo = net.trafo.iloc[:0]
    iec60909.calc_sc(net, case="max")
    faults = assessed(imported(net).study, short_circuit={"scope": "all_nodes", "voltage_factor": 1.1}).faults
    ours = {int(fault.node): fault.current_ka for fault in faults if fault.node.isdigit()}
    assert ours == pytest.approx(net.res_bus_sc.ikss_ka.to_dict())


def test_an_element_without_an_equivalent_is_refused_by_name(net):
    pp.create_dcline(net, 1, 3, 0.5, 1, 0.01, 1.0, 1.0)
    error = refused(pp.to_json(net).encode())
    assert "dcline:0 is a DC line" in error


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"vk_hv_percent": 12, "vk_mv_percent": 6, "vk_lv_percent": 9, "tap_side": "mv"},
        {"tap_side": "lv", "tap_pos": -2, "pfe_kw": 30, "i0_percent": 0.3},
    ],
)
def test_a_three_winding_transformer_is_a_stated_star_equivalent(net, fields):
    net.trafo = net.trafo.iloc[:0]
    tertiary = pp.create_bus(net, 10)
    pp.create_load(net, tertiary, 3, 1)
    plate = {
        "vn_hv_kv": 110,
        "vn_mv_kv": 21,
        "vn_lv_kv": 10.5,
        "sn_hv_mva": 40,
        "sn_mv_mva": 25,
        "sn_lv_mva": 15,
    }
    plate |= {f"vk{r}_{side}_percent": 0.3 if r else 10.4 for side in ("hv", "mv", "lv") for r in ("", "r")}
    plate |= {"pfe_kw": 0, "i0_percent": 0, "shift_mv_degree": 30, "shift_lv_degree": 150}
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 2,
        "tap_step_percent": 1.2,
        "tap_changer_type": "Ratio",
    }
    pp.create_transformer3w_from_parameters(net, 9, 0, tertiary, **(plate | tap | fields))
    pp.create_switch(net, tertiary, 0, "t3")
    pp.set_user_pf_options(net, trafo_model="pi")
    result = imported(net)
    assert noted(result.report, "three-winding") == ["trafo3w:0"]
    assert_agrees(solved(result.study, switching={"max_operations": 0}).best, net)
