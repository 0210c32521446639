"""Which nodes hang together."""

from collections import defaultdict
from collections.abc import Iterable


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
