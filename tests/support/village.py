"""A network whose restorations can be worked out on paper.

    S - a = b - c - d - e ... T        `=` has no switch, and `...` is an open tie.
                |
                f ........... T

At 11 kV, one ampere carries 19 kW. So the tie to `e` can carry `d` and `e` but not `c`.
The tie to `f` can carry only `f`.
"""

from tests.support.networks import line, network

LOADS = {"a": 100, "b": 200, "c": 400, "d": 800, "e": 1600, "f": 50}
UNSERVED_KW = {"s-a": 700, "a-b": 700, "b-c": 400, "c-d": 0, "d-e": 0, "c-f": 0}
"""By the branch that fails."""


def village(**outage):
    branches = [
        line("s-a", 0.1),
        line("a-b", 0.1, switchable=False) | {"name": "Mill cable"},
        *(line(name, 0.1) for name in ("b-c", "c-d", "d-e", "c-f")),
        line("t-e", 0.1, closed=False, ampacity_a=130),
        line("t-f", 0.1, closed=False, ampacity_a=5),
    ]
    given = {"name": "Village", "network": network(branches, LOADS, sources="st")}
    return given | ({"outage": outage} if outage else {})


def overloaded_village(**outage):
    """With a spur `t-z` that is overloaded before any outage. Only its own outage has a valid plan."""
    given = village(**outage)
    given["network"]["nodes"].append({"id": "z"})
    given["network"]["branches"].append(line("t-z", 0.1, ampacity_a=1))
    given["network"]["loads"].append({"id": "z", "node": "z", "p_kw": 30})
    return given


def underrated_ring():
    """Only `c` is faulted. Once `s-a` has failed, the strong source `r` feeds a fault at `a` through `a-b`.

    Behind 0.40 Ω and three short lines it gives over 8 kA. The weak source `s` gives less than 3.2 kA.
    """
    branches = [
        line("s-a", 0.5),
        line("a-b", 0.1, fault_rating_ka=4),
        line("r-c", 0.1),
        line("c-b", 0.1, closed=False),
    ]
    given = network(branches, dict.fromkeys("abc", 100), sources="sr")
    for source, mva in zip(given["substations"], (60, 300), strict=True):
        source["fault_level_mva"] = mva
    return {"network": given, "short_circuit": {"standard": "iec60909", "fault_nodes": ["c"]}}
