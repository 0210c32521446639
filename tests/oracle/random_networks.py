"""Small random studies whose limits are all slack."""

KV = 11.0


def between(rng, low, high):
    return round(rng.uniform(low, high), 4)


def draw_study(rng, rich):
    dispatchable = rng.random() < 0.22  # these take ten times as long to enumerate, so they are kept small
    network = draw_feeders(rng, rng.randint(5, 6 if dispatchable else 9), small=dispatchable)
    if dispatchable or rng.random() < 0.35:
        _add_generators(rng, network, dispatchable)
    study = {"network": network, "scenarios": draw_scenarios(rng, rng.randint(1, 2 if dispatchable else 3))}
    study["switching"] = {"max_loops": rng.choice([0, 0, 1, 1, 2, 4])}
    if rng.random() < 0.12:
        study["switching"] = {"max_loops": rng.randint(1, 4), "allow_opening": False}
    if rng.random() < 0.2:
        study["switching"]["max_operations"] = rng.choice([0, 1, 2, 2, 3, 4])
    if rich:
        for chance, enrich in _ENRICHMENTS:
            if rng.random() < chance:
                enrich(rng, study)
    return study


def add_line(rng, network, i, j, **fields):
    i, j = rng.sample([i, j], 2)
    impedance = {"r_ohm": between(rng, 0.15, 1.6), "x_ohm": between(rng, 0.1, 1.4)}
    branch = {"id": f"b{len(network['branches'])}", "from_node": i, "to_node": j} | impedance | fields
    network["branches"].append(branch)
    return branch


def draw_feeders(rng, size, small, sources=None):
    names = [f"n{index}" for index in range(size)]
    sources = sources or rng.choice([1, 1, 1, 2, 2, 3 if size > 6 else 2])
    network = {"base_kv": KV, "v_min_pu": 0.8, "v_max_pu": 1.2, "nodes": [{"id": name} for name in names]}
    network |= {"branches": [], "substations": [], "loads": [], "generators": []}
    voltage_pu = rng.choice([1, 1, 1.03])
    for index, name in enumerate(names):
        if index < sources:
            fault = {"fault_level_mva": rng.randint(80, 400), "x_r_ratio": rng.randint(3, 12)}
            network["substations"].append({"id": f"S{index}", "node": name, "voltage_pu": voltage_pu} | fault)
        else:
            add_line(
                rng, network, names[index - sources if index < 2 * sources else rng.randrange(index)], name
            )
        if index == size - 1 or rng.random() < (0.15 if index < sources else 0.88):
            power = {"p_kw": between(rng, 100, 1200), "q_kvar": between(rng, -150, 600)}
            network["loads"].append({"id": f"L{index}", "node": name} | power)
    joined = [{branch["from_node"], branch["to_node"]} for branch in network["branches"]]
    pairs = [
        (i, j) for k, i in enumerate(names) for j in names[max(k + 1, sources) :] if {i, j} not in joined
    ]
    for i, j in rng.sample(pairs, 2 if small else rng.choice([2, 3, 3, 4, 4])):
        add_line(rng, network, i, j, closed=rng.random() < 0.07)
    if rng.random() < 0.35:
        share = rng.choice([0.15, 0.3, 0.6])
        for branch in network["branches"]:
            branch["switchable"] = rng.random() > share
    return network


def _add_generators(rng, network, dispatchable):
    for index in range(rng.randint(1, 2)):
        p_max_kw = between(rng, 300, 1200) if rng.random() < 0.4 else between(rng, 2000, 5000)
        generator = {"id": f"G{index}", "node": rng.choice(network["nodes"][1:])["id"], "p_max_kw": p_max_kw}
        generator["curtailable"] = dispatchable and rng.random() < 0.7
        if dispatchable and (not generator["curtailable"] or rng.random() < 0.7):
            generator["min_pf_injecting"] = rng.choice([0.85, 0.95, 1])
            generator["min_pf_absorbing"] = rng.choice([0.9, 0.95])
        if rng.random() < 0.4:
            generator["s_max_kva"] = round(p_max_kw * rng.uniform(0.6, 1.1))
        network["generators"].append(generator)


def draw_scenarios(rng, count):
    scenarios = [
        {
            "id": f"s{index}",
            "duration_h": rng.randint(200, 4000),
            "price_per_mwh": between(rng, 20, 150),
            "load_factor": between(rng, 0.25, 1.1),
            "generation_factor": rng.choice([0, 1, between(rng, 0.2, 1), between(rng, 0.6, 1)]),
        }
        for index in range(count)
    ]
    if count > 1 and rng.random() < 0.35:
        scenarios[-1] |= {"duration_h": 0, "load_factor": rng.choice([0.15, 1.25]), "generation_factor": 1}
    elif count > 1 and rng.random() < 0.15:
        scenarios[-1]["price_per_mwh"] = rng.choice([0, -15])
    return scenarios


def add_ideal_switches(rng, study):
    branches = study["network"]["branches"]
    for branch in rng.sample(branches, rng.randint(1, min(4, len(branches) - 2))):
        branch |= {"r_ohm": 0, "x_ohm": 0}


