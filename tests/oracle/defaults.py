"""A study dictionary with every default of the contract written out."""

import math

_ELEMENTS = {
    "branches": {"b_us": 0, "g_us": 0, "closed": True, "switchable": True},
    "transformers": {
        "no_load_kw": 0,
        "i0_pct": 0,
        "tap_ratio": 1,
        "shift_deg": 0,
        "closed": True,
        "switchable": False,
    },
    "substations": {"voltage_pu": 1, "angle_deg": 0, "x_r_ratio": 10},
    "loads": {"q_kvar": 0},
    "generators": {"min_pf_injecting": 1, "min_pf_absorbing": 1, "curtailable": True, "x_r_ratio": 10},
    "shunts": {},
}
_ID_FIELDS = {"id", "node", "from_node", "to_node", "profile", "branch", "fault_node"}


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
    switching = {"max_loops": 0, "allow_opening": True, "max_operations": math.inf}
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


def load_factor(load, scenario):
    return scenario["profiles"].get(load.get("profile"), scenario["load_factor"])


def available_kw(generator, scenario):
    factor = scenario["profiles"].get(generator.get("profile"), scenario["generation_factor"])
    return min(factor * generator["p_max_kw"], generator.get("s_max_kva") or math.inf)


def transformer_ohm(transformer):
    """Series impedance, referred to the low-voltage winding."""
    vk, vkr = transformer["vk_pct"] / 100, transformer["vkr_pct"] / 100
    rated_ohm = transformer["lv_kv"] ** 2 / (transformer["rating_kva"] / 1000)
    sign = -1 if transformer.get("negative_reactance") else 1
    return complex(vkr, sign * math.sqrt(vk**2 - vkr**2)) * rated_ohm


def is_ideal(branch):
    return branch.get("r_ohm") == 0 and branch.get("x_ohm") == 0
