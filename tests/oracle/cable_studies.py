"""Small studies in which some lines are charged cables with an ideal switch at each end."""

import random

from tests.oracle.random_networks import draw_study
from tests.oracle.random_studies import add_some_limits


def cable_family_of(seed):
    return "cables_rich" if seed % 2 else "cables"


def cable_study(seed):
    rng, rich = random.Random(f"cables {seed}"), seed % 2 == 1
    study = {"name": f"cables {seed}"} | draw_study(rng, rich)
    network = study["network"]
    lines = [each for each in network["branches"] if each.get("switchable", True) and each.get("r_ohm")]
    for line in rng.sample(lines, min(len(lines), rng.randint(2, 5))):
        _add_end_switches(rng, network, line)
    add_some_limits(rng, study, rich)
    return study


def _add_end_switches(rng, network, line):
    open_ends = [] if line.get("closed", True) else rng.choice([["from_node"], ["to_node"]])
    for end in ("from_node", "to_node"):
        outer = next(node for node in network["nodes"] if node["id"] == line[end])
        line[end] = f"{line['id']} {end}"
        network["nodes"].append(outer | {"id": line[end]})
        ends = rng.sample([outer["id"], line[end]], 2)
        switch = {"id": line[end], "from_node": ends[0], "to_node": ends[1], "r_ohm": 0, "x_ohm": 0}
        network["branches"].append(switch | {"closed": end not in open_ends})
    line |= {"closed": True, "switchable": False, "b_us": rng.choice([0, 100, 1000, 4000])}
