"""The configurations that are one closing, one opening or one load transfer away."""

from collections.abc import Iterator

from solver_core.advice.transition import cycle_of
from solver_core.arrays import Bools
from solver_core.physics.assessment import Assessment
from solver_core.physics.grid import Grid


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
    others = [other for other in cycle_of(tree, tail, head) if may_open[other]]
    if nearest:
        del others[1:-1]
    for other in [edge, *others] if found.closed[edge] and may_open[edge] else others:
        closed = meshed.copy()
        closed[other] = False
        yield closed
