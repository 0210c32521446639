"""Small files, and other tools' answers for them."""

import json

import pandapower as pp
import pytest

from solver_core import StudyError, solve
from solver_core.formats import import_network


def imported(net, **options):
    return import_network(pp.to_json(net).encode(), **options)


def solved(study, **sections):
    return solve(study.model_dump(exclude_unset=True) | sections)


def assessed(study, **sections):
    """The configuration at the start."""
    return solved(study, switching={"max_operations": 0, "max_loops": 99}, **sections).initial


def refused(data, reader=import_network, **options):
    """The text of the error."""
    with pytest.raises(StudyError) as caught:
        reader(json.dumps(data).encode() if isinstance(data, dict) else data, **options)
    return str(caught.value)


def noted(report, words):
    """The elements of the notes that hold these words. There must be such a note."""
    notes = [note for note in report.notes if words in note.message]
    assert notes, [str(note) for note in report.notes]
    return [element for note in notes for element in note.elements]


def by_id(elements):
    return {element.id: element for element in elements}


def add_cable(net, start, end, km=2.0, **fields):
    figures = {"r_ohm_per_km": 0.3, "x_ohm_per_km": 0.12, "c_nf_per_km": 280, "max_i_ka": 0.3} | fields
    return pp.create_line_from_parameters(net, start, end, km, **figures)


def add_transformer(net, high, low, **fields):
    figures = {"sn_mva": 25, "vn_hv_kv": 110, "vn_lv_kv": 20, "vk_percent": 12, "vkr_percent": 0.3}
    return pp.create_transformer_from_parameters(
        net, high, low, **(figures | {"pfe_kw": 14, "i0_percent": 0.1} | fields)
    )


def set_switches(net, open_branches):
    assert all(name.startswith("switch:") for name in open_branches)
    net.switch["closed"] = [f"switch:{index}" not in open_branches for index in net.switch.index]


def assert_agrees(configuration, net, rel=1e-6, volts=1e-7, **options):
    """Losses and voltages are those of pandapower's power flow."""
    pp.runpp(net, numba=False, calculate_voltage_angles=True, **options)
    loss_mw = sum(net[f"res_{table}"].pl_mw.sum() for table in ("line", "trafo", "trafo3w", "impedance"))
    if "p_from_mw" in net.res_switch:
        loss_mw += (net.res_switch.p_from_mw + net.res_switch.p_to_mw)[net.switch.z_ohm > 0].sum()
    assert configuration.mean_loss_kw == pytest.approx(1000 * loss_mw, rel=rel)
    ours = {int(node.id): node.min_voltage_pu for node in configuration.nodes if node.id.isdigit()}
    assert ours == pytest.approx(net.res_bus.vm_pu.dropna().to_dict(), abs=volts)


def assert_loadings(configuration, net, points=1e-4):
    """After a power flow in `net`. A three-winding transformer is as loaded as its worst leg.

    A study's loading is in percent of what `max_loading_percent` allows.
    """
    ours = {}
    for branch in configuration.branches:
        element = branch.id.partition("/")[0]
        ours[element] = max(ours.get(element, 0), branch.max_loading_pct or 0)
    theirs = {
        f"{table}:{index}": loading * 100 / net[table].get("max_loading_percent", {}).get(index, 100)
        for table in ("line", "trafo", "trafo3w")
        for index, loading in net[f"res_{table}"].loading_percent.dropna().items()
    }
    assert {element: ours.get(element, 0) for element in theirs} == pytest.approx(theirs, abs=points)


def caveats(study):
    return " ".join(study.caveats)
