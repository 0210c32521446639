"""Imported networks against the short-circuit calculations of the tools that they came from."""

import copy

import numpy as np
import pandapower as pp
import power_grid_model as pgm
import pytest
from pandapower.networks import example_multivoltage
from pandapower.shortcircuit import calc_sc
from power_grid_model.utils import json_serialize

from benchmarks.real_networks import PANDAPOWER_NETWORKS, oberrhein_by_iec, with_fault_data
from solver_core import StudyError, solve
from solver_core.formats import import_network
from tests.solver_core.formats.tools import (
    add_cable,
    add_transformer,
    assessed,
    by_id,
    imported,
    noted,
    set_switches,
    solved,
)

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::simbench")

IEC = {"standard": "iec60909", "scope": "all_nodes"}
KINDS = {"three_phase": "3ph", "two_phase": "2ph", "earth": "1ph"}
ZERO = {"r0_ohm_per_km": 0.9, "x0_ohm_per_km": 0.5, "c0_nf_per_km": 200, "endtemp_degree": 160}
CORE = {"vk0_percent": 10, "vkr0_percent": 0.4, "mag0_percent": 300, "mag0_rx": 0.1, "si0_hv_partial": 0.8}


def assert_same_faults(configuration, net, rel=1e-6, cases=("max", "min"), **options):
    ours = {int(fault.node): fault for fault in configuration.faults if fault.node.isdigit()}
    for case in cases:
        calc_sc(checked := copy.deepcopy(net), case=case, **options)
        found = {bus: fault.current_ka if case == "max" else fault.least_ka for bus, fault in ours.items()}
        assert found == pytest.approx(checked.res_bus_sc.ikss_ka.dropna().to_dict(), rel=rel, abs=1e-9), case


def assert_agrees(net, kind="three_phase", tolerance=10, **options):
    study = IEC | {"fault_types": [kind], "low_voltage_tolerance_pct": tolerance}
    start = assessed(imported(net).study, short_circuit=study)
    assert_same_faults(start, net, fault=KINDS[kind], lv_tol_percent=tolerance, **options)


def ring(**transformer):
    """Buses 1 to 5 are a ring at 20 kV, which is open between 3 and 4."""
    net = pp.create_empty_network()
    pp.create_bus(net, 110)
    pp.create_buses(net, 5, 20)
    levels = {"s_sc_max_mva": 3000, "s_sc_min_mva": 1200, "rx_max": 0.1, "rx_min": 0.2}
    pp.create_ext_grid(net, 0, **levels, x0x_max=2, r0x0_max=0.15, x0x_min=3, r0x0_min=0.3)
    add_transformer(net, 0, 1, **({"vn_lv_kv": 21, "vector_group": "Dyn"} | CORE | transformer))
    for bus in range(1, 6):
        pp.create_switch(net, bus, add_cable(net, bus, bus % 5 + 1, 4.0, **ZERO), "l", closed=bus != 3)
        pp.create_load(net, bus, 0.3 * bus)
    return net


def add_low_voltage(net):
    """Two unequal transformers in parallel through a cable, as in the example of IEC TR 60909-4."""
    one, other, far = pp.create_buses(net, 3, 0.4)
    for bus, mva, kv in ((one, 0.63, 0.41), (other, 0.4, 0.42)):
        plate = {"sn_mva": mva, "vn_hv_kv": 20, "vn_lv_kv": kv, "vk_percent": 4, "vkr_percent": 1.1}
        add_transformer(net, 2, bus, **plate, **(CORE | {"vk0_percent": 3.8}), vector_group="Dyn", pfe_kw=0)
    add_cable(net, one, other, 0.02, **ZERO)
    add_cable(net, other, far, 0.05, **ZERO)


def add_generator(net, bus, kv, **fields):
    return pp.create_gen(
        net, bus, 1.0, sn_mva=8, vn_kv=kv, xdss_pu=0.15, rdss_ohm=0.05, cos_phi=0.85, **fields
    )


