"""Seeded studies with several substations, and everything that could be felt across one."""

import copy
import random


def coupled_study(seed):
    rng = random.Random(seed)
    sources = ["A", "B", "C"][: rng.choice([1, 2, 2, 2, 3, 3])]
    nodes, branches, loads = list(sources), [], []

    def add(i, j, *, ideal=False, closed=True, locked=0.2):
        ohm = [0, 0] if ideal else [rng.uniform(0.1, 2), rng.uniform(0.1, 2)]
        branch = {"id": f"b{len(branches)}", "from_node": i, "to_node": j, "r_ohm": ohm[0], "x_ohm": ohm[1]}
        if rng.random() < (0.45 if ideal else 0.12):
            branch["ampacity_a"] = rng.uniform(10, 130)
        if rng.random() < 0.1:
            branch["fault_rating_ka"] = rng.uniform(1, 9)
        if rng.random() < 0.1:
            branch["b_us"] = rng.uniform(0, 3000)
        branches.append(branch | {"closed": closed, "switchable": not closed or rng.random() > locked})

    bars = list(sources)
    if rng.random() < 0.4:
        add(rng.choice(sources), "bar", ideal=True, locked=0.6)
        nodes.append("bar")
        bars.append("bar")
    for _ in range(rng.choice([0, 1, 1, 1, 2]) if len(bars) > 1 else 0):
        add(*rng.sample(bars, 2), ideal=True, closed=rng.random() < 0.5, locked=0.6)
    for k in range(rng.randint(2, 4)):
        add(rng.choice(bars if rng.random() < 0.7 else nodes), f"n{k}", ideal=rng.random() < 0.1)
        branches[-1]["closed"] = not branches[-1]["switchable"] or rng.random() < 0.93
        if rng.random() < 0.7:
            add(rng.choice(bars if rng.random() < 0.8 else nodes), f"n{k}", closed=rng.random() < 0.1)
        nodes.append(f"n{k}")
    for node in nodes:
        if rng.random() < (0.3 if node in bars else 0.85):
            p_kw, q_kvar = rng.uniform(-600, 1800), rng.uniform(-100, 500)
            loads.append({"id": node, "node": node, "p_kw": p_kw, "q_kvar": q_kvar})

    substations = [{"id": node, "node": node, "fault_level_mva": rng.uniform(80, 200)} for node in sources]
    for substation in substations:
        if rng.random() < 0.35:
            substation["capacity_mva"] = rng.uniform(0.6, 3.5)
        if rng.random() < 0.08:
            substation["voltage_pu"] = 1.01
    network = {"base_kv": 11, "v_min_pu": rng.choice([0.9, 0.9, 0.98]), "nodes": [{"id": n} for n in nodes]}
    network |= {"branches": branches, "substations": substations, "loads": loads}
    if rng.random() < 0.25:
        network["shunts"] = [{"id": "Q", "node": rng.choice(nodes), "q_kvar": rng.uniform(-500, 900)}]
    if rng.random() < 0.3:
        unit = {
            "id": "G",
            "node": rng.choice(nodes),
            "p_max_kw": rng.uniform(100, 1500),
            "curtailable": False,
        }
        network["generators"] = [unit | rng.choice([{}, {"fault_level_mva": rng.uniform(10, 60)}])]
    switching = {
        "max_loops": rng.choice([0, 1, 1, 2, 9]),
        "max_operations": rng.choice([None, None, 1, 2, 3]),
    }
    study = {"network": network, "switching": switching}
    if rng.random() < 0.4:
        limit = rng.choice([{}, {"max_increase_pct": rng.uniform(0, 80)}, {"min_current_ka": 2.5}])
        study["short_circuit"] = limit | rng.choice(
            [{"scope": "all_nodes"}, {"fault_nodes": [nodes[-1]]}, {}]
        )
    return study


def shuffled(study, seed):
    """The same study with its elements in another order, and some branches turned round."""
    study, rng = copy.deepcopy(study), random.Random(seed)
    for elements in study["network"].values():
        if isinstance(elements, list):
            rng.shuffle(elements)
    for branch in study["network"]["branches"]:
        if rng.random() < 0.5:
            branch["from_node"], branch["to_node"] = branch["to_node"], branch["from_node"]
    return study
