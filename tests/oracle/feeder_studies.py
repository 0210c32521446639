"""Seeded studies with several feeders, more ties than the operations can close, and limits that bind."""

import random

from tests.oracle.prices import with_prices
from tests.oracle.random_networks import add_line, draw_study
from tests.oracle.random_studies import add_some_limits


def feeder_study(seed):
    """A small study of any kind, with more feeders hung on its substations and tied to its nodes."""
    rng = random.Random(f"feeders {seed}")
    rich = rng.random() < 0.6
    study = draw_study(rng, rich)
    network = study["network"]
    level = {node["id"]: node.get("base_kv", network["base_kv"]) for node in network["nodes"]}
    names = [name for name, kv in level.items() if kv == network["base_kv"] and name.startswith("n")]
    heads = [each["node"] for each in network["substations"] if each["node"] in names] or names[:1]
    for feeder in range(rng.randint(1, 3)):
        own = [f"f{feeder}.{k}" for k in range(rng.randint(1, 3))]
        for above, name in zip([rng.choice(heads), *own], own, strict=False):
            network["nodes"].append({"id": name})
            add_line(rng, network, above, name, switchable=rng.random() < 0.85)
            power = {"p_kw": rng.randint(-200, 1800), "q_kvar": rng.randint(-100, 600)}
            network["loads"].append({"id": f"L{name}", "node": name} | power)
        add_line(rng, network, own[-1], rng.choice(names), closed=False)
        names += own
    study["switching"] = {
        "max_loops": rng.choice([0, 0, 0, 1, 2]),
        "max_operations": rng.choice([2, 2, 3, 4, 4]),
    }
    add_some_limits(rng, study, rich)
    return with_prices(study, seed) if rng.random() < 0.3 else study
