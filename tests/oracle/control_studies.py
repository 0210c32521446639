"""Small seeded studies with held voltages, tapped windings and fixed reactive power."""

import random

from tests.oracle.random_networks import (
    KV,
    add_charging,
    add_ideal_switches,
    add_line,
    add_shunts,
    add_transformer,
    between,
    draw_feeders,
    draw_scenarios,
)
from tests.oracle.random_studies import add_binding_limits

_HV_KV = 33.0
_LIMITS = ["voltage_low", "voltage_high", "ampacity", "substation_capacity", *["transformer_rating"] * 2]


def control_family_of(seed):
    return list(_FAMILIES)[seed % len(_FAMILIES)]


def control_study(seed):
    """A valid study as a dictionary, the same for the same seed."""
    rng, family = random.Random(f"controls {seed}"), control_family_of(seed)
    small = family.endswith("dispatch")  # each configuration then takes many power flows
    network = draw_feeders(
        rng, 4 if small else rng.randint(4, 6), small=True, sources=1 if small else rng.choice([1, 2, 2])
    )
    study = {"name": f"controls {seed} {family}", "network": network}
    study["scenarios"] = draw_scenarios(rng, rng.choice([1, 1, 2] if small else [1, 2, 3]))
    study["switching"] = {"max_loops": rng.choice([0, 0, 1, 1, 2])}
    if rng.random() < 0.15:
        study["switching"]["max_operations"] = rng.randint(1, 3)
    for enrich in (add_ideal_switches, add_charging, add_shunts):
        if rng.random() < 0.25:
            enrich(rng, study)
    for add in _FAMILIES[family]:
        add(rng, study)
    add_binding_limits(rng, study, rng.sample(_LIMITS, rng.choice([0, 1, 2, 2, 3])))
    return study


def _feeder_nodes(network):
    return [node["id"] for node in network["nodes"] if node["id"].startswith("n")]


def _add_unit(rng, network, high, low, hv_kv=_HV_KV, shift_deg=0):
    unit = add_transformer(rng, network, high, low, hv_kv, KV, rng.choice([6300, 10000, 16000]), shift_deg)
    unit["rated_by"] = rng.choice(["current", "current", "power"])
    if rng.random() < 0.4:
        unit["lv_tap_ratio"] = between(rng, 0.96, 1.05)
    return unit


def _hold(rng, unit, set_point):
    """Half of the ranges are so narrow that the tap often ends at a limit."""
    reach = rng.choice([0.02, 0.12])
    unit["hold_voltage_pu"] = set_point
    unit["min_tap_ratio"] = round(unit["tap_ratio"] - rng.choice([0, 1, 1, 1]) * between(rng, 0, reach), 4)
    unit["max_tap_ratio"] = round(unit["tap_ratio"] + rng.choice([0, 1, 1, 1]) * between(rng, 0, reach), 4)


def _primaries(rng, study):
    """Each substation moves behind a transformer, and sometimes a line."""
    network, shift_deg = study["network"], rng.choice([0, 0, 150])
    for index, substation in enumerate(network["substations"]):
        high = f"h{index}"
        network["nodes"].append({"id": high, "base_kv": _HV_KV})
        _add_unit(rng, network, high, substation["node"], shift_deg=shift_deg)
        substation["node"] = high
        if rng.random() < 0.4:
            substation["node"] = f"g{index}"
            network["nodes"].append({"id": f"g{index}", "base_kv": _HV_KV})
            add_line(rng, network, f"g{index}", high, switchable=False)


def _fixed_taps(rng, study):
    for unit in study["network"]["transformers"]:
        unit["tap_ratio"] = between(rng, 0.94, 1.05)
        if rng.random() < 0.25:
            unit |= {"negative_reactance": True, "vk_pct": between(rng, 1.3, 3)}


def _held_taps(rng, study):
    usual = between(rng, 0.99, 1.04)
    for index, unit in enumerate(study["network"]["transformers"]):
        if not index or rng.random() < 0.85:
            _hold(rng, unit, usual if rng.random() < 0.7 else between(rng, 0.99, 1.04))


def _parallel_unit(rng, study):
    """A second transformer, on the same bar or on one that a coupler joins to it."""
    network = study["network"]
    first = network["transformers"][0]
    bar = first["to_node"]
    if rng.random() < 0.7:
        feeder = rng.choice([name for name in _feeder_nodes(network) if name != bar])
        network["nodes"].append({"id": "bar"})
        locked = rng.random() < 0.3
        closed = locked or rng.random() < 0.5
        add_line(rng, network, bar, "bar", r_ohm=0, x_ohm=0, closed=closed, switchable=not locked)
        add_line(rng, network, bar := "bar", feeder, closed=False)
        study["switching"].setdefault("max_operations", 3)
    second = _add_unit(rng, network, first["from_node"], bar, shift_deg=first["shift_deg"])
    if rng.random() < 0.5:
        second |= {"switchable": True, "closed": rng.random() < 0.5}
        first["switchable"] = rng.random() < 0.5