def _add_parallel_branch(rng, study):
    twin = rng.choice(study["network"]["branches"])
    branch = add_line(rng, study["network"], twin["from_node"], twin["to_node"], closed=rng.random() < 0.4)
    if rng.random() < 0.3:
        branch |= {"r_ohm": 0, "x_ohm": 0}
    if branch["closed"] and twin.get("closed", True) and rng.random() < 0.7:
        branch["switchable"] = twin["switchable"] = False


def _add_dead_nodes(rng, study):
    """An unloaded node behind open switches: a spur, a way round, or the start of a dead section."""
    network = study["network"]
    anchors = rng.sample([node["id"] for node in network["nodes"]], 2)
    network["nodes"].append({"id": "d0"})
    add_line(rng, network, anchors[0], "d0", closed=False)
    if rng.random() < 0.3:
        network["nodes"].append({"id": "d1"})
        add_line(rng, network, "d0", "d1", switchable=rng.random() < 0.3)
    if rng.random() < 0.7:
        add_line(rng, network, network["nodes"][-1]["id"], anchors[1], closed=False)


def add_charging(rng, study):
    for branch in study["network"]["branches"]:
        if rng.random() < 0.6:
            branch["b_us"] = between(rng, 20, 1500)
        if rng.random() < 0.2:
            branch["g_us"] = between(rng, 1, 30)


def add_shunts(rng, study):
    nodes = rng.sample(study["network"]["nodes"], rng.randint(1, 2))
    study["network"]["shunts"] = [
        {"id": f"C{index}", "node": node["id"], "q_kvar": between(rng, -400, 1000)}
        for index, node in enumerate(nodes)
    ]


def _vary_set_points(rng, study):
    for substation in study["network"]["substations"]:
        substation["voltage_pu"] = between(rng, 0.995, 1.025)
        substation["angle_deg"] = rng.choice([0, 0, between(rng, -1, 1)])


def add_transformer(rng, network, i, j, hv_kv, lv_kv, rating_kva, shift_deg):
    transformers = network.setdefault("transformers", [])
    transformer = {
        "id": f"T{len(transformers)}",
        "from_node": i,
        "to_node": j,
        "rating_kva": rating_kva,
        "hv_kv": hv_kv,
        "lv_kv": round(lv_kv * rng.choice([1, 1, 1.02]), 4),
        "vk_pct": between(rng, 4, 12),
        "vkr_pct": between(rng, 0.3, 1.2),
        "no_load_kw": round(rating_kva * rng.choice([0, 0.0005, 0.001]), 4),
        "i0_pct": rng.choice([0, 0.07, 0.5]),
        "tap_ratio": rng.choice([1, 1, 0.975, 0.9875, 1.0125]),
        "shift_deg": shift_deg,
    }
    transformers.append(transformer)
    return transformer


def add_substation_transformers(rng, study):
    """Move substations up to 33 kV, behind one or two transformers. Some shifts then fail to cancel."""
    network, usual_deg = study["network"], rng.choice([0, 30, 150])
    for index, substation in enumerate(network["substations"]):
        if index and rng.random() < 0.3:
            substation["angle_deg"] = substation.get("angle_deg", 0) - usual_deg
            continue
        high, low = f"h{index}", substation["node"]
        network["nodes"].append({"id": high, "base_kv": 33.0})
        substation["node"] = high
        shift_deg = usual_deg + (30 if index and rng.random() < 0.3 else 0)
        first = add_transformer(
            rng, network, high, low, 33.0, KV, rng.choice([6300, 10000, 16000]), shift_deg
        )
        if not index and rng.random() < 0.3:
            spare = add_transformer(
                rng, network, high, low, 33.0, KV, 10000, shift_deg + rng.choice([0, 0, 30])
            )
            spare |= {"closed": False, "switchable": True}
            first["switchable"] = True


def _add_load_transformer(rng, study):
    network = study["network"]
    load = rng.choice(network["loads"])
    network["nodes"].append({"id": "v0", "base_kv": 0.4})
    add_transformer(rng, network, load["node"], "v0", KV, 0.4, 2500, rng.choice([0, 150]))
    load["node"] = "v0"


def _add_profiles(rng, study):
    network = study["network"]
    for element in network["loads"] + network["generators"]:
        if rng.random() < 0.5:
            element["profile"] = rng.choice(["homes", "works"])
    for index, scenario in enumerate(study["scenarios"]):
        names = ["homes", "works"] if not index or rng.random() < 0.7 else ["homes"]
        scenario["profiles"] = {name: between(rng, 0.1, 1.1) for name in names}


def _add_rotating_generator(rng, study):
    network = study["network"]
    machine = {"id": "M", "node": rng.choice(network["loads"])["node"], "p_max_kw": between(rng, 200, 900)}
    fault = {"fault_level_mva": between(rng, 5, 40), "x_r_ratio": rng.randint(5, 20)}
    network["generators"].append(machine | fault | {"curtailable": False})


# Those that add branches come before the transformers, while every node is still at one voltage.
_ENRICHMENTS = [
    (0.25, _add_parallel_branch),
    (0.25, _add_dead_nodes),
    (0.45, add_ideal_switches),
    (0.5, add_charging),
    (0.4, _vary_set_points),
    (0.45, add_substation_transformers),
    (0.25, _add_load_transformer),
    (0.35, add_shunts),
    (0.3, _add_rotating_generator),
    (0.35, _add_profiles),
]
