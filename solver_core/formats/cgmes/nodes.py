"""The node at each terminal, and its nominal voltage."""

from collections.abc import Callable, Iterable
from functools import cached_property

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.objects import Flawed, Object
from solver_core.formats.draft import Fields
from solver_core.schema.checks.graph import islands

_CONTAINERS = ("ConnectivityNodeContainer", "EquipmentContainer", "VoltageLevel", "Substation")
_DEEPEST = 4


def grouped(nodes: Iterable[str], edges: Iterable[Fields]) -> dict[str, str]:
    """For each node, one name for all that these edges join to it."""
    links = ((edge["from_node"], edge["to_node"]) for edge in edges)
    return {node: group[0] for group in islands(nodes, links, ()) for node in group}


class Nodes:
    """Connectivity nodes where the model has them. The topology profile shows only one switching state."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.objects: dict[str, Object] = {}
        """What each node of the study stands for: a node of the model, or a disconnected terminal."""
        self.kept: set[str] = set()
        """Those that some switching can supply."""
        self._chains: dict[Object, list[Object]] = {}
        self._at: dict[str, str] = {}
        for terminal in model.of("Terminal"):
            with model.reading(terminal):
                if node := self._node_of(terminal):
                    self._at[terminal.key], self.objects[node.id] = node.id, node
        self._kv: dict[str, float] = {}
        self._find_voltages()
        model.draft.stop_at_errors()

    def _node_of(self, terminal: Object) -> Object | None:
        model = self.model
        if node := model.find(terminal, "ConnectivityNode"):
            return node
        if (node := model.find(terminal, "TopologicalNode")) is None:
            return None
        parts = model.referring("ConnectivityNode", "TopologicalNode", node)
        parts = [part for part in parts if model.referring("Terminal", "ConnectivityNode", part)]
        if len(parts) > 1:
            raise terminal.lacks("ConnectivityNode")
        return parts[0] if parts else node

    def find(self, terminal: Object | None) -> str | None:
        return self._at.get(terminal.key) if terminal else None

    def at(self, terminal: Object) -> str:
        if (node := self.find(terminal)) is None:
            raise terminal.lacks("ConnectivityNode or TopologicalNode")
        return node

    def end(self, terminal: Object) -> str:
        """Where a line or a winding ends. A disconnected end is a node of its own, and stays charged."""
        if connected(terminal):
            return self.at(terminal)
        self.objects[terminal.id] = terminal
        if (node := self.find(terminal)) in self._kv:
            self._kv[terminal.id] = self._kv[node]
        return terminal.id

    def kv(self, node: str) -> float:
        if node not in self._kv:
            raise Flawed(self.objects[node], "has no nominal voltage. Put it in a VoltageLevel that has one.")
        return self._kv[node]

    def containers(self, inner: Object) -> list[Object]:
        """From the inside out, such as a bay, its voltage level and its substation."""
        if (first := self._container(inner)) is None:
            return []
        if first not in self._chains:
            chain = self._chains[first] = [first]
            while len(chain) < _DEEPEST and (outer := self._container(chain[-1])):
                chain.append(outer)
        return self._chains[first]

    def _container(self, inner: Object) -> Object | None:
        for field in _CONTAINERS:
            if inner.has_column(field):
                return self.model.find(inner, field)
        return None

    def _stated_kv(self, *owners: Object | None) -> float | None:
        bases = (self.model.find(owner, "BaseVoltage") for owner in owners)
        return next((base.positive("nominalVoltage") for base in bases if base), None)

    def _find_voltages(self) -> None:
        """A node outside a voltage level, as on a line or the boundary, takes that of its neighbours."""
        model, links = self.model, []
        for id, node in self.objects.items():
            with model.reading(node):
                if kv := self._stated_kv(*self.containers(node)):
                    self._kv[id] = kv
        if len(self._kv) == len(self.objects):
            return
        stated = [(id, model.find(node, "TopologicalNode") or node) for id, node in self.objects.items()]
        for each in model.of(*classes.SWITCHES, *classes.LINES):
            with model.reading(each):
                ends = list(filter(None, map(self.find, model.terminals(each))))
                links += [{"from_node": ends[0], "to_node": node} for node in ends[1:]]
                stated += [(node, each) for node in ends]
        for end in model.of("PowerTransformerEnd"):
            if at := self.find(model.find(end, "Terminal")):
                stated.append((at, end))
        level = grouped(self.objects, links)
        known = {level[id]: kv for id, kv in self._kv.items()}
        for id, owner in stated:
            if level[id] not in known:
                with model.reading(owner):
                    if kv := self._stated_kv(owner):
                        known[level[id]] = kv
        self._kv = {id: known[level[id]] for id in self.objects if level[id] in known} | self._kv

    @cached_property
    def busbar(self) -> dict[str, str]:
        """One name for the nodes that closed switches join. Ask only once the branches are added."""
        branches = self.model.draft.lists["branches"]
        return grouped(self.objects, (b for b in branches if b["closed"] and not (b["r_ohm"] or b["x_ohm"])))

    def edges(self) -> list[Fields]:
        return self.model.draft.lists["branches"] + self.model.draft.lists["transformers"]

    def add(self, band: Callable[[str], Fields]) -> None:
        for id, node in self.objects.items():
            if id in self.kept:
                with self.model.reading(node):
                    self.model.draft.add("nodes", id, base_kv=self.kv(id), **band(id))
        self.model.draft.stop_at_errors()
