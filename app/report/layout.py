"""Where the nodes and edges of a one-line diagram go. One layout serves every configuration."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from app.report.feeders import BUSBAR, Forest, Graph
from app.report.svg import WIDTH, Point, through
from solver_core.numerics.arrays import Complexes
from solver_core.schema.network import Network

_MARGIN = 44
_TALLEST = 1150
_MOST_ROWS = 170
_MOST_ROOMY_ROWS = 53
"""Beyond this, the rows are too close for labels, and short arms are drawn straight down to save some."""
_LONGEST_DROP = 8
_LOCATED_SHARE = 0.8
_MOST_OBSTACLES = 1000


@dataclass
class Layout:
    kind: Literal["map", "rows", "fan"]
    points: dict[int, Point]
    height: float
    spacing: Point  # the room of one node
    forest: Forest

    def route(self, graph: Graph, edge: int) -> tuple[str, Point]:
        """An edge's path data, and where a mark on it goes."""
        one, other = graph.ends[edge]
        if self.forest.feed.get(one) == edge:
            one, other = other, one
        (x, y), (far_x, far_y) = self.points[one], self.points[other]
        middle, in_tree = ((x + far_x) / 2, (y + far_y) / 2), self.forest.feed.get(other) == edge
        if in_tree and self.kind == "rows":
            mark = middle if x == far_x else (middle[0], far_y)
            return through(*dict.fromkeys([(x, y), (x, far_y), (far_x, far_y)])), mark
        twins = sum(node == other for _, node in graph.around[one]) > 1
        if in_tree or (self.kind == "map" and not twins):
            return through((x, y), (far_x, far_y)), middle
        return self._bow(complex(x, y), complex(far_x, far_y))

    @cached_property
    def _obstacles(self) -> Complexes:
        """The nodes, and the places of their labels."""
        nodes = np.array([complex(*point) for point in self.points.values()])
        return np.concatenate((nodes, nodes + (10 - 11j)))

    def _bow(self, start: complex, end: complex) -> tuple[str, Point]:
        """A tie bows, to the side and extent that keep it clearest of the nodes that it does not join."""
        length, middle = abs(end - start) or 1, (start + end) / 2
        aside = 1j * (end - start) / length * min(12 + 0.12 * length, 30)
        others = self._obstacles[(self._obstacles != start) & (self._obstacles != end)]
        along = np.linspace(0, 1, 41)[:, None]

        def crowding(bow: complex) -> float:
            curve = start + along * (end - start) + 4 * along * (1 - along) * bow
            return float(np.maximum(14 - np.abs(curve - others).min(axis=0), 0).sum())

        bows = [share * aside for share in (1, -1, 0.6, -0.6, 1.3, -1.3)]
        bow = bows[0] if len(self.points) > _MOST_OBSTACLES else min(bows, key=crowding)
        control, mark = middle + 2 * bow, middle + bow
        data = f"{through((start.real, start.imag))}Q{control.real:.1f} {control.imag:.1f}"
        return f"{data} {end.real:.1f} {end.imag:.1f}", (mark.real, mark.imag)


def spread(marks: list[Point], distance: float, taken: list[Point]) -> list[Point]:
    """Places at or near the marks, none closer than `distance` to another or to one that is taken."""
    placed = [complex(*point) for point in taken]
    shifts = [0j] + [1.15 * ring * distance * 1j ** (turn / 2) for ring in (1, 2, 3) for turn in range(8)]
    for mark in marks:
        places = [complex(*mark) + shift for shift in shifts]
        free = (place for place in places if all(abs(place - other) >= distance for other in placed))
        placed.append(next(free, places[0]))
    return [(place.real, place.imag) for place in placed[len(taken) :]]


def lay_out(network: Network, graph: Graph, forest: Forest, feeder: dict[int, int]) -> Layout:
    """`forest` holds every node."""
    located = {
        at: (node.x, node.y)
        for at, node in enumerate(network.nodes)
        if node.x is not None and node.y is not None
    }
    if (
        len(located) >= _LOCATED_SHARE * len(network.nodes)
        and len(set(located.values())) > len(located) / 4 + 1
    ):
        return _map(located, forest)
    cells = _cells(graph, forest, feeder, longest_drop=0)
    if max(row for _, row in cells.values()) > _MOST_ROOMY_ROWS:
        cells = _cells(graph, forest, feeder, _LONGEST_DROP)
    columns, rows = (max(cell[axis] for cell in cells.values()) for axis in (0, 1))
    return _rows(cells, columns, rows, forest) if rows <= _MOST_ROWS else _fan(cells, columns, rows, forest)


