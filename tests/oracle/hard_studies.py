"""Small seeded studies where a solver is tempted to trust something other than its bound.

Each family aims at one temptation: a local dispatch, substations taken as independent, the loops of one
spanning tree, or a power flow method that gives up.
"""

import json
import random
from pathlib import Path

from tests.oracle.evaluation import Evaluator
from tests.oracle.random_networks import (
    KV,
    add_charging,
    add_ideal_switches,
    add_line,
    add_shunts,
    add_substation_transformers,
    add_transformer,
    between,
    draw_feeders,
)
from tests.oracle.random_studies import add_binding_limits

STANDARD_FEEDER = Path(__file__).parents[2] / "solver_core" / "examples" / "baranwu33.json"


def family_of(seed):
    weights = [weight for weight, _ in _FAMILIES.values()]
    return random.Random(f"family {seed}").choices(list(_FAMILIES), weights)[0]


def hard_study(seed):
    """A valid study as a dictionary, the same for the same seed."""
    family = family_of(seed)
    return {"name": f"hard {seed} {family}"} | _FAMILIES[family][1](random.Random(f"hard {seed}"))


def _study(rng, network, max_loops, load_factor=1):
    scenario = {"id": "s0", "duration_h": 1000, "price_per_mwh": between(rng, 20, 150)}
    scenarios = [scenario | {"load_factor": load_factor}]
    return {"network": network, "scenarios": scenarios, "switching": {"max_loops": max_loops}}


def _enrich(rng, study, chance, *enrichments):
    for enrich in enrichments:
        if rng.random() < chance:
            enrich(rng, study)


def _scale_impedances(network, r_factor, x_factor):
    for branch in network["branches"]:
        branch["r_ohm"] = round(branch["r_ohm"] * r_factor, 4)
        branch["x_ohm"] = round(branch["x_ohm"] * x_factor, 4)


def _add_generator(rng, network, p_max_kw, curtailable):
    held = {substation["node"] for substation in network["substations"]}
    node = rng.choice([node["id"] for node in network["nodes"] if node["id"] not in held])
    generators = network.setdefault("generators", [])
    generator = {"id": f"G{len(generators)}", "node": node, "p_max_kw": p_max_kw, "curtailable": curtailable}
    if rng.random() < 0.65:
        generator["min_pf_absorbing"] = rng.choice([0.8, 0.9, 0.95, 0.95])
        generator["min_pf_injecting"] = rng.choice([0.85, 0.95, 1, 1])
    if rng.random() < 0.45:
        generator["s_max_kva"] = round(p_max_kw * rng.choice([1, 1, 1, 0.8, 1.1]))
    generators.append(generator)


def _witness(rng, study, share=0, reactive=0):
    """The state of some configuration at a dispatch of `Capability.start`, or None."""
    evaluator = Evaluator(study)
    configurations = list(evaluator.topology.configurations())
    if not configurations:
        return None
    return evaluator.evaluate(rng.choice(configurations), evaluator.output_at(share, reactive)).state


def _generation(rng):
    """Generation of several times the load, against the upper voltage limit."""
    network = draw_feeders(rng, rng.randint(4, 5), small=True, sources=rng.choice([1, 1, 1, 2]))
    _scale_impedances(network, between(rng, 1, 2.5), between(rng, 1, 5))
    voltage_pu = rng.choice([1, 1.02, 1.04])
    for substation in network["substations"]:
        substation["voltage_pu"] = voltage_pu
    if rng.random() < 0.6:  # fewer configurations, as each needs a dispatch
        network["branches"][-1] |= {"closed": False, "switchable": False}
    study = _study(rng, network, rng.choice([0, 0, 1, 2]), between(rng, 0.05, 0.6))
    if rng.random() < 0.15:
        peak = {"id": "s1", "load_factor": 1, "generation_factor": rng.choice([0, 0.3, 1])}
        study["scenarios"].append(study["scenarios"][0] | peak | {"duration_h": rng.choice([0, 300])})
    count, firm_share = rng.choice([1, 1, 2, 2, 3, 4]), rng.choice([0, 0, 0.5, 1])
    for _ in range(count):
        firm = rng.random() < firm_share
        p_max_kw = rng.randint(1000, 5000) // count if firm else rng.randint(2000, 14000)
        _add_generator(rng, network, p_max_kw, not firm)
    _enrich(rng, study, 0.15, add_ideal_switches, add_charging, add_shunts, add_substation_transformers)
    state = _witness(rng, study, between(rng, 0, 0.1), between(rng, -1, 0))
    network |= {"v_min_pu": rng.choice([0.9, 0.9, 0.95, round(voltage_pu - 0.01, 2)]), "v_max_pu": 1.05}
    if state and firm_share and rng.random() < 0.7:
        highest = float(abs(state.voltage_pu).max())
        network["v_max_pu"] = round(max(highest + between(rng, -0.004, 0.002), voltage_pu + 0.003), 5)
    if state and rng.random() < 0.45:
        for branch, current in zip(network["branches"], state.current_a.max(axis=0).tolist(), strict=False):
            if current > 2 and rng.random() < 0.5:
                branch["ampacity_a"] = round(current * rng.uniform(0.6, 1.3), 3)
    return study


