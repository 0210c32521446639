"""Files that pypowsybl writes, and its power flow on the files that we write."""

import io

import pandapower.networks
import pandas as pd
import pytest

from solver_core import solve
from solver_core.formats import apply_plan, import_network
from tests.solver_core.formats.tools import assessed, imported

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning")]
VERSIONS = pytest.mark.parametrize("version", ["16", "100"])


@pytest.fixture(scope="module")
def powsybl():
    import pypowsybl

    return pypowsybl


def exported(network, version):
    return network.save_to_binary_buffer("CGMES", {"iidm.export.cgmes.cim-version": version}).getvalue()


def loss_kw(powsybl, network):
    """After a power flow, in which the generator `grid` is the reference."""
    slack = network.get_generators().bus_id["grid"]
    own = {"slackBusSelectionMode": "NAME", "slackBusesIds": slack, "newtonRaphsonConvEpsPerEq": "1e-9"}
    settings = powsybl.loadflow.Parameters(
        distributed_slack=False, read_slack_bus=False, provider_parameters=own
    )
    assert powsybl.loadflow.run_ac(network, settings)[0].status.name == "CONVERGED"
    tables = (
        network.get_lines(),
        network.get_2_windings_transformers(),
        network.get_3_windings_transformers(),
    )
    return 1000 * sum(table.filter(regex=r"^p\d$").sum().sum() for table in tables)


def cigre(powsybl):
    """pandapower's CIGRE MV network with a load-break switch at each end of each line, in both tools."""
    net, network = pandapower.networks.create_cigre_network_mv(), powsybl.network.create_empty("cigre")
    ties = {(row.bus, row.element) for row in net.switch.itertuples() if not row.closed}
    net.switch = net.switch[net.switch.et == "t"]
    network.create_substations(id="site")
    for bus, kv in net.bus.vn_kv.items():
        network.create_voltage_levels(
            id=f"V{bus}", substation_id="site", topology_kind="NODE_BREAKER", nominal_v=kv
        )
        network.create_busbar_sections(id=f"bar{bus}", voltage_level_id=f"V{bus}", node=0)
    numbers = iter(range(1, 999))

    def bay(bus, kind, end="", is_open=False):
        node = next(numbers)
        network.create_switches(
            id=f"S{node}", voltage_level_id=f"V{bus}", node1=0, node2=node, kind=kind, open=is_open
        )
        return {f"voltage_level{end}_id": f"V{bus}", f"node{end}": node}

    for n, line in net.line.iterrows():
        ends = {}
        for end, bus in enumerate((line.from_bus, line.to_bus), 1):
            ends |= bay(bus, "LOAD_BREAK_SWITCH", end, (bus, n) in ties)
            pandapower.create_switch(net, bus, n, "l", closed=(bus, n) not in ties)
        km, half = line.length_km, line.c_nf_per_km * line.length_km * 50e-9 * 3.141592653589793
        figures = {"r": line.r_ohm_per_km * km, "x": line.x_ohm_per_km * km, "b1": half, "b2": half}
        network.create_lines(id=f"L{n}", g1=0.0, g2=0.0, **figures, **ends)
    for n, unit in net.trafo.iterrows():
        r, z = (pct / 100 * 20**2 / unit.sn_mva for pct in (unit.vkr_percent, unit.vk_percent))
        ends = bay(unit.hv_bus, "BREAKER", 1) | bay(unit.lv_bus, "BREAKER", 2)
        plate = {
            "rated_u1": 110.0,
            "rated_u2": 20.0,
            "rated_s": unit.sn_mva,
            "r": r,
            "x": (z**2 - r**2) ** 0.5,
        }
        network.create_2_windings_transformers(id=f"T{n}", g=0.0, b=0.0, **plate, **ends)
    for n, load in net.load.iterrows():
        network.create_loads(id=f"load{n}", p0=load.p_mw, q0=load.q_mvar, **bay(load.bus, "DISCONNECTOR"))
    powers = {"min_p": -100.0, "max_p": 100.0, "target_p": 45.0, "rated_s": 100.0}
    network.create_generators(
        id="grid", target_v=113.3, voltage_regulator_on=True, **powers, **bay(0, "DISCONNECTOR")
    )
    return net, network


