"""One-line diagrams of a network before and after its plan."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property

from markupsafe import Markup

from app.report import svg
from app.report.feeders import BUSBAR, Graph, feeders_of, loop_edges, trunk_of
from app.report.layout import feeder_ties, lay_out, spread
from app.report.sheet import sheets
from app.report.svg import GREY, INK, Point, dots, stroke, tag, text
from solver_core.advice.headlines import is_assessment
from solver_core.schema import Configuration, Result, Study
from solver_core.schema.names import Kind, Names

_COLOURS = (svg.BLUE, svg.ORANGE, svg.GREEN, svg.WINE, svg.SKY, svg.RED)
_LOOP, _DEAD, _DASHES = "#f7ee9c", "#c4c4c4", "3 4"
_MOST_NUMBERED = 99
_MOST_SYMBOLS = 40
_MOST_TOOLTIPS = 2000
_NODE_LIMITS = ("voltage_low", "voltage_high", "fault_increase", "fault_current_low", "unsupplied")


def final_state(result: Result) -> Configuration | None:
    """The plan or, without one, the closest configuration."""
    return result.best or (result.diagnosis.closest if result.diagnosis else None)


class Diagrams:
    """The nodes keep their places and the feeders their colours, so that the two can be compared."""

    def __init__(self, study: Study, result: Result, names: Names) -> None:
        self._names, self._network = names, study.network
        final = None if is_assessment(study) else final_state(result)
        self._graph = graph = Graph(study.network)
        self._first = graph.closed(result.initial.open_branches)
        self._last = graph.closed((final or result.initial).open_branches)
        orders = sheets(study, result, names)
        self._second_sheet = len(orders) > 1 and orders[1].verdict.signable
        rows = orders[self._second_sheet].rows if orders else []
        self._numbers = {row.step.branch: str(number) for number, row in enumerate(rows, 1)}
        whole = graph.forest(range(len(graph.ends)), self._first, whole=True)
        self._trunk = trunk_of(graph, graph.forest(self._first, self._first))
        feeder = feeders_of(whole, self._trunk)
        self._busbars = [node for node in feeder if feeder[node] == BUSBAR]
        self._layout = lay_out(study.network, graph, whole, feeder)
        self._routes = [self._layout.route(graph, edge) for edge in range(len(graph.ends))]
        self._line = min(max(min(self._layout.spacing) / 5, 0.7), 2.6)
        self._transformers = graph.transformers if len(graph.transformers) <= _MOST_SYMBOLS else ()
        self._generators = sorted(graph.generators) if len(graph.generators) <= _MOST_SYMBOLS else []
        self._colour = self._colour_feeders()

    def node_order(self) -> list[str]:
        """The ids of the nodes, feeder by feeder and from the substation outward."""
        forest, children = self._layout.forest, defaultdict(list)
        for node in forest.feed:
            children[forest.parent[node]].append(node)
        order, waiting = [], [root for root in reversed(forest.parent) if root not in forest.feed]
        while waiting:
            order.append(waiting.pop())
            waiting += reversed(children[order[-1]])
        return [self._graph.node_ids[node] for node in order]

    def places(self) -> list[tuple[float, float, Kind, str, str, str]]:
        """What a search can find: each element's position, kind, short name, id and label."""
        graph, names, points = self._graph, self._names, self._layout.points
        found: list[tuple[Point, Kind, str]] = [
            (points[node], "node", id) for node, id in enumerate(graph.node_ids) if not names.is_inner(id)
        ]
        found += [(mark, "branch", id) for id, (_, mark) in zip(graph.edge_ids, self._routes, strict=True)]
        found += [(points[node], "substation", id) for node, id in graph.sources.items()]
        found += [(points[graph.index[each.node]], "generator", each.id) for each in self._network.generators]
        return [
            (round(x, 1), round(y, 1), kind, names.short(kind, id), id, names.label(kind, id))
            for (x, y), kind, id in found
        ]

    def _colour_feeders(self) -> dict[int, str]:
        """Feeders that are tied, or drawn next to each other, get different colours while there are any."""
        graph = self._graph
        states = [
            feeders_of(graph.forest(closed, self._first), self._trunk) for closed in (self._first, self._last)
        ]
        ties, colour = feeder_ties(graph, *states), {BUSBAR: INK}
        for feeder in sorted(ties, key=lambda edge: (self._routes[edge][1][1], edge)):
            turn = (len(colour) - 1) % len(_COLOURS)
            colour[feeder] = min(
                _COLOURS[turn:] + _COLOURS[:turn],
                key=lambda each: sum(
                    count for other, count in ties[feeder].items() if colour.get(other) == each
                ),
            )
        return colour

    def draw(self, state: Configuration, description: str) -> Markup:
        graph, routes, points, line = self._graph, self._routes, self._layout.points, self._line
        closed = graph.closed(state.open_branches)
        forest = graph.forest(closed, self._first)
        colour = {node: self._colour[feeder] for node, feeder in feeders_of(forest, self._trunk).items()}
        fed = {edge: node for node, edge in forest.feed.items()}
        lines, nodes = defaultdict(list), defaultdict(list)
        for edge in sorted(closed):
            lines[colour.get(fed.get(edge, graph.ends[edge][0]), _DEAD)].append(routes[edge][0])
        for node, point in points.items():
            nodes[colour.get(node, _DEAD)].append(point)
        looped = loop_edges(graph, forest, closed)
        opened = [route for edge, (route, _) in enumerate(routes) if edge not in closed]
        broken, gaps = self._broken(state), self._gaps(closed)
        key = self._key(looped=bool(looped), broken=bool(broken), gaps=bool(gaps))
        legend = [svg.legend(row, self._layout.height + 8 + 22 * at) for at, row in enumerate(key)]
        return svg.picture(
            description,
            self._layout.height + 22 * len(key) + 4,
            stroke((routes[edge][0] for edge in sorted(looped)), _LOOP, 3 * line + 4),
            stroke(opened, GREY, min(line / 2, 1.1), _DASHES),
            *(stroke(data, each, line) for each, data in lines.items()),
            *(dots(places, each, 2.5 * line if line > 1 else 1.5 * line) for each, places in nodes.items()),
            *(_placed(_gap(min(2 * line, 4.5)), point) for point in gaps),
            *self._equipment(),
            tag("g", *self._labels(), **{"class": "labels"}),
            *self._operations(),
            *(_placed(_warning(min(3 * line + 1, 7)), self._beside_marks(point)) for point in broken),
            tag("g", *legend, **{"class": "key"}),
        )

    def _gaps(self, closed: set[int]) -> list[Point]:
        """The branches that stay open and are too short on a map to show their dashes."""
        points, shown = self._layout.points, closed | self._first | self._last
        return [
            self._routes[edge][1]
            for edge, (one, other) in enumerate(self._graph.ends)
            if self._layout.kind == "map" and edge not in shown and math.dist(points[one], points[other]) < 14
        ]

    def _broken(self, state: Configuration) -> list[Point]:
        graph, points = self._graph, self._layout.points
        substations = {name: points[node] for node, name in graph.sources.items()}
        edges = {name: route[1] for name, route in zip(graph.edge_ids, self._routes, strict=True)}
        places = []
        for limit in state.violations:
            if limit.code in _NODE_LIMITS:
                places.append(points[graph.index[limit.element]])
            elif limit.code == "substation_capacity":
                places.append(substations[limit.element])
            elif limit.code not in ("too_many_loops", "too_many_operations", "no_power_flow"):
                places.append(edges[limit.element])
        return places

    def _equipment(self) -> Iterator[Markup]:
        graph, points, size = self._graph, self._layout.points, min(2 * self._line + 1, 5)
        if self._layout.kind == "rows":
            for node in self._busbars:
                arms = [
                    other for edge, other in graph.around[node] if self._layout.forest.feed.get(other) == edge
                ]
                (x, top), bottom = points[node], max(points[each][1] for each in (node, *arms))
                if node in graph.sources or len(arms) > 2:
                    yield stroke(
                        [svg.through((x, top), (x, bottom))],
                        INK,
                        5 if node in graph.sources else 1.5 * self._line,
                    )
        yield from (_placed(_transformer(size), self._routes[edge][1]) for edge in self._transformers)
        yield from (_placed(_generator(size), points[node]) for node in self._generators)
        few = len(graph.sources) <= _MOST_SYMBOLS
        for node, id in graph.sources.items():
            x, y = points[node]
            symbol = _substation(10 if few else 4)
            if few:
                words = svg.shortened(self._names.short("substation", id), 24)
                symbol += _haloed(
                    (max(-8, 2 - x), -15 if self._layout.kind == "rows" else 24), words, font_weight="bold"
                )
            yield _placed(symbol, (x, y), self._names.label("substation", id))

    def _labels(self) -> Iterator[Markup]:
        """The nodes' names where there is room, and as tooltips."""
        graph, names, (wide, tall) = self._graph, self._names, self._layout.spacing
        words = {
            at: names.short("node", id) for at, id in enumerate(graph.node_ids) if not names.is_inner(id)
        }
        length = int(wide / 7)
        readable = tall >= 20 and sum(len(each) <= length for each in words.values()) > len(words) / 2
        for node, name in words.items():
            x, y = self._layout.points[node]
            if readable and node not in graph.sources:
                yield _haloed((x + 3, y - 7), svg.shortened(name, length), font_size=11, fill="#444")
            if len(words) <= _MOST_TOOLTIPS:
                title = tag("title", names.label("node", graph.node_ids[node]))
                yield tag("circle", title, cx=x, cy=y, r=5, fill="transparent")

    @cached_property
    def _marks(self) -> tuple[float, dict[int, Point]]:
        """The size of the operations' marks, and their places. One that would cover another moves aside."""
        changed = sorted(self._first ^ self._last, key=lambda edge: (edge in self._last, edge))
        numbered = len(changed) <= _MOST_NUMBERED
        size = 2.5 if not numbered else 9 if self._line > 2 else 7.5
        anchors = [self._routes[edge][1] for edge in changed]
        substations = [self._layout.points[node] for node in self._graph.sources]
        places = spread(anchors, 2 * size + 2, substations) if numbered else anchors
        return size, dict(zip(changed, places, strict=True))

    def _beside_marks(self, point: Point) -> Point:
        """A triangle that meets an operation's mark sits on its corner, so that both can be read."""
        size, places = self._marks
        if len(places) > _MOST_NUMBERED:
            return point
        met = next((place for place in places.values() if math.dist(place, point) < size + 5), None)
        return (met[0] + size + 3, met[1] - size - 1) if met else point

    def _operations(self) -> Iterator[Markup]:
        size, places = self._marks
        numbered = len(places) <= _MOST_NUMBERED
        moved = [
            (self._routes[edge][1], place) for edge, place in places.items() if self._routes[edge][1] != place
        ]
        yield stroke((svg.through(*leader) for leader in moved), INK, 1)
        for edge, place in places.items():
            id, closes = self._graph.edge_ids[edge], edge in self._last
            mark = _operation(closes, size, self._numbers.get(id, "") if numbered else "")
            yield _placed(mark, place, f"{'Close' if closes else 'Open'} {self._names.label('branch', id)}")

    def _key(self, *, looped: bool, broken: bool, gaps: bool) -> list[list[tuple[Markup, str]]]:
        changed = self._first ^ self._last
        step = " (second sheet)" if self._second_sheet else " (step number)"
        step = step if self._numbers and len(changed) <= _MOST_NUMBERED else ""
        feeders = Markup().join(stroke([f"M{8 * at - 12} 0h7"], _COLOURS[at], 3) for at in range(3))
        entries = [
            (feeders, "Feeders", True),
            (svg.sample_line(GREY, 1.1, _DASHES), "Open branch", True),
            (_gap(4.5), "Open switch", gaps),
            (_operation(True, 7, ""), f"Closes{step}", changed),
            (_operation(False, 7, ""), f"Opens{step}", changed),
            (svg.sample_line(_LOOP, 11), "On a loop", looped),
            (_substation(10), "Substation", True),
            (_transformer(5), "Transformer", self._transformers),
            (_generator(5), "Generator", self._generators),
            (_warning(7), "Limit broken", broken),
        ]
        shown = [(sample, name) for sample, name, wanted in entries if wanted]
        return [shown[:7], shown[7:]] if len(shown) > 7 else [shown]


