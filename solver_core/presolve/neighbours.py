"""The configurations that are one closing, one opening or one load transfer away."""

from collections.abc import Iterator

from solver_core.numerics.arrays import Bools
from solver_core.physics.assessment import Assessment
from solver_core.physics.network.grid import Grid
from solver_core.physics.network.topology import edges_between


def neighbours(grid: Grid, found: Assessment, edge: int, *, nearest: bool = False) -> Iterator[Bools]:
    """Change an open edge or a chord, or open another switch of its loop: each, or the two nearest."""
    edges, tree = grid.edges, found.layout.tree
    tail, head = edges.tail[edge], edges.head[edge]
    if min(tree.depth[tail], tree.depth[head]) < 0 or edge in (tree.feed[tail], tree.feed[head]):
        return
    meshed = found.closed.copy()
    meshed[edge] = True
    if not found.closed[edge] and found.loops < grid.rules.max_loops:
        yield meshed
    may_open = edges.switchable if grid.rules.allow_opening else edges.switchable & ~edges.closed
    others = [other for other in edges_between(tree, tail, head) if may_open[other]]
    if nearest:
        del others[1:-1]
    yield from each_opened(meshed, [edge, *others] if found.closed[edge] and may_open[edge] else others)


def each_opened(meshed: Bools, edges: list[int]) -> Iterator[Bools]:
    """A configuration with a closed loop, opened at each of some edges in turn."""
    for edge in edges:
        closed = meshed.copy()
        closed[edge] = False
        yield closed
