"""What people call the elements of a study. Every text that names one goes through here."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import Literal, NamedTuple

from solver_core.schema.labels import called, own_name, visible
from solver_core.schema.network import Branch, Transformer
from solver_core.schema.study import Study

Kind = Literal["node", "branch", "substation", "generator"]
"""A transformer counts as a branch, as it does in a result."""

_Edge = Branch | Transformer
_PUNCTUATION = "\"'(),.;:"


class _LineEnd(NamedTuple):
    line: str
    node: str | None  # the real node beyond the switches; None where the line ends in the open


class Names:
    """An importer puts *inner nodes* between a line and its switches. Nobody at the utility knows them, so
    they are described by their line and the real node next to them."""

    def __init__(self, study: Study) -> None:
        self._study, network = study, study.network
        edges: list[_Edge] = [*network.branches, *network.transformers]
        self._edges = {edge.id: edge for edge in edges}
        self._names: dict[Kind, dict[str, str | None]] = {
            "node": {each.id: each.name for each in network.nodes},
            "branch": {each.id: each.name for each in edges},
            "substation": {each.id: each.name for each in network.substations},
            "generator": {each.id: each.name for each in network.generators},
        }

    def given(self, kind: Kind, id: str) -> str | None:
        """The name exactly as the study has it."""
        return self._names[kind].get(id)

    def name(self, kind: Kind, id: str) -> str | None:
        """The name to print beside the id, if there is one."""
        return own_name(id, self.given(kind, id))

    def is_inner(self, node: str) -> bool:
        return node in self._inner

    def short(self, kind: Kind, id: str) -> str:
        """For a drawing: the name, or else the id."""
        if kind == "node" and (end := self._inner.get(id)):
            line = self.short("branch", end.line)
            return f"{line} at {self.short('node', end.node)}" if end.node else f"{line}, open end"
        return self.name(kind, id) or visible(id)

    def label(self, kind: Kind, id: str) -> str:
        """For a list: `Mill Lane (12)`."""
        if kind == "node" and self.is_inner(id):
            return self.phrase(kind, id)
        return called(id, self.given(kind, id), quote="")

    def quoted(self, kind: Kind, id: str) -> str:
        """For a sentence that has said the kind: `"Mill Lane" (12)`."""
        if kind == "node" and self.is_inner(id):
            return self.phrase(kind, id)
        return called(id, self.given(kind, id))

    def phrase(self, kind: Kind, id: str) -> str:
        """For a sentence: `node "Mill Lane" (12)`."""
        if kind == "node" and (end := self._inner.get(id)):
            line = self.phrase("branch", end.line)
            if end.node is None:
                return f"the open end of {line}"
            return f"the end of {line} next to {self.phrase('node', end.node)}"
        is_transformer = kind == "branch" and isinstance(self._edges.get(id), Transformer)
        return f"{'transformer' if is_transformer else kind} {called(id, self.given(kind, id))}"

    def location(self, branch: str) -> str:
        """The places that a branch lies between. A line's own switch is at one of them."""
        edge = self._edges[branch]
        ends = (edge.from_node, edge.to_node)
        end = next((self._inner[node] for node in ends if node in self._inner), None)
        if end is None or end.node is None or end.line == branch:
            return "between " + " and ".join(self._place(node) for node in ends)
        line = self._edges[end.line]
        far = line.to_node if self._inner.get(line.from_node) == end else line.from_node
        return (
            f"at {self.phrase('node', end.node)}, on {self.phrase('branch', line.id)} to {self._place(far)}"
        )

    def _place(self, node: str) -> str:
        end = self._inner.get(node, _LineEnd("", node))
        return self.phrase("node", end.node) if end.node else "an open end"

    def words(self, text: str) -> Iterator[str]:
        """The text, cut at each space where a line may break: never inside an id."""
        parts, at = text.split(" "), 0
        while at < len(parts):
            sizes = range(min(self._most_words, len(parts) - at), 1, -1)
            size = next((n for n in sizes if self.is_id(" ".join(parts[at : at + n]))), 1)
            yield " ".join(parts[at : at + size])
            at += size

    def is_id(self, word: str) -> bool:
        """Whether a word is an id, apart from the punctuation round it."""
        return word.strip(_PUNCTUATION) in self._ids

    @cached_property
    def _ids(self) -> set[str]:
        ids = [id for names in self._names.values() for id in names]
        ids += [scenario.id for scenario in self._study.scenarios]
        return {visible(id).strip(_PUNCTUATION) for id in ids}

    @cached_property
    def _most_words(self) -> int:
        return 1 + max(id.count(" ") for id in self._ids)

    @cached_property
    def _inner(self) -> dict[str, _LineEnd]:
        network = self._study.network
        around: dict[str, list[_Edge]] = defaultdict(list)
        for edge in self._edges.values():
            around[edge.from_node].append(edge)
            around[edge.to_node].append(edge)
        for members in (network.substations, network.loads, network.generators, network.shunts):
            for member in members:
                around.pop(member.node, None)
        inner: dict[str, _LineEnd] = {}
        for line in self._edges.values():
            if not _is_switch(line) or any(_made_for(line, end) for end in (line.from_node, line.to_node)):
                inner |= self._inner_from(line, line.from_node, around)
                inner |= self._inner_from(line, line.to_node, around)
        return inner

    def _inner_from(self, line: _Edge, node: str, around: dict[str, list[_Edge]]) -> dict[str, _LineEnd]:
        """The inner nodes at one end of a line. `around` has the edges of the nodes that hold nothing else.

        A node is inner if its id says so, or if it has no name while the node beyond the switches has one.
        """
        if _made_for(line, node) and len(around[node]) == 1:
            return {node: _LineEnd(line.id, None)}
        passed, edge = list[str](), line
        while len(around[node]) == 2 and (_made_for(line, node) or not self.given("node", node)):
            edge = around[node][around[node][0] is edge]
            if not _is_switch(edge):
                break
            passed.append(node)
            node = edge.to_node if edge.from_node == node else edge.from_node
            if _made_for(line, passed[-1]) and not _made_for(line, node):
                break
        if self.given("node", node) or all(_made_for(line, each) for each in passed):
            return dict.fromkeys(passed, _LineEnd(line.id, node))
        return {}


def _is_switch(edge: _Edge) -> bool:
    return isinstance(edge, Branch) and not (edge.r_ohm or edge.x_ohm)


def _made_for(line: _Edge, node: str) -> bool:
    """Importers derive an inner node's id from that of its line."""
    return node.startswith(f"{line.id}/")