def _regulator(rng, study):
    """A transformer within a feeder, which some configurations feed backward."""
    network = study["network"]
    lines = [each for each in network["branches"] if each["from_node"][0] == each["to_node"][0] == "n"]
    line = rng.choice(lines)
    end = rng.choice(["from_node", "to_node"])
    network["nodes"].append({"id": "r"})
    unit = _add_unit(rng, network, *rng.sample(["r", line[end]], 2), hv_kv=KV)
    line[end], unit["switchable"] = "r", rng.random() < 0.3
    _hold(rng, unit, between(rng, 0.98, 1.04))


def _back_feed(rng, study):
    """A load on the high-voltage side, whose own infeed can be opened."""
    network = study["network"]
    first = network["transformers"][0]
    network["nodes"].append({"id": "k", "base_kv": _HV_KV})
    network["loads"].append({"id": "K", "node": "k", "p_kw": between(rng, 100, 900), "q_kvar": 100})
    add_line(rng, network, first["from_node"], "k", closed=rng.random() < 0.5)
    unit = _add_unit(rng, network, "k", rng.choice(_feeder_nodes(network)), shift_deg=first["shift_deg"])
    _hold(rng, unit, first.get("hold_voltage_pu", 1) if rng.random() < 0.4 else between(rng, 0.98, 1.04))
    study["switching"].setdefault("max_operations", 3)


def _add_generator(rng, network, node=None, **fields):
    generator = {
        "id": f"G{len(network['generators'])}",
        "node": node or rng.choice(_feeder_nodes(network)[1:]),
    }
    generator |= {"p_max_kw": rng.choice([0, 1, 1, 1, 3]) * rng.randint(200, 1500), "curtailable": False}
    network["generators"].append(generator | fields)
    return network["generators"][-1]


def _fixed_reactive(rng, study):
    network = study["network"]
    generator = _add_generator(rng, network, q_kvar=between(rng, -900, 900))
    if rng.random() < 0.5:
        generator["s_max_kva"] = rng.randint(300, 1500)
    if rng.random() < 0.4:
        generator["profile"] = "works"
    for load in network["loads"]:
        load |= {
            field: rng.choice(["homes", "works"]) for field in ("profile", "q_profile") if rng.random() < 0.4
        }
    for index, scenario in enumerate(study["scenarios"]):
        names = ["homes", "works"] if not index or rng.random() < 0.7 else ["homes"]
        scenario["profiles"] = {name: between(rng, 0.1, 1.2) for name in names}


def _holders(rng, study):
    """One or two places, and at some a second generator with the same set-point, beyond a switch or not."""
    network = study["network"]
    for place in range(rng.choice([1, 1, 2])):
        set_point, node = between(rng, 0.985, 1.03), None
        for twin in range(1 if place else rng.choice([1, 2, 2, 3])):
            if twin == 1 and rng.random() < 0.6:
                network["nodes"].append({"id": "plant"})
                add_line(rng, network, node, node := "plant", r_ohm=0, x_ohm=0, switchable=False)
            generator = _add_generator(rng, network, node, hold_voltage_pu=set_point)
            node, reach = generator["node"], rng.choice([300, 3000])
            limits = {"q_min_kvar": -between(rng, -0.1 * reach, reach)}
            limits["q_max_kvar"] = round(limits["q_min_kvar"] + between(rng, 0, 2 * reach), 4)
            generator |= dict(rng.sample(sorted(limits.items()), rng.choice([0, 1, 2, 2, 2])))
            if rng.random() < 0.4:
                generator["s_max_kva"] = round(max(generator["p_max_kw"], 300) * rng.uniform(0.9, 1.6))


def _dispatchable(rng, study):
    generator = _add_generator(rng, study["network"], p_max_kw=rng.randint(1000, 7000))
    generator["curtailable"] = rng.random() < 0.8
    if not generator["curtailable"] or rng.random() < 0.5:
        generator |= {"min_pf_injecting": rng.choice([0.9, 1]), "min_pf_absorbing": 0.9}


def _any_control(rng, study):
    for add in rng.choice([[_held_taps], [_held_taps], [_holders], [_regulator], [_held_taps, _holders]]):
        add(rng, study)


_FAMILIES = {
    "windings": [_primaries, _fixed_taps, _fixed_reactive],
    "taps": [_primaries, _held_taps],
    "parallel": [_primaries, _parallel_unit, _held_taps],
    "regulator": [_regulator],
    "back_fed": [_primaries, _held_taps, _back_feed],
    "holders": [_holders],
    "mixed": [_primaries, _fixed_taps, _held_taps, _holders, _fixed_reactive],
    "windings_dispatch": [_primaries, _fixed_taps, _fixed_reactive, _dispatchable],
    "controls_dispatch": [_primaries, _any_control, _dispatchable],
}
"""What each family adds to plain feeders."""
