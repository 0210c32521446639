"""Small seeded studies with every source, transformer and type of fault, in which fault limits bind."""

import math
import random

from tests.oracle.random_networks import (
    KV,
    add_ideal_switches,
    add_line,
    add_substation_transformers,
    add_transformer,
    between,
    draw_feeders,
)
from tests.oracle.random_studies import add_binding_limits

_LIMITS = ["fault_increase", "fault_increase", "fault_rating", "fault_branch_limit", "fault_current_low"]
_TYPES = [
    *[["three_phase"]] * 4,
    *(["three_phase", "two_phase"], ["three_phase", "earth"], ["three_phase", "two_phase", "earth"]),
    *(["two_phase"], ["earth"]),
]
_GROUPS = ["Dyn5", "Dyn", "YNyn0", "YNyn", "YNd", "Yyn", "YNy", "Yzn", "ZNyn", "Dd"]


def random_fault_study(seed):
    """A valid study as a dictionary, the same for the same seed."""
    rng = random.Random(f"faults {seed}")
    network = draw_feeders(rng, rng.randint(5, 7), small=rng.random() < 0.6)
    study = {
        "name": f"faults {seed}",
        "network": network,
        "switching": {"max_loops": rng.choice([0, 0, 1, 1, 2])},
    }
    for chance, add in _ADDITIONS:
        if rng.random() < chance:
            add(rng, study)
    _add_fault_data(rng, network)
    study["short_circuit"] = options = {
        "standard": "iec60909" if rng.random() < 0.88 else "plain",
        "fault_types": rng.choice(_TYPES),
        "low_voltage_tolerance_pct": rng.choice([6, 10]),
        "scope": rng.choice(["feeder_heads", "all_nodes"]),
    }
    if rng.random() < 0.35:
        options["fault_nodes"] = [rng.choice(network["loads"])["node"]]
    add_binding_limits(rng, study, rng.sample(_LIMITS, rng.choice([1, 1, 2])))
    return study


def _place(rng, network):
    return rng.choice([node["id"] for node in network["nodes"] if node["id"].startswith("n")])


def _add_node(network, kv, **fields):
    network["nodes"].append({"id": f"x{len(network['nodes'])}", "base_kv": kv} | fields)
    return network["nodes"][-1]["id"]


def _add_source(
    rng, network, node, kva, kinds=("inverter", "inverter", "asynchronous", "synchronous", "level", "motor")
):
    """Some draw no power, so that only their fault current tells their node from an idle one."""
    kind, source = rng.choice(kinds), {"node": node, "rated_kva": round(kva * between(rng, 0.5, 2))}
    (kv,) = (each.get("base_kv", KV) for each in network["nodes"] if each["id"] == node)
    if rng.random() < 0.5:
        source["rated_kv"] = round(kv * between(rng, 0.95, 1.05), 4)
    if kind == "motor":
        source |= rng.choice(
            [{"locked_rotor_pu": 5}, {"locked_rotor_pu": 6, "x_r_ratio": 4}, {"inverter_fault_pu": 1.1}]
        )
        network["loads"].append({"id": f"M{len(network['loads'])}", "p_kw": rng.choice([0, 100])} | source)
        return source
    source |= {"id": f"G{len(network['generators'])}", "p_max_kw": rng.choice([0, 150]), "curtailable": False}
    source |= {
        "inverter": {"inverter_fault_pu": between(rng, 1, 2)},
        "asynchronous": {"locked_rotor_pu": between(rng, 3, 7), "x_r_ratio": rng.randint(2, 10)},
        "synchronous": {"subtransient_pu": between(rng, 0.1, 0.25), "rated_pf": between(rng, 0.8, 0.95)}
        | {"voltage_range_pct": rng.choice([0, 5]), "always_running": rng.random() < 0.6},
        "level": {"fault_level_mva": between(rng, 5, 30), "always_running": rng.random() < 0.6},
    }[kind]
    network["generators"].append(source)
    return source


def _add_sources(rng, study):
    for _ in range(rng.randint(1, 3)):
        _add_source(rng, study["network"], _place(rng, study["network"]), 3000)


def _add_inverters(rng, study):
    for _ in range(rng.randint(2, 4)):
        _add_source(rng, study["network"], _place(rng, study["network"]), 6000, ["inverter"])


def _add_optional_spur(rng, study):
    """Nothing needs it supplied, but its capacitance feeds earth faults."""
    network = study["network"]
    add_line(rng, network, _place(rng, network), _add_node(network, KV), closed=False)


