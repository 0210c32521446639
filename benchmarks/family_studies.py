"""Mid-size studies with limits that bind, each drawn from its seed alone.

No search takes part. A fixed rule of thumb gives a plan of low losses, and a few rivals to it from perturbed
resistances. The limits are the figures of one rival, the *witness*, chosen where it does better than that
plan. So the cheap plans break them, and the witness keeps them. In a fifth of the studies they lie a little
beyond the witness, and may be out of reach.
"""

import copy
import json
import random
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.real_networks import matpower_folder, real_study
from solver_core import solve
from solver_core.examples import example_text
from solver_core.formats import import_network
from solver_core.schema.result import Configuration

Document = dict[str, Any]

NETWORKS = (
    *("case70da", "tpc84", "case118zh", "case136ma", "castro202"),
    *("case70da", "tpc84", "simbench_rural", "oberrhein_load", "case533mt_hi"),
)
"""Seeds take these in turn."""
FROM_FOLDER = "castro202"
_RIVALS = 6


class Member(NamedTuple):
    network: str
    features: list[str]
    study: Document


def member(seed: int, folder: Path | None) -> Member | None:
    """The study of this seed, or None if its network is in no package and there is no folder."""
    name, rng = NETWORKS[seed % len(NETWORKS)], random.Random(seed)
    if name == FROM_FOLDER and folder is None:
        return None
    study = {"name": f"family {seed}", "network": _without_limits(_network(name, folder))}
    loops = rng.choice([0, 0, 0, 1, 2, 3])
    study["switching"] = {"max_loops": loops}
    features = [f"max_loops {loops}"] if loops else []
    features += _add_generators(study, rng) + _add_scenarios(study, rng)
    limits = rng.sample(["voltage", "current", "fault"], rng.choice([1, 1, 2, 2, 3]))
    if "fault" in limits:
        _add_faults(study, rng)
    cheap = _figures(study, _rule_of_thumb(study["network"], loops, None))
    rivals = [_figures(study, _rule_of_thumb(study["network"], loops, rng)) for _ in range(_RIVALS)]
    rivals = [each for each in rivals if each.cost is not None] or [cheap]
    witness = max(rivals, key=lambda each: each.min_voltage_pu or 0) if "voltage" in limits else rivals[0]
    beyond = rng.uniform(0.02, 0.08) if rng.random() < 0.2 else -0.002
    if "voltage" in limits:
        features += _limit_voltage(study, cheap, witness, beyond)
    if "current" in limits:
        features += _limit_currents(study, cheap, witness, beyond, rng)
    if "fault" in limits:
        features += _limit_faults(study, cheap, witness, beyond)
    return Member(name, features + ["beyond"] * (beyond > 0), study)


@cache
def _network(name: str, folder: Path | None) -> Document:
    if name == FROM_FOLDER and folder:
        return json.loads((folder / f"{name}.json").read_text())["network"]
    if name == "tpc84":
        return json.loads(example_text(name))["network"]
    if name == "case70da":
        study = import_network((matpower_folder() / f"{name}.m").read_bytes()).study
    else:
        study = real_study(name)
    return study.network.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def _without_limits(network: Document) -> Document:
    network = copy.deepcopy(network) | {"v_min_pu": 0.7, "v_max_pu": 1.15}
    for kind, fields in (
        ("nodes", ("v_min_pu", "v_max_pu")),
        ("branches", ("ampacity_a",)),
        ("substations", ("capacity_mva",)),
        ("loads", ("profile", "q_profile")),
        ("generators", ("profile",)),
    ):
        network[kind] = [{k: v for k, v in each.items() if k not in fields} for each in network.get(kind, [])]
    return network


