"""Finding a simple cycle whose weight exceeds a limit, in a graph whose weights depend on the direction.

The problem is NP-hard, so the exact search comes last. Links in series and in parallel are merged first,
which leaves nothing of most grids. The search then takes time exponential only in the width of the mesh.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import count, product
from typing import NamedTuple

import numpy as np

_FIRST_BEAM = 100
_SWEEPS = 50
_STATES_PER_QUESTION = 4000
"""About a tenth of a second. A search that needs fewer is never given up."""


class Walk(NamedTuple):
    weight: float
    label: int  # the largest among its links

    def then(self, other: "Walk") -> "Walk":
        return Walk(self.weight + other.weight, max(self.label, other.label))


_Graph = dict[int, dict[int, Walk]]
"""By vertex and neighbour: the heaviest walk from one to the other."""
_Paths = frozenset[tuple[int, int]]
"""The first and last vertex of each piece of a cycle. A vertex that a piece passes is paired with itself."""
_STAY = Walk(0.0, -1)


def heavy_cycle(
    links: Iterable[tuple[int, int, Walk]],
    hub: int,
    limit: float,
    gives_up: Callable[[], bool] = lambda: False,
) -> Walk | None:
    """A cycle heavier than `limit`, if there is one. Against its direction, a link weighs the opposite.

    `hub` is a vertex that may have many links. Naming it only saves time.
    Once `gives_up` says so, it returns the most that a cycle might weigh, so None is always a proof.
    """
    graph: _Graph = {}
    states = count(1)

    def must_end() -> bool:
        return next(states) % _STATES_PER_QUESTION == 0 and gives_up()

    for one, other, walk in links:
        if (cycle := _link(graph, one, other, walk, walk._replace(weight=-walk.weight))).weight > limit:
            return cycle
    if (cycle := _merge_series(graph)).weight > limit:
        return cycle
    for part in _parts(graph, hub):
        if (most := _heaviest_packing(graph, part)) > limit:
            # A narrow search soon finds a cycle where there are many. Only a complete one rules them out.
            order, beam, complete = _narrow_order(graph, part), _FIRST_BEAM, False
            while not complete:
                try:
                    found, complete = _eliminate(graph, order, limit, beam, must_end)
                except TimeoutError:
                    return Walk(most, max(walk.label for v in part if v != hub for walk in graph[v].values()))
                if found:
                    return found
                beam *= 10
    return None


def _link(graph: _Graph, one: int, other: int, forth: Walk, back: Walk) -> Walk:
    """Add a link. Returns the heaviest cycle that it makes alone or with a parallel one."""
    if one == other:
        return max(forth, back)
    at_one, at_other, cycle = graph.setdefault(one, {}), graph.setdefault(other, {}), _STAY
    if other in at_one:
        cycle = max(forth.then(at_other[one]), back.then(at_one[other]))
        forth, back = max(forth, at_one[other]), max(back, at_other[one])
    at_one[other], at_other[one] = forth, back
    return cycle


def _merge_series(graph: _Graph) -> Walk:
    """Remove the vertices with under three neighbours. Returns the heaviest cycle that goes with them."""
    heaviest, waiting = _STAY, list(graph)
    while waiting:
        vertex = waiting.pop()
        if vertex in graph and len(graph[vertex]) < 3:
            out = graph.pop(vertex)
            into = {neighbour: graph[neighbour].pop(vertex) for neighbour in out}
            if len(out) == 2:
                one, other = out
                cycle = _link(graph, one, other, into[one].then(out[other]), into[other].then(out[one]))
                heaviest = max(heaviest, cycle)
            waiting += out
    return heaviest


def _parts(graph: _Graph, hub: int) -> Iterator[list[int]]:
    """The vertices of each part that the hub separates, with the hub."""
    unseen = graph.keys() - {hub}
    while unseen:
        part = [unseen.pop()]
        for vertex in part:
            part += unseen.intersection(graph[vertex])
            unseen.difference_update(graph[vertex])
        yield [*part, hub] if hub in graph else part


def _narrow_order(graph: _Graph, part: list[int]) -> list[int]:
    """An order of the vertices in which few of the later ones adjoin the earlier: the best of some sweeps."""

    def sweep(start: int) -> tuple[int, list[int]]:
        order, front, unseen, work = [], [start], set(part) - {start}, 0
        while front:
            vertex = min(front, key=lambda vertex: len(unseen.intersection(graph[vertex])))
            front.remove(vertex)
            order.append(vertex)
            front += unseen.intersection(graph[vertex])
            unseen.difference_update(graph[vertex])
            work += 4 ** len(front)
        return work, order

    return min(map(sweep, part[:: len(part) // _SWEEPS + 1]))[1]


def _heaviest_packing(graph: _Graph, vertices: list[int]) -> float:
    """The most that disjoint cycles weigh together: each vertex is assigned its successor, or itself."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and few studies come this far

    place = {vertex: at for at, vertex in enumerate(vertices)}
    weight = np.full((len(place), len(place)), -np.inf)
    np.fill_diagonal(weight, 0)
    for vertex in vertices:
        for neighbour in place.keys() & graph[vertex].keys():
            weight[place[vertex], place[neighbour]] = graph[vertex][neighbour].weight
    return float(weight[linear_sum_assignment(weight, maximize=True)].sum())