def _standard_feeder(rng):
    """Baran and Wu's feeder at light load, with few enough switches to enumerate."""
    network = json.loads(STANDARD_FEEDER.read_text())["network"]
    lines, ties = network["branches"][:32], network["branches"][32:]
    free = rng.sample(lines[2:], 7) + rng.sample(ties, 2)
    for branch in network["branches"]:
        branch["switchable"] = branch in free
    for _ in range(rng.choice([1, 1, 2])):
        _add_generator(rng, network, rng.randint(3000, 9000), curtailable=True)
    study = _study(rng, network, 0, between(rng, 0.1, 0.4))
    study["switching"]["max_operations"] = 2
    return study


def _couplers(rng):
    """Substations that ideal switches can join, so that they share their load."""
    sources = rng.choice([2, 2, 3])
    network = draw_feeders(rng, sources + rng.randint(2, 3), small=True, sources=sources)
    study = _study(rng, network, rng.choice([0, 1, 1, 2, 3]))
    for load in network["loads"]:
        load["p_kw"] = round(load["p_kw"] * rng.choice([1, 1, 2, 3, -1]), 4)
    if rng.random() < 0.2:
        _add_generator(rng, network, rng.randint(500, 4000), curtailable=rng.random() < 0.3)
    if rng.random() < 0.08:
        network["substations"][-1]["voltage_pu"] += 0.01
    first_coupler = len(network["branches"])
    pairs = [("n0", "n1"), ("n1", "n2"), ("n0", "n2")][: 1 if sources == 2 else rng.choice([1, 2, 2, 3])]
    if rng.random() < 0.2:  # a coupler of two switches, with a bar between them
        network["nodes"].append({"id": "bar"})
        pairs[:1] = [("n0", "bar"), ("bar", "n1")]
    for pair in pairs:
        locked = rng.random() < 0.4
        closed = locked or rng.random() < 0.4
        add_line(rng, network, *pair, r_ohm=0, x_ohm=0, closed=closed, switchable=not locked)
    if rng.random() < 0.3:
        study["switching"]["max_operations"] = rng.randint(1, 4)
    _enrich(rng, study, 0.15, add_charging)
    if state := _witness(rng, study, share=0.3):
        currents = state.current_a[0, first_coupler:].tolist()
        for coupler, current in zip(network["branches"][first_coupler:], currents, strict=True):
            if rng.random() < 0.7:
                coupler["ampacity_a"] = round(max(current, 10) * rng.uniform(0.9, 1.5), 3)
        share = rng.choice([0, 0.5, 0.5])
        for substation, supply in zip(network["substations"], abs(state.supply_mva[0]).tolist(), strict=True):
            if rng.random() < share:
                substation["capacity_mva"] = round(max(supply, 0.2) * rng.uniform(0.85, 1.2), 4)
    if rng.random() < 0.25:
        add_binding_limits(rng, study, [rng.choice(["ampacity", "substation_capacity", "voltage_low"])])
    return study