def _map(located: dict[int, Point], forest: Forest) -> Layout:
    """A node without coordinates goes where a neighbour is."""
    anywhere = next(iter(located.values()))
    for node, parent in reversed(forest.parent.items()):
        if node in located:
            located.setdefault(parent, located[node])
    for node, parent in forest.parent.items():
        located.setdefault(node, located.get(parent, anywhere))
    xs, ys = zip(*located.values(), strict=True)
    left, top, wide, tall = min(xs), max(ys), max(xs) - min(xs), max(ys) - min(ys)
    in_degrees = max(wide, tall) < 3 and abs(left) <= 180 and abs(top) < 85
    narrowing = math.cos(math.radians(top)) if in_degrees else 1
    scale = 1 / max(wide * narrowing / (WIDTH - 2 * _MARGIN), tall / (_TALLEST - 2 * _MARGIN), 1e-300)
    inset = (WIDTH - wide * narrowing * scale) / 2
    points = {
        node: (inset + (x - left) * narrowing * scale, _MARGIN + (top - y) * scale)
        for node, (x, y) in located.items()
    }
    height = tall * scale + 2 * _MARGIN
    room = 0.4 * math.sqrt(WIDTH * height / len(points))
    return Layout("map", points, height, (room, room), forest)


def _rows(cells: dict[int, Point], columns: float, rows: float, forest: Forest) -> Layout:
    step = min((WIDTH - 2 * _MARGIN - 30) / max(columns, 1), 160), min(max(560 / (rows + 1), 28), 48)
    step = step[0], min(step[1], (_TALLEST - 2 * _MARGIN) / max(rows, 1))
    points = {node: (_MARGIN + x * step[0], _MARGIN + y * step[1]) for node, (x, y) in cells.items()}
    return Layout("rows", points, rows * step[1] + 2 * _MARGIN, step, forest)


def _fan(cells: dict[int, Point], columns: float, rows: float, forest: Forest) -> Layout:
    """Rows too many for a page are bent round a circle."""
    centre, points = WIDTH / 2, {}
    for node, (x, y) in cells.items():
        radius, angle = (
            (centre - 20) * (0.1 + 0.9 * math.sqrt(x / max(columns, 1))),
            math.tau * y / (rows + 1),
        )
        points[node] = (centre + radius * math.sin(angle), centre - radius * math.cos(angle))
    room = 2 * WIDTH / rows
    return Layout("fan", points, WIDTH, (room, room), forest)


def _cells(graph: Graph, forest: Forest, feeder: dict[int, int], longest_drop: int) -> dict[int, Point]:
    """Each node's column and row. A line runs on along its longest arm, and its other arms hang below."""
    children: dict[int, list[int]] = defaultdict(list)
    reach = dict.fromkeys(forest.parent, 0)
    for node in reversed(forest.feed):
        parent = forest.parent[node]
        children[parent].append(node)
        reach[parent] = max(reach[parent], reach[node] + 1)
    rank = _feeder_ranks(graph, feeder)
    for node, arms in children.items():
        on_busbar = feeder.get(node) == BUSBAR
        arms.sort(key=lambda arm: (rank.get(feeder.get(arm, BUSBAR), -1) * on_busbar, -reach[arm], arm))

    cells: dict[int, Point] = {}
    lowest: dict[int, int] = defaultdict(lambda: -1)  # the last row taken, by column
    waiting = [(root, 0) for root in reversed(forest.parent) if root not in forest.feed]
    while waiting:
        node, column = waiting.pop()
        line = _longest_line(node, children)
        span = range(column - 1, column + len(line))
        # A feeder starts below all of the one before, so that their arms do not interlock.
        apart = node not in forest.feed or feeder.get(forest.parent[node]) == BUSBAR
        row = 1 + (max(lowest.values(), default=-1) if apart else max(lowest[at] for at in span))
        lowest.update(dict.fromkeys(span, row))
        for at, each in enumerate(line, column):
            cells[each] = (at, row)
            arms = children[each][1:]
            short = len(arms) == 1 and reach[arms[0]] < longest_drop and feeder.get(each) != BUSBAR
            drop = _longest_line(arms[0], children) if short else []
            if drop and all(len(children[below]) <= 1 for below in drop):
                cells |= {below: (at, down) for down, below in enumerate(drop, row + 1)}
                lowest[at] = row + len(drop)
            else:
                waiting += [(arm, at + 1) for arm in reversed(arms)]
    return cells


def _longest_line(node: int, children: dict[int, list[int]]) -> list[int]:
    line = [node]
    while children[line[-1]]:
        line.append(children[line[-1]][0])
    return line


def feeder_ties(graph: Graph, *feeders: dict[int, int]) -> dict[int, Counter[int]]:
    """How many edges join each feeder to each other, over some configurations."""
    ties: dict[int, Counter[int]] = {}
    for feeder in feeders:
        for ends in graph.ends:
            one, other = (feeder.get(end, BUSBAR) for end in ends)
            for own, far in ((one, other), (other, one)):
                if own != BUSBAR:
                    ties.setdefault(own, Counter()).update({far} - {own, BUSBAR})
    return ties


def _feeder_ranks(graph: Graph, feeder: dict[int, int]) -> dict[int, int]:
    """An order of the feeders that keeps the ties short: next comes the one most tied to the last few."""
    ties = feeder_ties(graph, feeder)
    pull = {each: -1e-6 * len(ties[each]) for each in sorted(ties)}
    rank: dict[int, int] = {}
    while pull and len(ties) <= 500:
        chosen = max(pull, key=pull.__getitem__)
        rank[chosen] = len(rank)
        pull = {each: value / 2 + ties[chosen][each] for each, value in pull.items() if each != chosen}
    return rank
