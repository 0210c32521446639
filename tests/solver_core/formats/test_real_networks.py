"""Import, solve, and check the answer in pandapower itself."""

import pandapower.shortcircuit as iec60909
import pytest
from pandapower.networks import example_multivoltage

from benchmarks.real_networks import PANDAPOWER_NETWORKS
from solver_core import solve
from tests.solver_core.formats.tools import (
    assert_agrees,
    assert_loadings,
    assessed,
    imported,
    set_switches,
    solved,
)
from tests.support.slices import only_quick

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::simbench")


@pytest.fixture(scope="module", params=only_quick(PANDAPOWER_NETWORKS, ["cigre_mv"]))
def real(request):
    return PANDAPOWER_NETWORKS[request.param]()


def first_improvement(study):
    """Any changed plan tests the import. The proof of the best one is the benchmark's business."""
    savings = [0]
    return solve(
        study, on_plan=lambda plan: savings.append(plan.saving_pct or 0), should_stop=lambda: max(savings) > 0
    )


def test_losses_voltages_and_loadings_are_pandapowers_before_and_after(real):
    study = imported(real).study
    assert all(node.x is not None for node in study.network.nodes)
    result = first_improvement(study)
    assert set(result.initial.open_branches) == {
        f"switch:{n}" for n in real.switch.index[~real.switch.closed]
    }
    assert result.best.violations == []
    assert result.best.cost < result.initial.cost
    for configuration in (result.best, result.initial):
        set_switches(real, configuration.open_branches)
        assert_agrees(configuration, real, rel=2e-4, volts=1e-5)
        assert_loadings(configuration, real, 0.1)


@pytest.mark.slow
def test_every_voltage_level_of_pandapowers_example_agrees_before_and_after():
    net = example_multivoltage()
    start = assessed(imported(net).study)
    assert_agrees(start, net, rel=1e-3, volts=5e-4)
    assert_loadings(start, net, 0.1)
    # No switching cures the overloads of its low-voltage grid, so a plan needs less load there.
    net.load.loc[net.bus.vn_kv[net.load.bus].to_numpy() < 1, "scaling"] = 0.4
    result = solved(imported(net).study, switching={"max_loops": 99, "max_operations": 1})
    assert result.best.open_branches != result.initial.open_branches
    set_switches(net, result.best.open_branches)
    assert_agrees(result.best, net, rel=1e-3, volts=5e-4)
    assert_loadings(result.best, net, 0.1)


def test_fault_levels_differ_from_iec_60909_only_by_the_transformer_correction(real):
    real.pop("profiles", None)
    real.sgen["in_service"] = False
    real.ext_grid["s_sc_max_mva"], real.ext_grid["rx_max"] = 5000.0, 0.1
    iec60909.calc_sc(real, case="max")
    expected = real.res_bus_sc.ikss_ka.to_dict()
    study = imported(real).study

    def currents():
        faults = assessed(study, short_circuit={"fault_nodes": list(expected), "voltage_factor": 1.1}).faults
        return {int(fault.node): fault.current_ka for fault in faults}

    assert all(0.947 < current / expected[bus] < 1 + 1e-9 for bus, current in currents().items())
    for transformer, plate in zip(study.network.transformers, real.trafo.itertuples(), strict=True):
        k_t = 0.95 * 1.1 / (1 + 0.6 * (plate.vk_percent**2 - plate.vkr_percent**2) ** 0.5 / 100)
        transformer.vk_pct *= k_t
        transformer.vkr_pct *= k_t
    assert currents() == pytest.approx(expected, rel=1e-6)
