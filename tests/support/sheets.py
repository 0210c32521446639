"""Studies whose switching sheets are hard to print or to read."""

from tests.support.networks import line, network

LONG = "Umspannwerk Großkleinstadt-Süd, Abgang Gewerbegebiet an der alten Ziegelei, Lasttrennschalter"


def long_names(rings=6):
    """Each ring moves its open point. The ids have hyphens and spaces, and some begin with another."""
    branches, loads = [], {}
    for ring in range(rings):
        far = f"ONS {ring}-17 Am Mühlbach"
        ends = {"from_node": "s", "to_node": far}
        opened = f"_{ring}f3a9c1e-77b2-4d0e-9a41-5c6d7e8f9a0b/feeder bay-{ring}/disconnector-Q1"
        branches.append(line("s-x", 3, id=opened, **ends) | {"name": f"{LONG} {ring}a"})
        branches.append(
            line("s-x", 1, id=f"switch:1{'4' * ring}", closed=False, **ends) | {"name": f"{LONG} {ring}b"}
        )
        loads[far] = 500
    given = network(branches, loads)
    for node in given["nodes"]:
        node["name"] = f"{LONG[:68]} {len(node['id'])}"
    return {"name": "Rings with long names", "network": given}


def no_safe_order():
    """While both substations feed `x`, a fault at `a` breaks the rating of `a-x`."""
    branches = [
        line("s-a", 0.2, switchable=False),
        line("a-x", 1, fault_rating_ka=1.5),
        line("t-x", 0.1, closed=False),
    ]
    return {
        "network": network(branches, {"a": 2000, "x": 900}, sources=("s", "t")),
        "short_circuit": {"fault_nodes": ["a"]},
    }


def switched_lines():
    """As an importer gives it: a switch at each end of `line:1`, behind which lies an inner node."""
    ends = [
        ("line:0", "Old cable", "s", "x", 3, {}),
        ("switch:1", "Q1", "s", "line:1/switch:1", 0, {"switchable": False}),
        ("line:1", "New cable", "line:1/switch:1", "line:1/switch:2", 1, {"switchable": False}),
        ("switch:2", "Q2", "x", "line:1/switch:2", 0, {"closed": False}),
    ]
    branches = [
        line("s-x", ohm, id=id, from_node=start, to_node=end, **more) | {"name": name}
        for id, name, start, end, ohm, more in ends
    ]
    given = network(branches, {"x": 500})
    for node in given["nodes"]:
        node["name"] = {"s": "Main", "x": "Mill"}.get(node["id"])
    return {"network": given, "short_circuit": {"max_increase_pct": 0}}


def rated_tie(rating_ka, **short_circuit):
    """The plan closes `s-c`. It carries 6 kA in a fault at `c`, and less in one at the feeder head `a`."""
    branches = [
        line("s-a", 1),
        line("a-b", 1),
        line("b-c", 1),
        line("s-c", 0.3, closed=False, fault_rating_ka=rating_ka),
    ]
    branches[0]["switchable"] = branches[1]["switchable"] = False
    return {"network": network(branches, {"a": 100, "b": 100, "c": 900}), "short_circuit": short_circuit}


def transfers(loads, **tie):
    """Each load is better fed through its tie."""
    pairs = [(line(f"s-{node}", 2), line(f"t-{node}", 0.3, closed=False, **tie)) for node in loads]
    return {"network": network([branch for pair in pairs for branch in pair], loads, sources="st")}


def priced_transfers():
    year = {"id": "year", "duration_h": 8760, "price_per_mwh": 50}
    return transfers({"a": 300, "b": 900}) | {"scenarios": [year], "currency": "EUR"}
