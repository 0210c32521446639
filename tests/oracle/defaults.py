"""A study dictionary with every default of the contract written out."""

import math

_ELEMENTS = {
    "branches": {"b_us": 0, "g_us": 0, "closed": True, "switchable": True, "operation_weight": 1},
    "transformers": {
        "no_load_kw": 0,
        "i0_pct": 0,
        "tap_ratio": 1,
        "lv_tap_ratio": 1,
        "rated_by": "current",
        "negative_reactance": False,
        "shift_deg": 0,
        "closed": True,
        "switchable": False,
        "operation_weight": 1,
    },
    "substations": {"voltage_pu": 1, "angle_deg": 0, "x_r_ratio": 10},
    "loads": {"q_kvar": 0},
    "generators": {
        "min_pf_injecting": 1,
        "min_pf_absorbing": 1,
        "curtailable": True,
        "curtailment_price_per_mwh": 0,
        "q_kvar": 0,
        "x_r_ratio": 10,
    },
    "shunts": {},
}
_ID_FIELDS = {"id", "node", "from_node", "to_node", "profile", "q_profile", "branch", "fault_node"}


def _filled(defaults, given):
    stated = {key: str(v) if key in _ID_FIELDS else v for key, v in (given or {}).items() if v is not None}
    return defaults | stated


def with_defaults(study):
    network = _filled({"v_min_pu": 0.9, "v_max_pu": 1.1}, study["network"])
    node = {key: network[key] for key in ("base_kv", "v_min_pu", "v_max_pu")}
    for kind, defaults in (_ELEMENTS | {"nodes": node}).items():
        network[kind] = [_filled(defaults, element) for element in network.get(kind, [])]
    scenario = {"load_factor": 1, "generation_factor": 1, "profiles": {}}
    scenarios = study.get("scenarios") or [{"id": "peak", "duration_h": 1, "price_per_mwh": 1}]
    switching = {"max_loops": 0, "allow_opening": True, "max_operations": math.inf, "cost_per_operation": 0}
    faults = study.get("short_circuit")
    if faults is not None:
        faults = _filled({"scope": "feeder_heads", "branch_limits": [], "voltage_factor": 1}, faults)
        faults["branch_limits"] = [_filled({}, limit) for limit in faults["branch_limits"]]
    return {
        "network": network,
        "scenarios": [_filled(scenario, given) for given in scenarios],
        "switching": _filled(switching, study.get("switching")),
        "short_circuit": faults,
    }


def rating(value):
    """A rating as a number, infinite where it means no limit."""
    return value if value and value < 99999 else math.inf


def load_kva(load, scenario):
    active = scenario["profiles"].get(load.get("profile"), scenario["load_factor"])
    reactive = scenario["profiles"].get(load.get("q_profile", load.get("profile")), scenario["load_factor"])
    return complex(active * load["p_kw"], reactive * load["q_kvar"])


def available_kva(generator, scenario):
    """The active power that is available, and the fixed reactive power."""
    factor = scenario["profiles"].get(generator.get("profile"), scenario["generation_factor"])
    kva, s_max = factor * complex(generator["p_max_kw"], generator["q_kvar"]), generator.get("s_max_kva")
    return s_max * (kva / abs(kva)) if s_max and abs(kva) > s_max else kva


def reactive_range_kvar(generator):
    """Of a generator that holds a voltage. A limit that is given prevails over one that is not."""
    left = math.sqrt(max((generator.get("s_max_kva") or math.inf) ** 2 - generator["p_max_kw"] ** 2, 0))
    low = generator.get("q_min_kvar", min(-left, generator.get("q_max_kvar", math.inf)))
    return low, generator.get("q_max_kvar", max(left, low))


def tapped_lv_kv(transformer):
    return transformer["lv_kv"] * transformer["lv_tap_ratio"]


def transformer_ohm(transformer):
    """Series impedance, referred to the low-voltage winding."""
    vk, vkr = transformer["vk_pct"] / 100, transformer["vkr_pct"] / 100
    rated_ohm = tapped_lv_kv(transformer) ** 2 / (transformer["rating_kva"] / 1000)
    sign = -1 if transformer.get("negative_reactance") else 1
    return complex(vkr, sign * math.sqrt(vk**2 - vkr**2)) * rated_ohm


def is_ideal(branch):
    return branch.get("r_ohm") == 0 and branch.get("x_ohm") == 0