@pytest.mark.parametrize("tolerance", [6, pytest.param(10, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_each_type_of_fault_at_three_voltage_levels(kind, tolerance):
    add_low_voltage(net := ring())
    assert_agrees(net, kind, tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("group", ["Dyn", "YNd", "YNyn", "Yyn", "YNy", "Yd"])
def test_earth_faults_follow_the_vector_group(group):
    assert_agrees(ring(vector_group=group), "earth")


@pytest.mark.slow
def test_a_neutral_impedance_limits_earth_faults():
    net = ring()
    net.trafo["xn_ohm"], net.trafo["rn_ohm"] = 8.0, 20.0
    assert_agrees(net, "earth")


def test_a_note_names_only_the_fields_that_the_file_lacks():
    net = ring()
    pp.create_gen(net, 2, 1.0, sn_mva=8, vn_kv=20)
    pp.create_gen(net, 3, 1.0, vn_kv=20)
    pp.create_sgen(net, 4, 1.0, sn_mva=2)
    net.line.loc[0, "x0_ohm_per_km"] = net.ext_grid.loc[0, "r0x0_max"] = np.nan
    report = imported(net).report
    for fields, element in (
        ("xdss_pu", "gen:0"),
        ("xdss_pu and sn_mva", "gen:1"),
        ("k", "sgen:0"),
        ("x0_ohm_per_km", "line:0"),
        ("r0x0_max", "ext_grid:0"),
    ):
        assert noted(report, f"gives no {fields}, for") == [element]


def test_generators_motors_and_inverters_feed_the_largest_currents():
    net = ring()
    add_generator(net, 2, 21, pg_percent=5)
    plate = {"efficiency_n_percent": 96, "cos_phi_n": 0.88, "lrc_pu": 5, "rx": 0.1, "vn_kv": 19}
    pp.create_motor(net, 4, 2.0, 0.9, **plate)
    for bus in (3, 5):
        pp.create_sgen(net, bus, 2.0, sn_mva=4.0, k=1.2, scaling=0)
    assert_agrees(net)


@pytest.mark.slow
def test_asynchronous_generators_feed_the_largest_currents_only():
    net, machine = ring(), {"sn_mva": 3.0, "rx": 0.1, "current_source": False}
    pp.create_sgen(net, 2, 1.0, generator_type="async", lrc_pu=5, **machine)
    pp.create_sgen(net, 4, 1.0, generator_type="async_doubly_fed", max_ik_ka=0.4, kappa=1.7, **machine)
    start = assessed(imported(net).study, short_circuit=IEC)
    assert_same_faults(start, net, cases=["max"])
    net.sgen["in_service"] = False
    assert_same_faults(start, net, cases=["min"])


@pytest.mark.slow
@pytest.mark.parametrize("oltc", [True, False])
def test_a_power_station_unit_has_its_own_corrections_inside_and_out(oltc):
    net = ring()
    terminal = pp.create_bus(net, 6.0)
    plate = {"sn_mva": 8, "vn_hv_kv": 22, "vn_lv_kv": 6.3, "vk_percent": 8, "pt_percent": 2.5, "oltc": oltc}
    unit = add_transformer(net, 3, terminal, **plate)
    net.trafo["power_station_unit"] = net.trafo.index == unit
    add_generator(net, terminal, 6.3, pg_percent=5, power_station_trafo=unit)
    assert_agrees(net)


@pytest.mark.slow
def test_a_slack_generator_is_an_unearthed_substation_with_the_machines_current():
    net = ring()
    add_generator(net, 3, 21, slack=True)
    assert_agrees(net)


@pytest.mark.slow
@pytest.mark.parametrize("group", ["YNynd", "YNyd", "Yynd", "Dynyn"])
def test_a_three_winding_transformer_is_corrected_pair_by_pair(group):
    net = ring()
    middle, low = pp.create_bus(net, 30), pp.create_bus(net, 10)
    pp.create_transformer3w_from_parameters(
        net, 0, middle, low, 115, 31.5, 10.5, 40, 30, 15, 11, 7, 9, 0.4, 0.3, 0.3, 0, 0, vector_group=group
    )
    for winding, vk in (("hv", 10.0), ("mv", 6.5), ("lv", 8.0)):
        net.trafo3w[f"vk0_{winding}_percent"], net.trafo3w[f"vkr0_{winding}_percent"] = vk, 0.3
    assert_agrees(net)
    assert_agrees(net, "earth")


@pytest.mark.slow
def test_a_derated_transformer_keeps_its_correction_and_a_tap_changes_nothing():
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": -3,
        "tap_step_percent": 1.5,
        "tap_changer_type": "Ratio",
    }
    net = ring(df=0.7, parallel=2, **tap)
    assert_agrees(net)
    assert_agrees(net, "earth")


def test_a_minimum_that_only_the_plain_calculation_meets_is_infeasible():
    net, weakest = ring(), []
    for opened in net.switch.index:
        trial = copy.deepcopy(net)
        trial.switch["closed"] = trial.switch.index != opened
        calc_sc(trial, case="min")
        weakest.append(trial.res_bus_sc.ikss_ka.min())
    study, buses = imported(net).study, {"fault_nodes": net.bus.index.tolist()}
    options = buses | {"standard": "iec60909", "min_current_ka": 1.01 * max(weakest)}
    assert solved(study, short_circuit=options).outcome == "infeasible"
    assert solved(study, short_circuit=options | {"min_current_ka": 0.99 * max(weakest)}).outcome == "optimal"
    plain = solved(study, short_circuit=options | {"standard": "plain"})
    assert plain.outcome == "optimal"
    assert any("plain calculation" in warning for warning in plain.warnings)


def test_missing_data_are_named_in_the_report_and_in_the_result():
    net = ring()
    net.ext_grid["s_sc_min_mva"], net.line["endtemp_degree"], net.trafo["vector_group"] = np.nan, np.nan, "Q"
    pp.create_sgen(net, 2, 1.0)
    pp.create_storage(net, 3, 0.5, 1.0)
    result = imported(net)
    assert noted(result.report, "s_sc_min_mva") == ["ext_grid:0"]
    assert "line:0" in noted(result.report, "endtemp_degree")
    assert noted(result.report, "k and sn_mva") == ["sgen:0"]
    assert noted(result.report, "no usable vector_group") == ["trafo:0"]
    warnings = " ".join(solved(result.study, short_circuit=IEC).warnings)
    assert all(name in warnings for name in ("ext_grid:0", "sgen:0", "storage:0"))
    with pytest.raises(StudyError, match='"trafo:0" has no vector_group'):
        solved(result.study, short_circuit=IEC | {"fault_types": ["earth"]})


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["oberrhein_load", "cigre_mv", "simbench_urban", "simbench_rural", "multivoltage"]
)
def test_real_networks_agree_at_every_bus_before_and_after_a_plan(name):
    net = with_fault_data((PANDAPOWER_NETWORKS | {"multivoltage": example_multivoltage})[name]())
    net.pop("profiles", None)
    study = imported(net).study.model_dump(exclude_unset=True) | {"short_circuit": IEC}
    study["network"] |= {"v_min_pu": 0.8, "v_max_pu": 1.2}
    if name == "multivoltage":  # it is overloaded as it comes, and fault currents do not depend on the load
        study["scenarios"] = [{"id": "low", "duration_h": 1, "price_per_mwh": 1, "load_factor": 0.6}]
    savings = [0]
    result = solve(
        study | {"switching": {"max_loops": 9 if name == "multivoltage" else 1}},
        on_plan=lambda plan: savings.append(plan.saving_pct or 0),
        should_stop=lambda: max(savings) > 0,
    )
    assert result.best.open_branches != result.initial.open_branches
    for configuration in (result.initial, result.best):
        set_switches(net, configuration.open_branches)
        assert_same_faults(configuration, net, rel=5e-3 if name == "multivoltage" else 1e-6)


@pytest.mark.slow
def test_oberrhein_with_two_loops_is_proved():
    result = solve(oberrhein_by_iec() | {"solver": {"time_limit_s": 200}})
    assert result.outcome == "optimal"
    assert max(fault.increase_pct for fault in result.best.faults) <= 10


def rows(component, *entries):
    array = pgm.initialize_array("input", component, len(entries))
    for at, entry in enumerate(entries):
        for field, value in entry.items():
            array[field][at] = value
    return array


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_power_grid_model_gives_the_same_smallest_currents_with_cold_lines(kind, swapped):
    """That library has neither corrections nor heating, so only this case is comparable."""
    on, (high, low) = {"from_status": 1, "to_status": 1}, ("to", "from") if swapped else ("from", "to")
    plate = {"sn": 2e7, "uk": 0.1, "pk": 6e4, "i0": 0, "p0": 0, "clock": 5, "tap_side": 0, "tap_size": 0}
    plate |= {
        f"{high}_node": 1,
        f"{low}_node": 2,
        "u1": 2e4 if swapped else 11e4,
        "u2": 11e4 if swapped else 2e4,
    }
    plate |= {f"winding_{high}": 2, f"winding_{low}": 1, f"r_grounding_{low}": 10, "tap_min": 0, "tap_max": 0}
    cable = {"r1": 1, "x1": 0.6, "c1": 0, "tan1": 0, "r0": 3, "x0": 2, "c0": 1e-6, "tan0": 0}
    data = {
        "node": rows("node", *({"id": k, "u_rated": volts} for k, volts in enumerate((11e4, 2e4, 2e4), 1))),
        "source": rows("source", {"id": 4, "node": 1, "status": 1, "u_ref": 1, "sk": 1e9, "z01_ratio": 2}),
        "transformer": rows("transformer", {"id": 5} | on | plate),
        "line": rows("line", {"id": 6, "from_node": 2, "to_node": 3} | on | cable),
    }
    result = import_network(json_serialize(data).encode())
    assert noted(result.report, "weakest fault level") == ["source:4"]
    by_id(result.study.network.branches)["line:6"].end_temperature_c = 20
    start = assessed(result.study, short_circuit=IEC | {"fault_types": [kind], "fault_nodes": [1, 2, 3]})
    fault_type = {"three_phase": 0, "earth": 1, "two_phase": 2}[kind]
    for fault in start.faults:
        applied = rows(
            "fault", {"id": 7, "status": 1, "fault_type": fault_type, "fault_object": int(fault.node)}
        )
        output = pgm.PowerGridModel(data | {"fault": applied}).calculate_short_circuit(
            short_circuit_voltage_scaling="minimum"
        )
        # At a source's own node, the library's fault current disagrees with the current of that source.
        amperes = output["source"]["i"] if fault.node == "1" else output["fault"]["i_f"]
        assert fault.least_ka == pytest.approx(amperes.max() / 1000, rel=1e-5)
