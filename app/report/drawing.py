"""A network as a one-line diagram. What a plan or an outage adds to it comes as overlays."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from app.report import svg, symbols
from app.report.feeders import BUSBAR, Forest, Graph, feeders_of, loop_edges, trunk_of
from app.report.layout import feeder_ties, lay_out
from app.report.svg import GREY, INK, Point, dots, stroke, tag
from solver_core.schema.names import Kind, Names
from solver_core.schema.network import Network
from solver_core.schema.verdicts import ViolationCode

DEAD = "#c4c4c4"
_COLOURS = (svg.BLUE, svg.ORANGE, svg.GREEN, svg.WINE, svg.SKY, svg.RED)
_LOOP, _DASHES = "#f7ee9c", "3 4"
_MOST_SYMBOLS = 40
_MOST_TOOLTIPS = 2000
_LIMITED: dict[ViolationCode, Kind] = {
    "voltage_low": "node",
    "voltage_high": "node",
    "fault_increase": "node",
    "fault_current_low": "node",
    "unsupplied": "node",
    "substation_capacity": "substation",
}


class State(NamedTuple):
    open_branches: Collection[str]
    lost: Collection[str] = ()  # the substations that are out


class Overlay(NamedTuple):
    under: Sequence[Markup] = ()
    over: Sequence[Markup] = ()
    key: Sequence[tuple[Markup, str]] = ()


class Drawing:
    """It draws the start and one `final` state, with the same places and the same feeders' colours."""

    def __init__(self, network: Network, names: Names, final: State | None = None) -> None:
        self.names, self._network = names, network
        self.graph = graph = Graph(network)
        self.start = State(
            [
                edge.id
                for edges in (network.branches, network.transformers)
                for edge in edges
                if not edge.closed
            ]
        )
        final = final or self.start
        self.first, self.last = graph.closed(self.start.open_branches), graph.closed(final.open_branches)
        whole = graph.forest(range(len(graph.ends)), self.first, whole=True)
        self._trunk = trunk_of(graph, graph.forest(self.first, self.first))
        feeder = feeders_of(whole, self._trunk)
        self._busbars = [node for node in feeder if feeder[node] == BUSBAR]
        self.layout = lay_out(network, graph, whole, feeder)
        self.routes = [self.layout.route(graph, edge) for edge in range(len(graph.ends))]
        self.line = min(max(min(self.layout.spacing) / 5, 0.7), 2.6)
        self._transformers = graph.transformers if len(graph.transformers) <= _MOST_SYMBOLS else ()
        self._generators = sorted(graph.generators) if len(graph.generators) <= _MOST_SYMBOLS else []
        self._colour = self._colour_feeders(graph.forest(self.last, self.first, lost=final.lost))

    def node_order(self) -> list[str]:
        """The ids of the nodes, feeder by feeder and from the substation outward."""
        forest, children = self.layout.forest, defaultdict(list)
        for node in forest.feed:
            children[forest.parent[node]].append(node)
        order, waiting = [], [root for root in reversed(forest.parent) if root not in forest.feed]
        while waiting:
            order.append(waiting.pop())
            waiting += reversed(children[order[-1]])
        return [self.graph.node_ids[node] for node in order]

    def places(self) -> list[tuple[float, float, Kind, str, str, str]]:
        """What a search can find: each element's position, kind, short name, id and label."""
        graph, names, points = self.graph, self.names, self.layout.points
        found: list[tuple[Point, Kind, str]] = [
            (points[node], "node", id) for node, id in enumerate(graph.node_ids) if not names.is_inner(id)
        ]
        found += [(mark, "branch", id) for id, (_, mark) in zip(graph.edge_ids, self.routes, strict=True)]
        found += [(points[node], "substation", id) for node, id in graph.sources.items()]
        found += [(points[graph.index[each.node]], "generator", each.id) for each in self._network.generators]
        return [
            (round(x, 1), round(y, 1), kind, names.short(kind, id), id, names.label(kind, id))
            for (x, y), kind, id in found
        ]

    def place(self, kind: Kind, id: str) -> Point:
        """Where a mark on a branch, a node or a substation goes."""
        graph = self.graph
        if kind == "branch":
            return self.routes[graph.edge_index[id]][1]
        if kind == "node":
            return self.layout.points[graph.index[id]]
        return self.place("node", next(each.node for each in self._network.substations if each.id == id))

    def substation_places(self) -> list[Point]:
        return [self.layout.points[node] for node in self.graph.sources]

    def limit_places(self, limits: Iterable[tuple[ViolationCode, str]]) -> list[Point]:
        """By kind and element. A limit on the whole network has no place."""
        return [
            self.place(_LIMITED.get(code, "branch"), element)
            for code, element in limits
            if code not in ("too_many_loops", "too_many_operations", "no_power_flow")
        ]

    def _colour_feeders(self, last: Forest) -> dict[int, str]:
        """Feeders that are tied, or drawn next to each other, get different colours while there are any."""
        graph = self.graph
        states = [feeders_of(each, self._trunk) for each in (graph.forest(self.first, self.first), last)]
        ties, colour = feeder_ties(graph, *states), {BUSBAR: INK}
        for feeder in sorted(ties, key=lambda edge: (self.routes[edge][1][1], edge)):
            turn = (len(colour) - 1) % len(_COLOURS)
            colour[feeder] = min(
                _COLOURS[turn:] + _COLOURS[:turn],
                key=lambda each: sum(
                    count for other, count in ties[feeder].items() if colour.get(other) == each
                ),
            )
        return colour

    def draw(self, state: State, description: str, *overlays: Overlay) -> Markup:
        graph, routes, points, line = self.graph, self.routes, self.layout.points, self.line
        closed = graph.closed(state.open_branches)
        forest = graph.forest(closed, self.first, lost=state.lost)
        colour = {node: self._colour[feeder] for node, feeder in feeders_of(forest, self._trunk).items()}
        fed = {edge: node for node, edge in forest.feed.items()}
        lines, nodes = defaultdict(list), defaultdict(list)
        for edge in sorted(closed):
            lines[colour.get(fed.get(edge, graph.ends[edge][0]), DEAD)].append(routes[edge][0])
        for node, point in points.items():
            nodes[colour.get(node, DEAD)].append(point)
        looped, gaps = loop_edges(graph, forest, closed), self._gaps(closed)
        opened = [route for edge, (route, _) in enumerate(routes) if edge not in closed]
        entries = [entry for overlay in overlays for entry in overlay.key]
        key = svg.legend_rows([*self._key(looped=bool(looped), gaps=bool(gaps)), *entries])
        legend = [svg.legend(row, self.layout.height + 8 + 22 * at) for at, row in enumerate(key)]
        return svg.picture(
            description,
            self.layout.height + 22 * len(key) + 4,
            *(part for overlay in overlays for part in overlay.under),
            stroke((routes[edge][0] for edge in sorted(looped)), _LOOP, 3 * line + 4),
            stroke(opened, GREY, min(line / 2, 1.1), _DASHES),
            *(stroke(data, each, line) for each, data in lines.items()),
            *(dots(places, each, 2.5 * line if line > 1 else 1.5 * line) for each, places in nodes.items()),
            *(symbols.placed(symbols.gap(min(2 * line, 4.5)), point) for point in gaps),
            *self._equipment(),
            tag("g", *self._labels(), **{"class": "labels"}),
            *(part for overlay in overlays for part in overlay.over),
            tag("g", *legend, **{"class": "key"}),
        )

    def warnings(self, places: Sequence[Point], meaning: str) -> Overlay:
        triangle = symbols.warning(min(3 * self.line + 1, 7))
        key = [(symbols.warning(7), meaning)] if places else []
        return Overlay(over=[symbols.placed(triangle, point) for point in places], key=key)

    def _gaps(self, closed: set[int]) -> list[Point]:
        """The branches that stay open and are too short on a map to show their dashes."""
        points, shown = self.layout.points, closed | self.first | self.last
        return [
            self.routes[edge][1]
            for edge, (one, other) in enumerate(self.graph.ends)
            if self.layout.kind == "map" and edge not in shown and math.dist(points[one], points[other]) < 14
        ]

    def _equipment(self) -> Iterator[Markup]:
        graph, points, size = self.graph, self.layout.points, min(2 * self.line + 1, 5)
        if self.layout.kind == "rows":
            for node in self._busbars:
                arms = [
                    other for edge, other in graph.around[node] if self.layout.forest.feed.get(other) == edge
                ]
                (x, top), bottom = points[node], max(points[each][1] for each in (node, *arms))
                if node in graph.sources or len(arms) > 2:
                    yield stroke(
                        [svg.through((x, top), (x, bottom))],
                        INK,
                        5 if node in graph.sources else 1.5 * self.line,
                    )
        yield from (
            symbols.placed(symbols.transformer(size), self.routes[edge][1]) for edge in self._transformers
        )
        yield from (symbols.placed(symbols.generator(size), points[node]) for node in self._generators)
        few = len(graph.sources) <= _MOST_SYMBOLS
        for node, id in graph.sources.items():
            x, y = points[node]
            symbol = symbols.substation(10 if few else 4)
            if few:
                words = svg.shortened(self.names.short("substation", id), 24)
                symbol += symbols.haloed(
                    (max(-8, 2 - x), -15 if self.layout.kind == "rows" else 24), words, font_weight="bold"
                )
            yield symbols.placed(symbol, (x, y), self.names.label("substation", id))

    def _labels(self) -> Iterator[Markup]:
        """The nodes' names where there is room, and as tooltips."""
        graph, names, (wide, tall) = self.graph, self.names, self.layout.spacing
        words = {
            at: names.short("node", id) for at, id in enumerate(graph.node_ids) if not names.is_inner(id)
        }
        length = int(wide / 7)
        readable = tall >= 20 and sum(len(each) <= length for each in words.values()) > len(words) / 2
        for node, name in words.items():
            x, y = self.layout.points[node]
            if readable and node not in graph.sources:
                yield symbols.haloed((x + 3, y - 7), svg.shortened(name, length), font_size=11, fill="#444")
            if len(words) <= _MOST_TOOLTIPS:
                title = tag("title", names.label("node", graph.node_ids[node]))
                yield tag("circle", title, cx=x, cy=y, r=5, fill="transparent")

    def _key(self, *, looped: bool, gaps: bool) -> list[tuple[Markup, str]]:
        feeders = Markup().join(stroke([f"M{8 * at - 12} 0h7"], _COLOURS[at], 3) for at in range(3))
        entries = [
            (feeders, "Feeders", True),
            (svg.sample_line(GREY, 1.1, _DASHES), "Open branch", True),
            (symbols.gap(4.5), "Open switch", gaps),
            (svg.sample_line(_LOOP, 11), "On a loop", looped),
            (symbols.substation(10), "Substation", True),
            (symbols.transformer(5), "Transformer", self._transformers),
            (symbols.generator(5), "Generator", self._generators),
        ]
        return [(sample, name) for sample, name, wanted in entries if wanted]
