"""Warnings about switches that cannot change anything, which would make `optimal` an empty answer."""

from collections.abc import Iterator

from solver_core.schema.checks.graph import bridges, islands
from solver_core.schema.findings import Finding, finding, listed, quoted, subject
from solver_core.schema.network import Branch, Network, Transformer
from solver_core.schema.spelling import Speller
from solver_core.schema.study import Study

Edge = Branch | Transformer

_MOST_NAMED = 10


def idle_switches(study: Study) -> Iterator[Finding]:
    network, rules = study.network, study.switching
    every: list[Edge] = [*network.branches, *network.transformers]
    edges = [edge for edge in every if edge.closed or edge.switchable]
    sources = [substation.node for substation in network.substations]
    far_ends, on_loops = bridges([(edge.from_node, edge.to_node) for edge in edges], sources)
    attached = {each.node for group in (network.loads, network.generators, network.shunts) for each in group}
    needed = _needed_links(edges, far_ends, attached)
    nowhere = [(edges[n], far_ends[n]) for n in sorted(far_ends) if not edges[n].closed and n not in needed]
    yield from _ties_to_nowhere(network, nowhere)
    if study.objective == "restoration":  # an outage puts the ties to use
        return
    if rules.max_operations == 0 or any(not edges[n].closed for n in needed):
        return
    movable = [edges[n] for n in on_loops if edges[n].switchable]
    ties = [edge for edge in movable if not edge.closed]
    if (rules.allow_opening and len(movable) > len(ties)) or (ties and rules.max_loops):
        return
    closed = ((edge.from_node, edge.to_node) for edge in edges if edge.closed)
    dead = {node for island in islands((n.id for n in network.nodes), closed, sources) for node in island}
    if not dead & attached:
        message = "nothing can be switched, so the plan can only be the present state."
        yield finding(("network", "branches"), f"{message} {_cause(edges, ties)}")


def _cause(edges: list[Edge], ties: list[Edge]) -> str:
    if ties:
        return (
            f"Closing {listed(sorted(tie.id for tie in ties))} would make a loop that may not be opened "
            "elsewhere. Make a branch on it switchable, or check switching.allow_opening and max_loops."
        )
    if not any(edge.switchable for edge in edges):
        return "No branch is switchable. Set switchable on those that can be operated."
    return (
        "No switch that may be operated lies on a loop. Add the ties as open, switchable branches. If "
        "they are lines out of service in pandapower, import with switch_lines."
    )


def _needed_links(edges: list[Edge], far_ends: dict[int, str], attached: set[str]) -> set[int]:
    """The links on no loop that have a load, a generator or a shunt beyond them."""
    meshed = ((edge.from_node, edge.to_node) for n, edge in enumerate(edges) if n not in far_ends)
    ends = (end for edge in edges for end in (edge.from_node, edge.to_node))
    part = {node: group[0] for group in islands(ends, meshed, ()) for node in group}
    loaded, needed = {part[node] for node in attached if node in part}, set()
    for n, far in far_ends.items():  # the farthest come first
        if part[far] in loaded:
            needed.add(n)
            loaded |= {part[edges[n].from_node], part[edges[n].to_node]}
    return needed


def _ties_to_nowhere(network: Network, ties: list[tuple[Edge, str]]) -> Iterator[Finding]:
    """One finding for each of the first few likely typos, and one for all other ties."""
    ends = {far for _, far in ties}
    speller = Speller(node.id for node in network.nodes if node.id not in ends)
    others: list[tuple[Edge, str]] = []
    for count, (tie, far) in enumerate(ties):
        meant = speller.mistyped(far) if count - len(others) < _MOST_NAMED else None
        if meant is None or meant in (tie.from_node, tie.to_node):
            others.append((tie, far))
        else:
            yield _dead_end(network, tie, far, f"Did you mean {quoted(meant)}?")
    if others:
        also = f" The same holds for {listed([tie.id for tie, _ in others[1:]])}." if others[1:] else ""
        yield _dead_end(network, *others[0], f"Check its ends.{also}")


def _dead_end(network: Network, tie: Edge, far: str, advice: str) -> Finding:
    kind = "branches" if isinstance(tie, Branch) else "transformers"
    position = next(n for n, edge in enumerate(getattr(network, kind)) if edge is tie)
    message = (
        f"{subject(kind, tie.id)} is a tie that leads nowhere: node {quoted(far)} has nothing to supply "
        f"and no other way to a substation. {advice}"
    )
    return finding(
        ("network", kind, position, "to_node" if far == tie.to_node else "from_node"), message, tie.id
    )
