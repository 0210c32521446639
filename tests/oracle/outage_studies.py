"""Small seeded studies of outages, whose limits often leave some load off or force a transfer.

Limits are added one at a time. Each forbids the plan that is best so far, and allows another one.
"""

import random

import numpy as np

from tests.oracle.control_studies import control_family_of, control_study
from tests.oracle.evaluation import Evaluator
from tests.oracle.hard_studies import family_of, hard_study
from tests.oracle.prices import with_prices
from tests.oracle.random_faults import random_fault_study
from tests.oracle.random_networks import between, draw_feeders, draw_scenarios, draw_study
from tests.oracle.restoration import Outage

_MOST_SWITCHES, _MOST_WITH_DISPATCH = 12, 7
_LIMIT_FIELDS = ["ampacity_a", "capacity_mva", "fault_rating_ka", "v_min_pu", "v_max_pu"]
_OPERATING = ["ampacity"] * 3 + ["voltage_low"] * 2 + ["voltage_high", "substation_capacity"]
_FAULT = ["fault_increase", "fault_rating", "fault_branch_limit", "fault_current_low"]


def outage_family_of(seed):
    family = _ROTA[seed % len(_ROTA)]
    is_both = family == "controls" and control_family_of(seed) == "controls_dispatch"
    return "controls_dispatch" if is_both else family


def outage_study(seed):
    """A valid study as a dictionary, the same for the same seed."""
    rng, family = random.Random(f"outage {seed}"), outage_family_of(seed)
    study = _FAMILIES[family](rng, seed) | {"name": f"outage {seed} {family}", "objective": "restoration"}
    if rng.random() < 0.8:
        _remove_limits(study)
    if rng.random() < 0.2:
        study = with_prices(study, seed)
    for chance, vary in _VARIATIONS:
        if rng.random() < chance:
            vary(rng, study)
    _lock_surplus_switches(rng, study)
    if rng.random() < 0.97:
        _add_outage(rng, study)
    kinds = _OPERATING + _FAULT * 2 * ("short_circuit" in study)
    for _ in range(rng.choice([0, 1, 2, 3, 3, 4, 5])):
        _add_limit(rng, study, rng.sample(kinds, len(kinds)))
    return study


def _feeders(rng, _):
    network = draw_feeders(rng, rng.randint(7, 10), small=False)
    study = {"network": network, "scenarios": draw_scenarios(rng, rng.choice([1, 1, 2]))}
    return _maybe_faults(rng, study | {"switching": {"max_loops": rng.choice([0, 0, 0, 1, 2])}})


def _maybe_faults(rng, study):
    scope = rng.choice(["feeder_heads", "all_nodes"])
    return study | ({"short_circuit": {"scope": scope}} if rng.random() < 0.3 else {})


def _hard(rng, _):
    seeds = iter(lambda: rng.randrange(10**9), None)
    return hard_study(next(seed for seed in seeds if family_of(seed) != "standard_feeder"))


def _edges(study):
    return study["network"]["branches"] + study["network"].get("transformers", [])


def _remove_limits(study):
    network = study["network"]
    for element in network["nodes"] + network["branches"] + network["substations"]:
        for field in _LIMIT_FIELDS:
            element.pop(field, None)
    network |= {"v_min_pu": min(network["v_min_pu"], 0.8), "v_max_pu": 1.2}
    for field in ("max_increase_pct", "min_current_ka", "branch_limits"):
        study.get("short_circuit", {}).pop(field, None)


def _add_priorities(rng, study):
    for load in study["network"]["loads"]:
        load["priority"] = rng.choice([0, 0.5, 1, 1, 1, 3, 10])


def _vary_loads(rng, study):
    for load in study["network"]["loads"]:
        load["p_kw"] *= rng.choice([0, -1, 1, 1, 1, 1])


def _level_loads(rng, study):
    """So that different sets of nodes tie in the first objective."""
    for load in study["network"]["loads"]:
        load["p_kw"] = rng.choice([300, 300, 600])


