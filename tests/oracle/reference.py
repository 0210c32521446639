"""A configuration in pandapower, and that tool's power flow and fault currents for it.

pandapower is imported on first use, because that takes seconds.
"""

import math
from typing import NamedTuple

from tests.oracle.defaults import (
    available_kva,
    is_ideal,
    load_kva,
    reactive_range_kvar,
    transformer_ohm,
    with_defaults,
)

_FAULT_KV = 20.0


class ReferenceFlow(NamedTuple):
    """By id. Unsupplied nodes are absent, and so are ideal switches, for which pandapower has no current."""

    voltage_pu: dict[str, float]
    angle_deg: dict[str, float]
    current_a: dict[str, float]
    """The larger end current. A transformer's is referred to its low-voltage side."""
    supply_mva: dict[str, complex]
    loss_kw: float
    loading_pct: dict[str, float]
    """Of the transformers, by current or by power as each is rated."""
    held_kvar: dict[str, float]
    """Of the generators that hold a voltage."""


class ReferenceFault(NamedTuple):
    total_ka: float
    branch_ka: dict[str, float]
    """Closed branches and transformers (on the low-voltage side), without ideal switches."""


def to_pandapower(study, open_ids, scenario=0, dispatch=None):
    """The network in one scenario (an index or an id), without the open branches. Names are the study's ids.

    `dispatch` maps (scenario id, generator id), or the generator id alone, to (p_kw, q_kvar). A generator
    that it omits gives what is available, with its fixed reactive power. A tap that holds a voltage has
    a controller of its own.
    """
    import pandapower as pp
    from pandapower.control import ContinuousTapControl

    study = with_defaults(study)
    network, scenarios, dispatch = study["network"], study["scenarios"], dispatch or {}
    scenario = scenarios[scenario] if isinstance(scenario, int) else {s["id"]: s for s in scenarios}[scenario]
    net = pp.create_empty_network(f_hz=50, sn_mva=1)
    bus = {node["id"]: pp.create_bus(net, node["base_kv"], name=node["id"]) for node in network["nodes"]}
    for branch in _closed(network["branches"], open_ids):
        ends = bus[branch["from_node"]], bus[branch["to_node"]]
        _add_series(
            net, branch, ends, complex(branch["r_ohm"], branch["x_ohm"]), branch["b_us"], branch["g_us"]
        )
    for unit in _closed(network["transformers"], open_ids):
        index = pp.create_transformer_from_parameters(
            net,
            bus[unit["from_node"]],
            bus[unit["to_node"]],
            sn_mva=unit["rating_kva"] / 1000,
            vn_hv_kv=unit["hv_kv"],
            vn_lv_kv=unit["lv_kv"],
            vk_percent=-unit["vk_pct"] if unit["negative_reactance"] else unit["vk_pct"],
            vkr_percent=unit["vkr_pct"],
            pfe_kw=unit["no_load_kw"],
            i0_percent=unit["i0_pct"],
            shift_degree=unit["shift_deg"],
            name=unit["id"],
            **_tap("tap", "hv", unit["tap_ratio"]),
            **_tap("tap2", "lv", unit["lv_tap_ratio"]),
        )
        if "hold_voltage_pu" in unit:
            ends = [100 * (unit[end] - 1) for end in ("min_tap_ratio", "max_tap_ratio")]
            net.trafo.loc[index, ["tap_min", "tap_max"]] = ends
            ContinuousTapControl(net, index, unit["hold_voltage_pu"], tol=1e-9)
    for source in network["substations"]:
        pp.create_ext_grid(net, bus[source["node"]], source["voltage_pu"], source["angle_deg"], source["id"])
    for load in network["loads"]:
        mva = load_kva(load, scenario) / 1000
        pp.create_load(net, bus[load["node"]], mva.real, mva.imag, name=load["id"])
    for unit in network["generators"]:
        kva = available_kva(unit, scenario)
        full = dispatch.get(unit["id"], (kva.real, kva.imag))
        p_kw, q_kvar = dispatch.get((scenario["id"], unit["id"]), full)
        if "hold_voltage_pu" in unit:
            low, high = (min(max(kvar / 1000, -1e4), 1e4) for kvar in reactive_range_kvar(unit))
            held = {"vm_pu": unit["hold_voltage_pu"], "min_q_mvar": low, "max_q_mvar": high}
            pp.create_gen(net, bus[unit["node"]], p_kw / 1000, name=unit["id"], **held)
        else:
            pp.create_sgen(net, bus[unit["node"]], p_kw / 1000, q_kvar / 1000, name=unit["id"])
    for shunt in network["shunts"]:
        pp.create_shunt(net, bus[shunt["node"]], q_mvar=-shunt["q_kvar"] / 1000, name=shunt["id"])
    return net