def _add_generators(study: Document, rng: random.Random) -> list[str]:
    """Two to six, which together can give 10 to 50 % of the load."""
    kind, network = rng.choice(["", "", "fixed", "dispatched", "dispatched"]), study["network"]
    if not kind:
        return []
    loads = rng.sample(network["loads"], rng.randint(2, 6))
    mean_kw = rng.uniform(0.1, 0.5) * sum(load["p_kw"] for load in network["loads"]) / len(loads)
    for k, load in enumerate(loads):
        generator = {
            "id": f"added{k}",
            "node": load["node"],
            "p_max_kw": round(mean_kw * rng.uniform(0.5, 1.5)),
        }
        choice = {"curtailable": rng.random() < 0.5, "min_pf_injecting": 0.9, "min_pf_absorbing": 0.9}
        network["generators"].append(generator | (choice if kind == "dispatched" else {"curtailable": False}))
    return [f"{len(loads)} {kind} generators"]


def _add_scenarios(study: Document, rng: random.Random) -> list[str]:
    if rng.random() < 0.7:
        return []
    study["scenarios"] = [
        {
            "id": name,
            "duration_h": hours,
            "price_per_mwh": price,
            "load_factor": load,
            "generation_factor": sun,
        }
        for name, hours, price, load, sun in (
            ("evening", 1000, 120, 1.0, 0.1),
            ("noon", 2760, 60, 0.7, 0.9),
            ("night", 5000, 80, 0.45, 0.0),
        )
    ]
    return ["3 scenarios"]


def _add_faults(study: Document, rng: random.Random) -> None:
    """At the feeder heads, or at twelve loads."""
    network = study["network"]
    for substation in network["substations"]:
        substation.setdefault("fault_level_mva", 2000 if network.get("transformers") else 300)
    nodes = sorted({load["node"] for load in rng.sample(network["loads"], 12)})
    study["short_circuit"] = {"fault_nodes": nodes} if rng.random() < 0.5 else {}


def _edges(network: Document) -> list[Document]:
    return network["branches"] + network.get("transformers", [])


def _rule_of_thumb(network: Document, loops: int, rng: random.Random | None) -> set[str]:
    """Close every switch, and open the one of least flow in the resistive network until `loops` are left.

    This is the sequential opening of Shirmohammadi and Hong. With `rng`, the resistances are perturbed.
    """
    index = {node["id"]: k for k, node in enumerate(network["nodes"])}
    kv = {node["id"]: node.get("base_kv", network["base_kv"]) for node in network["nodes"]}
    lines = {branch["id"] for branch in network["branches"]}
    free = {each["id"] for each in _edges(network) if each.get("switchable", each["id"] in lines)}
    edges = [each for each in _edges(network) if each["id"] in free or each.get("closed", True)]
    incidence, draw = np.zeros((len(index), len(edges))), np.zeros(len(index))
    for e, edge in enumerate(edges):
        incidence[[index[edge["from_node"]], index[edge["to_node"]]], e] = 1, -1
    for load in network["loads"]:
        draw[index[load["node"]]] += load["p_kw"]
    for generator in network["generators"]:
        draw[index[generator["node"]]] -= generator["p_max_kw"] / 2
    fed = np.delete(np.arange(len(index)), [index[each["node"]] for each in network["substations"]])
    incidence, draw = incidence[fed], draw[fed]
    resistance = np.array([each.get("r_ohm", 0) / kv[each["to_node"]] ** 2 for each in edges])
    resistance += 0.01 * resistance.mean()
    if rng:
        resistance *= [rng.lognormvariate(0, 0.7) for _ in edges]
    # The flows that a unit source in each edge drives round the loops. Opening an edge is a rank-one change.
    weighted = incidence / resistance
    solved = np.linalg.solve(weighted @ incidence.T, np.column_stack([weighted, draw]))
    flow, round_loops = weighted.T @ solved[:, -1], np.diag(1 / resistance) - weighted.T @ solved[:, :-1]
    can_open, opened = np.array([each["id"] in free for each in edges]), set()
    while len(edges) - len(opened) > len(fed) + loops:
        on_loop = can_open & (round_loops.diagonal() * resistance > 1e-7)
        if not on_loop.any():
            break
        e = int(np.where(on_loop, np.round(np.abs(flow), 3), np.inf).argmin())
        share = round_loops[:, e] / round_loops[e, e]
        flow, round_loops = flow - share * flow[e], round_loops - np.outer(share, round_loops[e])
        opened.add(edges[e]["id"])
    return opened | {each["id"] for each in _edges(network)} - {each["id"] for each in edges}