def _placed(symbol: Markup, at: Point, tooltip: str | None = None) -> Markup:
    title = tag("title", tooltip) if tooltip else Markup()
    return tag("g", title, symbol, transform=f"translate({at[0]:.1f} {at[1]:.1f})")


def _haloed(at: Point, words: str, **attributes: str | float) -> Markup:
    return text(at, words, "start", stroke="white", stroke_width=3, paint_order="stroke", **attributes)


def _operation(closes: bool, size: float, number: str) -> Markup:
    """Shape and fill tell the two apart, so that they need no colour."""
    if closes:
        shape = tag("rect", x=-size, y=-size, width=2 * size, height=2 * size, rx=size / 5)
    else:
        shape = tag("circle", r=size, fill="white", stroke=INK, stroke_width=min(size / 3, 1.5))
    ink = "white" if closes else INK
    label = text((0, 0.43 * size), number, "middle", font_size=1.25 * size, font_weight="bold", fill=ink)
    return shape + label if number else shape


def _gap(size: float) -> Markup:
    return tag("circle", r=size, fill="white", stroke=GREY, stroke_width=size / 3)


def _substation(size: int) -> Markup:
    return tag("path", d=f"M0 -{size}L{size} 0L0 {size}L-{size} 0z", stroke="white")


def _transformer(size: float) -> Markup:
    rings = (tag("circle", cx=side * size * 0.6, r=size) for side in (-1, 1))
    return tag("g", *rings, fill="none", stroke=INK)


def _generator(size: float) -> Markup:
    wave = tag(
        "path", d=f"M{-0.6 * size:g} 0q{0.3 * size:g} {-0.7 * size:g} {0.6 * size:g} 0t{0.6 * size:g} 0"
    )
    return tag("g", tag("circle", r=size), wave, fill="white", stroke=INK, stroke_width=0.8)


def _warning(size: float) -> Markup:
    return tag("path", d=f"M0 {-size:g}L{size:g} {0.7 * size:g}H{-size:g}z", fill="#b00020", stroke="white")