def _shifts(rng):
    """Three routes to one node. Two loops may each cancel within 15° while the loop round both does not."""
    sources = rng.choice([1, 2, 3, 3])
    network = draw_feeders(rng, sources + 3, small=True, sources=sources)
    network["branches"] = network["branches"][: rng.choice([3, 3, 4])]
    hub, forced = rng.choice(network["nodes"][sources:])["id"], rng.random() < 0.5
    angles = [0, rng.choice([4, 7.5, 9, 9, 12]), -rng.choice([4, 7.5, 9, 9, 12])]
    rng.shuffle(angles)
    for substation, angle_deg in zip(network["substations"], angles, strict=False):
        substation["angle_deg"] = angle_deg
    for index, angle_deg in enumerate(angles):
        switch = {"closed": rng.random() < (0.85 if forced else 0.3), "switchable": rng.random() < 0.7}
        if index < sources:
            add_line(rng, network, f"n{index}", hub, **switch)
        else:
            add_transformer(rng, network, "n0", hub, KV, KV, 16000, angles[0] - angle_deg).update(switch)
    _scale_impedances(network, between(rng, 2, 5), between(rng, 4, 9))
    for transformer in network.get("transformers", []):
        transformer["vk_pct"] = between(rng, 30, 90)  # with the reactor that holds the circulating current
    rng.shuffle(network["branches"])
    study = _study(rng, network, rng.choice([4, 5]) if forced else rng.randint(1, 3), between(rng, 0.5, 1.5))
    study["switching"]["allow_opening"] = not forced
    if rng.random() < 0.4:
        add_binding_limits(rng, study, [rng.choice(["ampacity", "voltage_low"])])
    return study


def _collapse(rng):
    """Loads near the most that the network can carry, with a voltage limit low enough to allow them."""
    network = draw_feeders(rng, rng.randint(4, 5), small=True)
    _scale_impedances(network, between(rng, 2, 5), between(rng, 2, 8))
    network["v_min_pu"] = rng.choice([0.3, 0.45, 0.55, 0.65])
    study = _study(rng, network, rng.choice([0, 0, 1]))
    _enrich(rng, study, 0.25, add_charging, add_shunts)
    if rng.random() < 0.2:
        _add_generator(rng, network, rng.randint(300, 1500), curtailable=rng.random() < 0.4)
    evaluator = Evaluator(study)
    if configurations := list(evaluator.topology.configurations()):
        opened, demand = rng.choice(configurations), evaluator.model.demand
        carried, too_much = 0.0, 32.0
        for _ in range(9):
            factor = (carried + too_much) / 2
            evaluator.model.demand = demand * factor
            solved = evaluator.evaluate(opened, evaluator.output_at(1)).state is not None
            carried, too_much = (factor, too_much) if solved else (carried, factor)
        study["scenarios"][0]["load_factor"] = round(carried * rng.choice([0.9, 0.98, 1, 1, 1.1, 1.3]), 4)
    return study


def _large_shunts(rng):
    """A shunt that moves the voltage by tens of percent, and a load that offsets it."""
    network = draw_feeders(rng, rng.randint(4, 5), small=True, sources=1)
    _scale_impedances(network, 1, between(rng, 5, 15))
    network |= {"v_min_pu": 0.9, "v_max_pu": 1.1}
    # Beyond half the short-circuit power, a capacitor would put 1 pu on the low-voltage solution.
    weakest_kva = 1000 * KV**2 / sum(branch["x_ohm"] for branch in network["branches"])
    q_kvar = round(weakest_kva * (between(rng, 0.2, 0.35) if rng.random() < 0.3 else -between(rng, 1, 5)))
    node = rng.choice(network["nodes"][1:])["id"]
    network["shunts"] = [{"id": "C", "node": node, "q_kvar": q_kvar}]
    study = _study(rng, network, rng.choice([0, 0, 1, 2]))
    for load in network["loads"]:
        load |= {"p_kw": round(load["p_kw"] / 3, 4), "q_kvar": round(load["q_kvar"] / 3, 4)}
    offset = {"p_kw": between(rng, 50, 400), "q_kvar": round(q_kvar * rng.uniform(0.85, 1.1))}
    network["loads"].append({"id": "offset", "node": node} | offset)
    _enrich(rng, study, 0.3, add_charging, add_substation_transformers)
    return study


_FAMILIES = {
    "generation": (40, _generation),
    "standard_feeder": (4, _standard_feeder),
    "couplers": (28, _couplers),
    "shifts": (14, _shifts),
    "collapse": (7, _collapse),
    "large_shunts": (7, _large_shunts),
}
"""The weight of each family, and what draws it."""
