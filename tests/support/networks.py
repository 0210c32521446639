"""Small studies whose answers follow from their drawings, and helpers to read a result."""

import copy
import json

from solver_core.examples import example_text


def example(name, **fields):
    return json.loads(example_text(name)) | fields


def line(name, ohm, **fields):
    """A branch `a-b` with equal resistance and reactance."""
    from_node, to_node = name.split("-")
    return {"id": name, "from_node": from_node, "to_node": to_node, "r_ohm": ohm, "x_ohm": ohm} | fields


def network(branches, loads, sources=("s",), **fields):
    nodes = dict.fromkeys(branch[end] for branch in branches for end in ("from_node", "to_node"))
    return {
        "base_kv": 11,
        "nodes": [{"id": node} for node in nodes],
        "branches": branches,
        "substations": [{"id": node.upper(), "node": node, "fault_level_mva": 200} for node in sources],
        "loads": [{"id": node, "node": node, "p_kw": p_kw} for node, p_kw in loads.items()],
    } | fields


def interlocked(side=14):
    """A square lattice fed from a corner, whose many loops keep the search busy for as long as it may run."""
    cells = [(x, y) for x in range(side) for y in range(side)]
    branches = [line("s-0.0", 0.01)] + [
        line(f"{x}.{y}-{x + dx}.{y + 1 - dx}", 0.1 + (7 * x + 3 * y + dx) % 5 / 20, closed=not (dx and y))
        for x, y in cells
        for dx in (0, 1)
        if max(x + dx, y + 1 - dx) < side
    ]
    return {"network": network(branches, {f"{x}.{y}": 5 + (x * y) % 7 for x, y in cells})}


def ring_that_interrupts_supply():
    """The better source is out of phase with the present one, so the plan must open before it closes."""
    study = {
        "network": network([line("s-x", 3), line("t-x", 1, closed=False)], {"x": 500}, sources=("s", "t"))
    }
    study["network"]["substations"][1]["angle_deg"] = 30
    return study


def exporting_plant(**fields):
    """A 5 MW plant beside a 0.5 MW load, on one of two lines."""
    branches = [line("s-x", 1), line("t-x", 1.2, closed=False)]
    plant = {"id": "plant", "node": "x", "p_max_kw": 5000} | fields
    return {"network": network(branches, {"x": 500}, sources=("s", "t"), generators=[plant])}


def relaxed(study, relaxations):
    """The study with the diagnosis's changes."""
    study = copy.deepcopy(study)
    for change in relaxations:
        *path, field = change.pointer.split("/")[1:]
        part = study
        for key in path:
            part = part[int(key)] if isinstance(part, list) else part.setdefault(key, {})
        part[field] = change.value
    return study


def open_sets(result, steps):
    """The open branches after each step."""
    opened = set(result.initial.open_branches)
    for step in steps:
        assert (step.branch in opened) == (step.action == "close")
        opened = opened ^ {step.branch}
        yield opened


def dispatch_of(configuration):
    return {(row.scenario, row.generator): (row.p_kw, row.q_kvar) for row in configuration.dispatch}