def _add_weights(rng, study):
    weights = rng.choice([[1, 5], [0, 1, 1, 2], [0.1, 0.2, 0.3], [0, 0, 0.5, 1.5]])
    for edge in _edges(study):
        edge["operation_weight"] = rng.choice(weights)


def _unlock_lines(_, study):
    for branch in study["network"]["branches"]:
        branch["switchable"] = True


def _start_meshed(rng, study):
    rng.choice([each for each in _edges(study) if "closed" in each] or _edges(study))["closed"] = True


def _start_dead(rng, study):
    rng.choice(study["network"]["branches"]).update(closed=False, switchable=True)


def _limit_operations(rng, study):
    study["switching"]["max_operations"] = rng.choice([0, 1, 2, 3, 3, 4, 5])


def _forbid_opening(_, study):
    study["switching"]["allow_opening"] = False


def _add_transformer_switches(rng, study):
    """Real switches at some terminals of the transformers."""
    network = study["network"]
    nodes = {node["id"]: node for node in network["nodes"]}
    for unit in network.get("transformers", []):
        for end in ("from_node", "to_node"):
            node, name = nodes[unit[end]], f"{unit['id']} {end}"
            if rng.random() < 0.6 and not node.get("star_point") and "unit_tap_pct" not in unit:
                network["nodes"].append({"id": name, "base_kv": node.get("base_kv", network["base_kv"])})
                switch = {"id": name, "from_node": node["id"], "to_node": name, "r_ohm": 0, "x_ohm": 0}
                network["branches"].append(switch)
                unit[end] = name


def _rate_every_branch(rng, study):
    """A little above what it carries at the start."""
    evaluator = Evaluator(study)
    if state := evaluator.evaluate(evaluator.model.initially_open, evaluator.output_at(0.5)).state:
        currents = state.current_a.max(axis=0)
        for branch, current in zip(study["network"]["branches"], currents, strict=False):
            usual = max(current, currents.max() * between(rng, 0.2, 0.7), 5)
            branch["ampacity_a"] = round(float(usual) * between(rng, 1.05, 1.8), 3)


def _lock_surplus_switches(rng, study):
    evaluator = Evaluator(study)
    most = (
        _MOST_WITH_DISPATCH if evaluator.dispatchable else _MOST_SWITCHES - 3 * evaluator.model.has_controls
    )
    free = [edge for k, edge in enumerate(_edges(study)) if k not in evaluator.model.locked]
    rng.shuffle(free)
    for edge in sorted(free, key=lambda edge: edge.get("closed", True))[most:]:
        edge["switchable"] = False


def _add_outage(rng, study):
    """Of a few drawn, the one that leaves the most nodes to restore."""
    network, planned, drawn = study["network"], rng.random() < 0.35, []
    elements = {"branches": _edges(study) + network.get("transformers", [])}
    elements |= {kind: network[kind] for kind in ("nodes", "substations")}
    for _ in range(rng.choice([1, 4, *[12] * 6])):
        outage = {"planned": planned}
        for kind in rng.choices(list(elements), [7, 2, 1.5], k=rng.choice([1, 1, 1, 1, 2, 3])):
            outage[kind] = sorted({*outage.get(kind, []), rng.choice(elements[kind])["id"]})
        case = Outage(study | {"outage": outage})
        reachable = case.topology.supplied(case.model.initially_open & case.model.locked)
        drawn.append((sum(case.load_kw({node}) > 0 for node in reachable - case.healthy), outage))
    study["outage"] = max(drawn, key=lambda each: each[0])[1]