@VERSIONS
def test_cigre_has_pandapowers_best_loss_and_powsybl_finds_it_in_the_written_file(powsybl, version):
    net, network = cigre(powsybl)
    loss_kw(powsybl, network)
    data = exported(network, version)
    study = import_network(data).study
    result = solve(study)
    assert result.initial.mean_loss_kw == pytest.approx(303.58, rel=5e-4)
    assert result.outcome == "optimal" and result.best.mean_loss_kw < 250
    assert result.best.mean_loss_kw == pytest.approx(solve(imported(net).study).best.mean_loss_kw, rel=1e-6)
    written = apply_plan(data, study, result, allow_unsafe=True).data
    loaded = powsybl.network.load_from_binary_buffer(io.BytesIO(written))
    assert loss_kw(powsybl, loaded) == pytest.approx(result.best.mean_loss_kw, rel=1e-5)


def assert_same_flow(powsybl, data):
    network = powsybl.network.load_from_binary_buffer(io.BytesIO(data))
    expected_kw, found = loss_kw(powsybl, network), assessed(import_network(data).study)
    assert found.mean_loss_kw == pytest.approx(expected_kw, rel=1e-5)
    buses = network.get_buses()
    nominal = network.get_voltage_levels().nominal_v[buses.voltage_level_id]
    ours = sorted(each.min_voltage_pu for each in found.nodes if not each.id.endswith("/star"))
    assert ours == pytest.approx(sorted(buses.v_mag.to_numpy() / nominal.to_numpy()), abs=1e-6)


@VERSIONS
def test_a_meshed_bus_branch_model_with_machines_and_a_shunt(powsybl, version):
    text = powsybl.network.create_ieee14().save_to_string().replace("B1-G", "grid")
    assert_same_flow(powsybl, exported(powsybl.network.load_from_string("a.xiidm", text), version))


@VERSIONS
def test_tap_tables_a_phase_shifter_and_three_windings_on_loops(powsybl, version):
    network = powsybl.network.create_empty("taps")
    network.create_substations(id="site")
    for kv in (110, 20, 10):
        network.create_voltage_levels(
            id=f"V{kv}", substation_id="site", topology_kind="BUS_BREAKER", nominal_v=kv
        )
        network.create_buses(id=f"B{kv}", voltage_level_id=f"V{kv}")
        network.create_loads(id=f"load{kv}", voltage_level_id=f"V{kv}", bus_id=f"B{kv}", p0=9.0, q0=3.0)
    powers = {"min_p": 0.0, "max_p": 99.0, "target_p": 27.0, "target_v": 112.0, "voltage_regulator_on": True}
    network.create_generators(id="grid", voltage_level_id="V110", bus_id="B110", **powers)

    def ends(*windings):
        found = {}
        for n, (kv, rated) in enumerate(windings, 1):
            found |= {f"voltage_level{n}_id": f"V{kv}", f"bus{n}_id": f"B{kv}", f"rated_u{n}": rated}
        return found

    plain = {"g": 0.0, "b": 0.0, "rated_s": 40.0}
    network.create_2_windings_transformers(id="up", r=1.5, x=40.0, **plain, **ends((20, 21.0), (110, 115.0)))
    network.create_2_windings_transformers(
        id="shifter", r=0.05, x=1.3, **plain, **ends((110, 110.0), (20, 20.0))
    )
    legs = {"r1": 0.9, "x1": 30.0, "r2": 1.1, "x2": -2.0, "r3": 1.4, "x3": 20.0}
    legs |= {f"{name}{n}": value for name, value in plain.items() for n in "123"}
    network.create_3_windings_transformers(
        id="three", rated_u0=110.0, **legs, **ends((110, 113.0), (20, 20.5), (10, 10.5))
    )
    steps = pd.DataFrame({"rho": [0.97, 1, 1.02], "r": [5.0, 0, -4], "x": [8.0, 0, -6], "g": 0.0, "b": 0.0})
    network.create_ratio_tap_changers(
        pd.DataFrame({"low_tap": 0, "tap": 2, "oltc": False}, index=pd.Index(["up"], name="id")),
        steps.set_index(pd.Index(["up"] * 3, name="id")),
    )
    network.create_phase_tap_changers(
        pd.DataFrame(
            {"low_tap": 0, "tap": 0, "regulation_mode": "CURRENT_LIMITER"},
            index=pd.Index(["shifter"], name="id"),
        ),
        steps.assign(alpha=[-2.0, 0, 2]).set_index(pd.Index(["shifter"] * 3, name="id")),
    )
    assert_same_flow(powsybl, exported(network, version))