def _eliminate(
    graph: _Graph, order: list[int], limit: float, beam: int, must_end: Callable[[], bool]
) -> tuple[Walk | None, bool]:
    """Dynamic programming over the vertices. Also says whether `beam` states were always enough.

    Of the part of a cycle that runs through the vertices taken so far, only the ends of its paths matter
    to the rest. So each set of ends keeps its heaviest paths alone.
    """
    place = {vertex: at for at, vertex in enumerate(order)}
    later = [[each for each in graph[v] if place.get(each, -1) > place[v]] for v in order]
    gains = [
        max([0.0, *(graph[each][v].weight for each in rest)])
        + max([0.0, *(graph[v][each].weight for each in rest)])
        for v, rest in zip(order, later, strict=True)
    ]
    states: dict[_Paths, Walk] = {frozenset(): _STAY}
    complete = True
    for at, vertex in enumerate(order):
        needed = limit - sum(gains[at + 1 :])
        reached: dict[_Paths, Walk] = {}
        for paths, walk in states.items():
            if must_end():
                raise TimeoutError
            for longer, step in _passages(graph, vertex, later[at], paths):
                total = walk.then(step)
                if longer is None:
                    if total.weight > limit:
                        return total, complete
                elif total.weight > needed and (longer not in reached or total > reached[longer]):
                    reached[longer] = total
        if len(reached) > beam:
            ranked = sorted(reached.items(), key=lambda state: (-round(state[1].weight, 6), len(state[0])))
            reached, complete = dict(ranked[:beam]), False
        states = reached
    return None, complete


def _passages(
    graph: _Graph, vertex: int, later: list[int], paths: _Paths
) -> Iterator[tuple[_Paths | None, Walk]]:
    """Each way to pass or skip a vertex: the paths after it, or None for a whole cycle, and the new links."""
    if (vertex, vertex) in paths:
        yield paths - {(vertex, vertex)}, _STAY
        return
    last_of, first_of = dict(paths), {last: first for first, last in paths}
    if vertex not in last_of and vertex not in first_of:
        yield paths, _STAY
    before = [vertex] if vertex in first_of else [each for each in later if each not in last_of]
    after = [vertex] if vertex in last_of else [each for each in later if each not in first_of]
    for one, other in product(before, after):
        if one == other:
            continue
        step = graph[one].get(vertex, _STAY).then(graph[vertex].get(other, _STAY))
        first, last = first_of.get(one, one), last_of.get(other, other)
        rest = paths - {(first, one), (other, last)}
        if first != other:
            passed = {(each, each) for each in (one, other) if each not in (first, last, vertex)}
            yield rest | {(first, last), *passed}, step
        elif all(start == end for start, end in rest):
            yield None, step