def _add_limit(rng, study, kinds):
    """Of the first of `kinds` that tells the two plans apart."""
    case = Outage(study)
    output = case.after.output_at(rng.uniform(0.2, 1))

    def first_valid(plans):
        found = (case.after.evaluate(plan.opened, output) for plan in plans[:25])
        return next((each for each in found if each.valid), None)

    some = rng.sample(case.plans, min(len(case.plans), 25))
    if rng.random() < 0.8:
        some.sort(key=lambda plan: not 0 < plan.weighted_kw < case.plans[0].weighted_kw)
    witness = first_valid(some)
    if not (best := first_valid(case.plans)) or not witness or not case.healthy:
        return
    for kind in kinds:
        high, low = _figures(case, best, kind), _figures(case, witness, kind)
        floors = {place: low.get(place, value - 0.05 * abs(value)) for place, value in high.items()}
        if places := [
            place for place, value in high.items() if value - floors[place] > 1e-3 * abs(value) > 1e-5
        ]:
            place = rng.choice(places)
            share = between(rng, 0.5, 0.98)
            _write(study, kind, place, round(float(floors[place] + share * (high[place] - floors[place])), 6))
            return


def _figures(case, evaluation, kind):
    """By place, what a limit of this kind caps. A figure that has a lower limit is negated."""
    model, state, faults = case.model, evaluation.state, evaluation.faults
    branches, volts = model.edge_ids[: len(model.network["branches"])], abs(state.voltage_pu)
    match kind:
        case "ampacity":
            return dict(zip(branches, state.current_a.max(axis=0), strict=False))
        case "voltage_low" | "voltage_high":
            worst = (volts * (1 if kind == "voltage_high" else -1)).max(axis=0)
            return {node: value for node, value in zip(model.node_ids, worst, strict=True) if value}
        case "substation_capacity":
            names = [each["id"] for each in model.network["substations"]]
            return dict(zip(names, abs(state.supply_mva).max(axis=0), strict=True))
        case _ if not faults.total_ka:
            return {}
        case "fault_rating":
            return dict(zip(branches, np.max(list(faults.edge_ka.values()), axis=0), strict=False))
        case "fault_branch_limit":
            by_node = faults.edge_ka.items()
            return {(name, node): ka[k] for node, ka in by_node for k, name in enumerate(model.edge_ids)}
        case "fault_current_low":
            return {None: -min(faults.least_ka.values())}
    before = case.before.initial_faults.total_ka
    return {None: max([1, *(ka / before[node] for node, ka in faults.total_ka.items() if before.get(node))])}


def _write(study, kind, place, limit):
    network, options = study["network"], study.get("short_circuit")
    if kind in _FIELDS:
        elements, field = _FIELDS[kind]
        (element,) = (each for each in network[elements] if each["id"] == place)
        limited = network | element | {field: abs(limit)}
        if limited["v_min_pu"] < limited["v_max_pu"]:
            element[field] = abs(limit)
    elif kind == "fault_branch_limit":
        options["branch_limits"] = [{"branch": place[0], "fault_node": place[1], "max_ka": limit}]
    elif kind == "fault_current_low":
        options["min_current_ka"] = -limit
    else:
        options["max_increase_pct"] = round(100 * max(limit - 1, 0), 4)


_FIELDS = {
    "ampacity": ("branches", "ampacity_a"),
    "fault_rating": ("branches", "fault_rating_ka"),
    "voltage_low": ("nodes", "v_min_pu"),
    "voltage_high": ("nodes", "v_max_pu"),
    "substation_capacity": ("substations", "capacity_mva"),
}
_FAMILIES = {
    "feeders": _feeders,
    "rich": lambda rng, _: _maybe_faults(rng, draw_study(rng, rich=True)),
    "faults": lambda _, seed: random_fault_study(seed),
    "controls": lambda _, seed: control_study(seed),
    "controls_dispatch": lambda _, seed: control_study(seed),
    "hard": _hard,
}
_ROTA = ["feeders", "rich", "faults", "rich", "controls", "hard", "rich"]
_VARIATIONS = [
    (0.4, _add_priorities),
    (0.15, _level_loads),
    (0.25, _vary_loads),
    (0.4, _unlock_lines),
    (0.2, _start_meshed),
    (0.15, _start_dead),
    (0.15, _limit_operations),
    (0.04, _forbid_opening),
    (0.35, _add_transformer_switches),
    (0.4, _add_weights),
    (0.25, _rate_every_branch),
]