def _figures(study: Document, opened: set[str] | None) -> Configuration:
    """The assessment of a configuration, or with None of the initial one."""
    study = copy.deepcopy(study) | {"switching": {"max_loops": 1000, "max_operations": 0}}
    if opened is not None:
        if "short_circuit" in study:
            study["short_circuit"] = {"fault_nodes": [fault.node for fault in _figures(study, None).faults]}
        for edge in _edges(study["network"]):
            edge["closed"] = edge["id"] not in opened
    return solve(study).initial


def _limit_voltage(study: Document, cheap: Configuration, witness: Configuration, beyond: float) -> list[str]:
    """One floor for the network, and a higher one at the node where the witness gains most."""
    network = study["network"]
    top, lowest = witness.max_voltage_pu or 1, witness.min_voltage_pu or 0.7
    network["v_min_pu"] = round(lowest + beyond * (top - lowest) - 1e-5, 5)
    if network["v_min_pu"] > (cheap.min_voltage_pu or 0):
        return ["voltage"]
    before = {node.id: node.min_voltage_pu for node in cheap.nodes}
    gainer = max(witness.nodes, key=lambda node: round(node.min_voltage_pu - before.get(node.id, 2), 7))
    node = next(node for node in network["nodes"] if node["id"] == gainer.id)
    node["v_min_pu"] = round(gainer.min_voltage_pu + beyond * (top - gainer.min_voltage_pu) - 1e-5, 5)
    return ["voltage at a node"]


def _limit_currents(
    study: Document, cheap: Configuration, witness: Configuration, beyond: float, rng: random.Random
) -> list[str]:
    """Up to three lines that the witness relieves most, and in half of the studies a rating on all others."""
    before, after = ({each.id: each.max_current_a for each in state.branches} for state in (cheap, witness))
    lines = study["network"]["branches"]
    everywhere = rng.random() < 0.5
    highest = max(after.get(line["id"], 0) for line in lines)
    for line in lines if everywhere else ():
        line["ampacity_a"] = round(max(1.3 * after.get(line["id"], 0), 0.5 * highest), 2)
    loaded = [line for line in lines if after.get(line["id"], 0) > 0.2 * highest]
    loaded.sort(key=lambda line: round(after[line["id"]] - before.get(line["id"], 0), 3))
    for line in rng.sample(loaded[:8], min(rng.randint(1, 3), len(loaded))):
        line["ampacity_a"] = round(after[line["id"]] * (1 - beyond) + 0.01, 2)
    return ["all currents" if everywhere else "current"]


def _limit_faults(study: Document, cheap: Configuration, witness: Configuration, beyond: float) -> list[str]:
    """An allowance on the rise, and a minimum current if the witness's is the higher."""
    initial = {fault.node: fault.current_ka for fault in _figures(study, None).faults}
    rise_cheap, rise = (
        max(100 * (fault.current_ka / initial[fault.node] - 1) for fault in state.faults)
        for state in (cheap, witness)
    )
    least_cheap, least = (min(fault.least_ka for fault in state.faults) for state in (cheap, witness))
    if least > 1.005 * least_cheap:
        study["short_circuit"]["min_current_ka"] = round(least * (1 + beyond), 4)
        return ["least fault current"]
    allowance = min(rise * (1 - beyond), 0.7 * rise_cheap)  # the witness may break this one
    study["short_circuit"]["max_increase_pct"] = round(max(allowance, 0) + 0.01, 2)
    return ["fault rise"]