def pandapower_flow(study, open_ids, scenario=0, dispatch=None):
    """pandapower's power flow of `to_pandapower(...)`, with the pi model for transformers."""
    import pandapower as pp

    net = to_pandapower(study, open_ids, scenario, dispatch)
    # pandapower's DC start divides by every reactance.
    start = "dc" if net.line.x_ohm_per_km.all() else "flat"
    options = {"trafo_model": "pi", "init": start, "tolerance_mva": 1e-9, "max_iteration": 50, "numba": False}
    options["enforce_q_lims"] = bool(len(net.gen))
    pp.runpp(net, run_control=bool(len(net.controller)), max_iter=300, **options)
    loading_pct = dict(zip(net.trafo.name, net.res_trafo.loading_percent.fillna(0), strict=True))
    if powered := {
        u["id"] for u in with_defaults(study)["network"]["transformers"] if u["rated_by"] == "power"
    }:
        pp.runpp(net, trafo_loading="power", **options)
        by_power = zip(net.trafo.name, net.res_trafo.loading_percent.fillna(0), strict=True)
        loading_pct |= {name: pct for name, pct in by_power if name in powered}
    buses = net.res_bus.set_index(net.bus.name).dropna(subset="vm_pu")
    lines, units = net.res_line.fillna(0), net.res_trafo.fillna(0)
    current_a = dict(zip(net.line.name, lines.i_ka * 1000, strict=True))
    referred_ka = units.i_hv_ka * net.trafo.vn_hv_kv / net.trafo.vn_lv_kv
    for name, hv_ka, lv_ka in zip(net.trafo.name, referred_ka, units.i_lv_ka, strict=True):
        current_a[name] = max(hv_ka, lv_ka) * 1000
    supply = dict(zip(net.ext_grid.name, net.res_ext_grid.p_mw + 1j * net.res_ext_grid.q_mvar, strict=True))
    loss_mw = lines.pl_mw.sum() + units.pl_mw.sum() + net.res_shunt.p_mw.sum()
    held_kvar = dict(zip(net.gen.name, net.res_gen.q_mvar * 1000, strict=True))
    voltage, angle = buses.vm_pu.to_dict(), buses.va_degree.to_dict()
    return ReferenceFlow(voltage, angle, current_a, supply, loss_mw * 1000, loading_pct, held_kvar)


def pandapower_faults(study, open_ids, nodes):
    """pandapower's three-phase fault at each of the supplied `nodes`, by node id.

    IEC 60909 fixes the voltage factor and corrects transformers. To be rid of both, the network is referred
    to one voltage with transformers as lines, and run as the minimum case, whose factor there is 1.
    """
    import pandapower as pp
    from pandapower.shortcircuit import calc_sc
    from pandapower.topology import unsupplied_buses

    study = with_defaults(study)
    network, factor = study["network"], (study["short_circuit"] or {}).get("voltage_factor", 1)
    net = pp.create_empty_network(sn_mva=1)
    bus = {node["id"]: pp.create_bus(net, _FAULT_KV) for node in network["nodes"]}
    turns = {node["id"]: _FAULT_KV / node["base_kv"] for node in network["nodes"]}
    edges = {edge["id"]: edge for edge in _closed(network["branches"] + network["transformers"], open_ids)}
    for edge in edges.values():
        ohm = transformer_ohm(edge) if "vk_pct" in edge else complex(edge["r_ohm"], edge["x_ohm"])
        _add_series(
            net, edge, (bus[edge["from_node"]], bus[edge["to_node"]]), ohm * turns[edge["to_node"]] ** 2
        )
    net.line["endtemp_degree"] = 20.0
    if len(net.line):  # pandapower's branch results fail where every switch is between buses
        pp.create_switch(net, net.line.from_bus[0], 0, et="l")

    def add_source(source):
        rx = 1 / max(source["x_r_ratio"], 1e-12)
        pp.create_ext_grid(
            net, bus[source["node"]], s_sc_min_mva=source["fault_level_mva"] / factor, rx_min=rx
        )

    for substation in network["substations"]:
        add_source(substation)
    dead = unsupplied_buses(net)
    for generator in network["generators"]:
        if "fault_level_mva" in generator and bus[generator["node"]] not in dead:
            add_source(generator)
    faults = {}
    for node in map(str, nodes):
        calc_sc(net, bus=bus[node], case="min", branch_results=bool(len(net.line)))
        line_ka = [(name, net.res_line_sc.ikss_ka.fillna(0)[row]) for row, name in net.line.name.items()]
        branch_ka = {name: ka * factor * turns[edges[name]["to_node"]] for name, ka in line_ka}
        faults[node] = ReferenceFault(net.res_bus_sc.ikss_ka[bus[node]] * factor * turns[node], branch_ka)
    return faults


def _tap(prefix, side, ratio):
    fields = {
        "side": side,
        "neutral": 0,
        "step_percent": 1,
        "pos": 100.0 * (ratio - 1),
        "changer_type": "Ratio",
    }
    return {f"{prefix}_{name}": value for name, value in fields.items()}


def _closed(edges, open_ids):
    opened = set(map(str, open_ids))
    return [edge for edge in edges if edge["id"] not in opened]


def _add_series(net, edge, ends, ohm, b_us=0, g_us=0):
    import pandapower as pp

    if not is_ideal(edge):
        nanofarads = b_us * 1000 / (2 * math.pi * net.f_hz)
        pp.create_line_from_parameters(
            net, *ends, 1, ohm.real, ohm.imag, nanofarads, max_i_ka=1, g_us_per_km=g_us, name=edge["id"]
        )
        return
    pp.create_switch(net, *ends, et="b", name=edge["id"])
    if b_us or g_us:
        scale = net.bus.vn_kv[ends[0]] ** 2 * 1e-6
        pp.create_shunt(net, ends[0], q_mvar=-b_us * scale, p_mw=g_us * scale, name=edge["id"])
