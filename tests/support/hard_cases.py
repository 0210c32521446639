"""The studies of these tests: fixed ones with known answers, and seeded ones by family."""

import json
from itertools import count, islice, pairwise
from pathlib import Path

from tests.oracle import family_of

_DATA = Path(__file__).parents[1] / "data" / "proofs"
EXPECTED = json.loads((_DATA / "expected.json").read_text())


def known_study(name):
    if name == "coupler_false_safe":
        return _coupled_substations(spur_nodes=298)
    return json.loads((_DATA / f"{name}.json").read_text())


def seeds(family, how_many):
    return list(islice((seed for seed in count() if family_of(seed) == family), how_many))


def _coupled_substations(spur_nodes):
    """`c` and `d` swap substations, and the coupler `K` carries half of any imbalance on the way.

    The spurs make the grid large enough to be switched area by area.
    """

    def line(name, ends, ohm, **fields):
        return {"id": name, "from_node": ends[0], "to_node": ends[1], "r_ohm": ohm, "x_ohm": ohm} | fields

    nodes, loads = list("ABcd"), {}
    branches = [line("K", "AB", 0, ampacity_a=20, switchable=False)]
    branches += [line("cA", "Ac", 2), line("cB", "Bc", 0.3, closed=False)]
    branches += [line("dB", "Bd", 2), line("dA", "Ad", 0.3, closed=False)]
    for bar in "AB":
        spur = [f"{bar}{index}" for index in range(spur_nodes)]
        nodes += spur
        branches += [line(f"p{ends[1]}", ends, 0.01, switchable=False) for ends in pairwise([bar, *spur])]
        loads |= dict.fromkeys(spur, 1)
    loads |= {"c": 3000, "d": 3000}
    network = {
        "base_kv": 11,
        "nodes": [{"id": node} for node in nodes],
        "branches": branches,
        "substations": [{"id": "S1", "node": "A"}, {"id": "S2", "node": "B"}],
        "loads": [{"id": f"L{node}", "node": node, "p_kw": p_kw} for node, p_kw in loads.items()],
    }
    return {"network": network}
