"""The elements of an outline, as the checks across them look them up."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from solver_core.schema.checks.outline import Outline
from solver_core.schema.findings import Finding, Path, finding, quoted, subject
from solver_core.schema.spelling import Speller

EDGES = ("branches", "transformers")
ATTACHED = ("substations", "loads", "generators", "shunts")


class Element(NamedTuple):
    """A member of one of the study's lists."""

    kind: str
    path: Path
    fields: Outline

    def error(self, field: str, predicate: str) -> Finding:
        """A finding whose sentence begins with this element's name."""
        name = self.fields.get("id")
        return finding((*self.path, field), f"{subject(self.kind, name)} {predicate}", name)


class Index:
    """An outline's elements, and its nodes by id."""

    def __init__(self, study: Outline) -> None:
        self.network: Outline = study.get("network", {})
        self.short_circuit: Outline | None = study.get("short_circuit")
        self.outage: Outline | None = study.get("outage")
        self.is_restoration = self.outage is not None or study.get("objective") == "restoration"
        self.method: str | None = study.get("solver", {}).get("method")
        self.lists = {
            kind: _elements(kind, ("network", kind), self.network.get(kind))
            for kind in ("nodes", *EDGES, *ATTACHED)
        } | {"scenarios": _elements("scenarios", ("scenarios",), study.get("scenarios"))}
        self.nodes = {node.fields["id"]: node for node in self.of("nodes") if "id" in node.fields}
        self.node_speller = Speller(self.nodes)

    def of(self, *kinds: str) -> Iterator[Element]:
        for kind in kinds:
            yield from self.lists[kind]

    def setting(self, node: Element, field: str) -> float | None:
        """A node's own value or else the network's; None if the one that applies is invalid."""
        if field not in node.fields:
            return None
        return self.network.get(field) if node.fields[field] is None else node.fields[field]

    def base_kv(self, name: str | None) -> float | None:
        return self.setting(self.nodes[name], "base_kv") if name in self.nodes else None

    def lacks_node(self, name: str | None) -> bool:
        return name is not None and bool(self.nodes) and name not in self.nodes

    def no_such_node(self, name: str) -> str:
        advice = self.node_speller.advice(name, "Add it to the nodes, or correct the id.")
        return f"node {quoted(name)}, which does not exist. {advice}"

    def fault_nodes(self) -> Iterator[tuple[Path, str]]:
        """Every node that the fault study names, and where."""
        options = self.short_circuit or {}
        for position, name in enumerate(options.get("fault_nodes") or ()):
            if name is not None:
                yield ("short_circuit", "fault_nodes", position), name
        for position, limit in enumerate(options.get("branch_limits", ())):
            if limit and "fault_node" in limit:
                yield ("short_circuit", "branch_limits", position, "fault_node"), limit["fault_node"]


def _elements(kind: str, path: Path, members: list[Any] | None) -> list[Element]:
    return [Element(kind, (*path, position), member or {}) for position, member in enumerate(members or ())]