def _split_a_branch(rng, study):
    """Two switches in series, with at most a source between them."""
    network = study["network"]
    branch, middle = rng.choice(network["branches"]), _add_node(network, KV)
    add_line(rng, network, middle, branch["to_node"])
    branch["to_node"] = middle
    if rng.random() < 0.6:
        _add_source(rng, network, middle, 4000, ["motor"])


def _add_low_voltage(rng, study):
    """Behind one transformer, or two of unequal ratio."""
    network = study["network"]
    high, low = _place(rng, network), _add_node(network, 0.4)
    for _ in range(rng.choice([1, 2])):
        add_transformer(rng, network, high, low, KV, rng.choice([0.4, 0.41, 0.42]), 2500, 0)
    network["loads"].append({"id": "low", "node": low, "p_kw": 200})
    if rng.random() < 0.6:
        _add_source(rng, network, low, 1000)


def _add_unit(rng, study):
    network = study["network"]
    low = _add_node(network, 6.0)
    transformer = add_transformer(rng, network, _place(rng, network), low, 11.5, 6.3, 5000, 0)
    transformer |= {"on_load_tap_changer": rng.random() < 0.5, "unit_tap_pct": rng.choice([0, 2.5])}
    _add_source(rng, network, low, 4000, ["synchronous"])["unit_transformer"] = transformer["id"]


def _add_three_winding(rng, study):
    network = study["network"]
    star = _add_node(network, KV, star_point=True)
    leg = add_transformer(rng, network, _place(rng, network), star, KV, KV, 6000, 0)
    leg |= {"vector_group": rng.choice(["YNyn", "Dyn", "Yyn"]), "vk_pct": between(rng, 9, 12)}
    for kv in (6.0, 0.69):
        low = _add_node(network, kv)
        leg = add_transformer(rng, network, star, low, KV, kv, rng.choice([2000, 4000]), 0)
        leg["vector_group"] = rng.choice(["YNyn", "YNd", "YNy"])
        if kv == 6 and rng.random() < 0.5:
            leg |= {"negative_reactance": True, "vk_pct": 0.4, "vkr_pct": 0.2}
        if rng.random() < 0.5:
            _add_source(rng, network, low, 1500)


def _some(rng, element, chance, **fields):
    element |= {name: value for name, value in fields.items() if rng.random() < chance}


def _add_fault_data(rng, network):
    charged = rng.choice([0, 0.3, 1])
    for branch in network["branches"]:
        branch |= {"r0_ohm": between(rng, 0.5, 4), "x0_ohm": between(rng, 0.3, 4)}
        _some(rng, branch, charged, b0_us=between(rng, 200, 3000))
        _some(
            rng, branch, 0.5, end_temperature_c=rng.choice([80, 160]), r20_ohm=round(0.9 * branch["r_ohm"], 4)
        )
    for substation in network["substations"]:
        substation |= {"earthed": rng.random() < 0.8, "z0_z1_ratio": between(rng, 0.3, 3)}
        substation["min_fault_level_mva"] = round(substation["fault_level_mva"] * between(rng, 0.4, 1))
        _some(rng, substation, 0.4, min_x_r_ratio=5, x0_r0_ratio=2, min_z0_z1_ratio=2, min_x0_r0_ratio=1)
    for unit in network.get("transformers", []):
        if "vector_group" not in unit:
            unit["vector_group"] = rng.choice(_GROUPS)
            _some(
                rng,
                unit,
                1 if unit["vector_group"] in ("Yyn", "YNy") else 0.5,
                magnetising_x0_pct=between(rng, 20, 100),
            )
        reactive = math.sqrt(unit["vk_pct"] ** 2 - unit["vkr_pct"] ** 2)
        _some(
            rng,
            unit,
            0.5,
            x0_pct=round(0.8 * reactive, 4),
            r0_pct=0.7,
            hv_leakage_share=0.9,
            magnetising_r0_pct=5,
        )
        _some(
            rng,
            unit,
            0.25,
            hv_neutral_r_ohm=2,
            hv_neutral_x_ohm=3,
            lv_neutral_r_ohm=0.5,
            lv_neutral_x_ohm=0.2,
        )
        _some(rng, unit, 0.2, nameplate_kva=1.25 * unit["rating_kva"])


# Those that add branches come before the transformers, while every node is still at one voltage.
_ADDITIONS = [
    (0.3, add_ideal_switches),
    (0.3, _split_a_branch),
    (0.2, _add_optional_spur),
    (0.4, _add_sources),
    (0.35, _add_inverters),
    (0.5, add_substation_transformers),
    (0.3, _add_low_voltage),
    (0.15, _add_unit),
    (0.2, _add_three_winding),
]
