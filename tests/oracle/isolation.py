"""What an outage takes out of service, whatever the plan."""

from typing import NamedTuple


class Isolation(NamedTuple):
    """Nodes and edges by their index in the model of the study before the outage."""

    zone: frozenset[int]
    opened: frozenset[int]
    """The edges that were closed, and must be opened."""
    locked: frozenset[int]
    """The edges that no plan may operate."""
    lost: frozenset[str]
    """Ids of the substations that give no supply."""


def isolate(model, outage):
    named = {model.node[str(name)] for name in outage.get("nodes", [])}
    failed = {model.edge_ids.index(str(name)) for name in outage.get("branches", [])}
    transformers = set(range(len(model.network["branches"]), len(model.edges)))
    closed = set(range(len(model.edges))) - model.initially_open
    rigid = (closed & model.locked) - transformers

    stars = {n for k in failed & transformers for n in model.ends[k] if _is_star(model, n)}
    failed |= {k for k in transformers if stars & set(model.ends[k])}
    terminals = {n for k in failed & transformers & closed for n in model.ends[k] if _is_bare(model, n, k)}
    struck = {n for k in failed & rigid for n in model.ends[k]} - set(model.sources)
    zone = named | stars | terminals | struck
    while more := {n for k in rigid if zone & set(model.ends[k]) for n in model.ends[k]}.difference(
        zone, model.sources
    ):
        zone |= more

    touching = {k for k, ends in enumerate(model.ends) if zone & set(ends)}
    inside = {k for k in touching if zone >= set(model.ends[k])}
    stays_closed = inside - (failed - transformers - rigid)
    lost = {each["id"] for each in model.network["substations"] if model.node[each["node"]] in named}
    return Isolation(
        frozenset(zone),
        frozenset(((failed | touching) & closed) - stays_closed),
        frozenset(failed | touching),
        frozenset(lost | set(map(str, outage.get("substations", [])))),
    )


def _is_star(model, node):
    return model.network["nodes"][node].get("star_point", False)


def _is_bare(model, node, transformer):
    """Whether a terminal leads only to one switchable ideal switch, at most through locked ideal ones."""
    joints = {k for k in model.locked - model.initially_open if model.ideal[k]}
    bay = {node}
    while more := {n for k in joints if bay & set(model.ends[k]) for n in model.ends[k]} - bay:
        bay |= more
    kinds = ("substations", "loads", "generators", "shunts")
    if any(model.node[each["node"]] in bay for kind in kinds for each in model.network[kind]):
        return False
    others = [k for k, ends in enumerate(model.ends) for n in ends if n in bay and k not in joints]
    others.remove(transformer)
    return len(others) == 1 and model.ideal[others[0]] and others[0] not in model.locked
