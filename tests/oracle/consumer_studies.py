"""Seeded radial studies with interlocking loops, most of whose nodes only consume."""

import random

from tests.oracle.prices import with_prices
from tests.oracle.random_networks import (
    add_charging,
    add_ideal_switches,
    add_line,
    add_shunts,
    add_substation_transformers,
    between,
    draw_feeders,
    draw_scenarios,
)
from tests.oracle.random_studies import add_binding_limits


def consumer_study(seed):
    """In some, all impedances and all loads have one angle each. A bound has then little slack to hide in."""
    rng = random.Random(f"consumers {seed}")
    network = draw_feeders(rng, rng.randint(6, 10), small=False)
    study = {"network": network, "scenarios": draw_scenarios(rng, rng.choice([1, 1, 3]))}
    study["switching"] = {"max_loops": 0}
    if rng.random() < 0.3:
        twin = rng.choice(network["branches"])
        add_line(rng, network, twin["from_node"], twin["to_node"], closed=False)
    heavy, alike, tangent, x_r = rng.choice([0.2, 1, 2]), rng.random() < 0.4, rng.random(), 2 * rng.random()
    for load in network["loads"]:
        load["p_kw"] *= heavy * rng.choice([0.02, 1, 1, 1])
        load["q_kvar"] = load["p_kw"] * (tangent if alike else between(rng, 0, 1.2))
    for branch in network["branches"] if alike else ():
        branch["x_ohm"] = x_r * branch["r_ohm"]
    for substation in network["substations"]:
        substation["voltage_pu"] = rng.choice([1, 1, 0.98, 1.05])
    for chance, enrich in _ENRICHMENTS:
        if rng.random() < chance:
            enrich(rng, study)
    add_binding_limits(rng, study, rng.sample(_LIMITS, rng.choice([0, 0, 1, 2])))
    return with_prices(study, seed) if rng.random() < 0.15 else study


def _add_small_generator(rng, study):
    load = rng.choice(study["network"]["loads"])
    generator = {"id": "G", "node": load["node"], "p_max_kw": load["p_kw"] * between(rng, 0.1, 0.6)}
    study["network"]["generators"].append(generator | {"curtailable": False})


def _add_profiles(rng, study):
    for load in study["network"]["loads"]:
        load["profile"] = rng.choice(["homes", "works"])
    for scenario in study["scenarios"]:
        scenario["profiles"] = {name: between(rng, 0.1, 1.1) for name in ("homes", "works")}


def _add_slight_charging(rng, study):
    add_charging(rng, study)
    for branch in study["network"]["branches"]:
        branch["b_us"] = branch.get("b_us", 0) / 100


_LIMITS = ["voltage_low", "ampacity", "substation_capacity"]
_ENRICHMENTS = [
    (0.25, add_ideal_switches),
    (0.15, _add_slight_charging),
    (0.1, add_shunts),
    (0.2, _add_small_generator),
    (0.4, _add_profiles),
    (0.25, add_substation_transformers),
]
