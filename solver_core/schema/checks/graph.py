"""Which nodes hang together."""

from collections import defaultdict
from collections.abc import Iterable, Sequence


def islands(
    nodes: Iterable[str], links: Iterable[tuple[str, str]], sources: Iterable[str]
) -> list[list[str]]:
    """The groups of linked nodes that hold none of the sources."""
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    seen: set[str] = set()

    def spread(group: list[str]) -> list[str]:
        seen.update(group)
        for node in group:
            for neighbour in neighbours[node]:
                if neighbour not in seen:
                    seen.add(neighbour)
                    group.append(neighbour)
        return group

    spread(list(set(sources)))
    return [spread([node]) for node in nodes if node not in seen]


def bridges(links: Sequence[tuple[str, str]], sources: Iterable[str]) -> tuple[dict[int, str], set[int]]:
    """The positions of the links that the sources reach, with all sources as one node.

    First come those on no loop, each with its far end and before any that leads to it.
    Then come those on a loop.
    """
    root, fed = "", set(sources)  # no node has this id
    neighbours = defaultdict(list)
    for position, ends in enumerate(links):
        one, other = (root if end in fed else end for end in ends)
        neighbours[one].append((other, position))
        neighbours[other].append((one, position))
    # Depth first: a link is on no loop if nothing beyond it leads back to a node that was met earlier.
    met, earliest = {root: 0}, {root: 0}
    far_ends: dict[int, str] = {}
    reached: set[int] = set()
    path = [(root, -1, iter(neighbours[root]))]
    while path:
        node, entry, onward = path[-1]
        for neighbour, position in onward:
            reached.add(position)
            if neighbour not in met:
                met[neighbour] = earliest[neighbour] = len(met)
                path.append((neighbour, position, iter(neighbours[neighbour])))
                break
            if position != entry:
                earliest[node] = min(earliest[node], met[neighbour])
        else:
            path.pop()
            if path:
                earliest[path[-1][0]] = min(earliest[path[-1][0]], earliest[node])
                if earliest[node] == met[node]:
                    far_ends[entry] = node
    return far_ends, reached - far_ends.keys()
