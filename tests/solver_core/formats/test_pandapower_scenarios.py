"""Generators' scaling and SimBench's profiles give pandapower's power flow in each scenario."""

import math

import pandapower as pp
import pandas as pd
import pytest
from simbench import get_absolute_values

from tests.solver_core.formats.tools import assert_agrees, assessed, caveats, imported, refused

pytestmark = pytest.mark.filterwarnings("ignore:::pandapower", "ignore:::simbench")


def hour(**factors):
    return [{"id": "hour", "duration_h": 1, "price_per_mwh": 1} | factors]


def add_profiles(net):
    """Four quarter-hours, of which the first two are alike."""
    net.load["profile"] = ["H0", "G0", "H0"]
    pp.create_sgen(net, 2, 4.0, profile="roof")
    pp.create_storage(net, 3, -0.5, 1, profile="roof")
    time = {"time": [f"01.01.2016 00:{minute:02}" for minute in (0, 15, 30, 45)]}
    loads = {"H0_pload": [0.2, 0.2, 0.9, 0.4], "H0_qload": [-0.1, -0.1, 0.5, 0.9]}
    loads |= {"G0_pload": [0.5, 0.5, 0.3, 1.0], "G0_qload": [0.6, 0.6, 0.1, 0.2]}
    net["profiles"] = {
        "load": pd.DataFrame(time | loads),
        "renewables": pd.DataFrame(time | {"roof": [0, 0, 0.6, 1.0]}),
        "powerplants": pd.DataFrame(time),
        "storage": pd.DataFrame(time | {"roof": [1.0, 1.0, 0, -0.5]}),
    }


def test_a_generators_reactive_power_follows_its_own_output(net):
    pp.create_sgen(net, 2, 3.0, q_mvar=-1.5)
    study = imported(net).study
    for factor in (0, 0.4):
        net.sgen["scaling"] = factor
        assert_agrees(assessed(study, scenarios=hour(generation_factor=factor)), net)


@pytest.mark.parametrize("scaling", [0, 0.8])
def test_generators_keep_their_size_and_the_scenario_has_their_scaling(net, scaling):
    pp.create_sgens(net, [2, 3], [3.0, 1.0], q_mvar=0.2, scaling=scaling)
    study = imported(net).study
    assert_agrees(assessed(study), net)
    net.sgen["scaling"] = 1.0
    assert_agrees(assessed(study, scenarios=hour()), net)


def test_one_generator_at_scaling_0_keeps_its_size_beside_others(net):
    pp.create_sgens(net, [1, 2, 3, 3], [3.0, 1.0, 2.0, -0.4], q_mvar=0.2, scaling=[0, 0.5, 1, 0.5])
    study = imported(net).study
    assert study.network.generators[0].p_max_kw == 3000
    assert_agrees(assessed(study), net)


def test_without_the_option_the_files_powers_are_studied_with_a_caveat(net):
    add_profiles(net)
    study = imported(net).study
    assert (study.network.loads[1].profile, study.network.loads[1].q_profile) == ("G0_pload", "G0_qload")
    assert "import with scenarios" in caveats(study)
    assert_agrees(assessed(study), net)


def test_the_scenarios_have_the_losses_of_simbenchs_time_series(net):
    add_profiles(net)
    study = imported(net, scenarios=8).study
    powers, loss_mwh = get_absolute_values(net, profiles_instead_of_study_cases=True), 0
    for row in range(4):
        for (table, column), values in powers.items():
            net[table][column] = values.loc[row]
        pp.runpp(net, numba=False)
        loss_mwh += (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()) / 4
    assert assessed(study).cost == pytest.approx(loss_mwh, rel=1e-6)


def test_the_peaks_are_checked_however_few_the_scenarios(net):
    add_profiles(net)
    mean, *peaks = imported(net, scenarios=1).study.scenarios
    assert (mean.duration_h, mean.profiles["roof"]) == (1, 0.4)
    found = {peak.id: (peak.duration_h, peak.profiles["H0_pload"]) for peak in peaks}
    assert found == {"peak_load": (0, 0.9), "peak_export": (0, 0.4)}


def test_profiles_that_cannot_be_used_are_named(net):
    assert "Remove the option scenarios" in refused(pp.to_json(net).encode(), scenarios=4)
    add_profiles(net)
    net.load.loc[0, "profile"] = "absent"
    assert 'keeps the file\'s power in every scenario. ("load:0")' in caveats(
        imported(net, scenarios=2).study
    )
    net.profiles["load"].loc[2, "G0_qload"] = math.nan
    assert 'The profile "G0_qload"' in refused(pp.to_json(net).encode(), scenarios=4)
