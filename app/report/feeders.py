"""A network as a graph, and the feeders and loops of one of its configurations."""

from collections import Counter, deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from solver_core.schema.network import Branch, Network, Transformer

BUSBAR = -1
_BUSBAR_ARMS = 4


class Forest(NamedTuple):
    """The supplied nodes, hung from the substations."""

    parent: dict[int, int]  # parents come before their children; a substation's is itself
    feed: dict[int, int]  # the edge to the parent


class Graph:
    """Nodes and edges by their place in the study: the branches, then the transformers."""

    def __init__(self, network: Network) -> None:
        self.node_ids = [node.id for node in network.nodes]
        self.index = index = {name: at for at, name in enumerate(self.node_ids)}
        edges: list[Branch | Transformer] = [*network.branches, *network.transformers]
        self.edge_ids = [edge.id for edge in edges]
        self.edge_index = {id: at for at, id in enumerate(self.edge_ids)}
        self.ends = [(index[edge.from_node], index[edge.to_node]) for edge in edges]
        self.transformers = range(len(network.branches), len(edges))
        self.sources = {index[substation.node]: substation.id for substation in network.substations}
        self.generators = {index[generator.node] for generator in network.generators}
        self.ideal = {at for at, branch in enumerate(network.branches) if not (branch.r_ohm or branch.x_ohm)}
        self.around: list[list[tuple[int, int]]] = [[] for _ in index]
        for edge, (one, other) in enumerate(self.ends):
            self.around[one].append((edge, other))
            self.around[other].append((edge, one))

    def closed(self, open_ids: Iterable[str]) -> set[int]:
        opened = set(open_ids)
        return {edge for edge, name in enumerate(self.edge_ids) if name not in opened}

    def forest(
        self,
        usable: Collection[int],
        preferred: Collection[int],
        *,
        whole: bool = False,
        lost: Collection[str] = (),
    ) -> Forest:
        """Breadth first, over other edges only once the preferred give out.

        `whole` adds the islands. The `lost` substations supply nothing.
        """
        forest = Forest({}, {})
        self._grow(forest, [node for node, id in self.sources.items() if id not in lost], usable, preferred)
        for node in range(len(self.node_ids) if whole else 0):
            if node not in forest.parent:
                self._grow(forest, [node], usable, preferred)
        return forest

    def _grow(
        self, forest: Forest, roots: list[int], usable: Collection[int], first: Collection[int]
    ) -> None:
        soon, later = deque((root, root, -1) for root in roots), deque[tuple[int, int, int]]()
        while soon or later:
            node, parent, feed = (soon or later).popleft()
            if node not in forest.parent:
                forest.parent[node] = parent
                if node != parent:
                    forest.feed[node] = feed
                for edge, other in self.around[node]:
                    if edge in usable:
                        (soon if edge in first else later).append((other, node, edge))


def feeders_of(forest: Forest, trunk: Collection[int]) -> dict[int, int]:
    """By node, the edge by which its supply leaves the busbar."""
    feeder: dict[int, int] = {}
    for node, parent in forest.parent.items():
        if node == parent or (feeder[parent] == BUSBAR and forest.feed[node] in trunk):
            feeder[node] = BUSBAR
        else:
            feeder[node] = forest.feed[node] if feeder[parent] == BUSBAR else feeder[parent]
    return feeder


def trunk_of(graph: Graph, forest: Forest) -> set[int]:
    """The edges that extend a busbar, such as the start of a feeder that fans out or is most of the grid."""
    trunk = {*graph.ideal, *graph.transformers}
    arms = Counter(forest.parent[node] for node in forest.feed)
    fans_out = {edge for node, edge in forest.feed.items() if arms[node] >= _BUSBAR_ARMS}
    for _ in range(8):
        sizes = Counter(feeder for feeder in feeders_of(forest, trunk).values() if feeder != BUSBAR)
        dominant = max(0.6 * len(forest.parent), 10)
        more = {edge for edge, size in sizes.items() if edge in fans_out or size > dominant}
        if not more:
            break
        trunk |= more
    return trunk


def loop_edges(graph: Graph, forest: Forest, closed: set[int]) -> set[int]:
    """The supplied edges that lie on a loop, with all substations as one node."""
    rank = {node: at for at, node in enumerate(forest.parent)}
    looped = {edge for edge in closed - set(forest.feed.values()) if graph.ends[edge][0] in rank}
    for one, other in [graph.ends[edge] for edge in looped]:
        while one != other and (one in forest.feed or other in forest.feed):
            one, other = (one, other) if rank[one] > rank[other] else (other, one)
            looped.add(forest.feed[one])
            one = forest.parent[one]
    return looped
