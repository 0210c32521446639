"""The cheapest choice of edges to open, given what opening each one adds."""

from solver_core.numerics.arrays import Ints, Reals
from solver_core.numerics.compiled import inner
from solver_core.physics.network.topology import join
from solver_core.presolve.states import CLOSED, FREE, OPEN, Status
from solver_core.search.bound.network import Network, opening_fee
from solver_core.search.bound.shape import Shape, is_undecided


@inner
def _sort_falling(items: Ints, count: int, key: Reals) -> None:
    """Shell's sort."""
    gap = count
    while gap > 1:
        gap = (gap + 1) // 3 if gap > 3 else 1
        for i in range(gap, count):
            item, at = items[i], i
            while at >= gap and key[items[at - gap]] < key[item]:
                items[at] = items[at - gap]
                at -= gap
            items[at] = item


@inner
def cheapest_openings(net: Network, shape: Shape, opening: Reals, leader: Ints, items: Ints) -> float:
    """The least sum of `opening` over the sets that keep the network connected and within its loops.

    Those sets are the independent ones of a matroid, so the greedy choice is exact.
    """
    tree, count, left = shape.tree, 0, 0
    for node in range(len(leader)):
        leader[node] = node
    for node in range(len(leader)):
        if tree.depth[node] == 0:
            leader[node] = leader[left] if count else node
            left, count = node, 1
    for node in tree.order:
        if shape.role[tree.feed[node]] == CLOSED:
            leader[node] = leader[tree.parent[node]]
    count, left, total = 0, 0, 0.0
    for k in range(len(net.twins)):
        e, saved = net.twins[k].edge, min(opening[len(net.edges) + k], 0.0)
        opening[e] += saved
        total += saved if shape.role[e] == OPEN else 0.0
    for e in range(len(net.edges)):
        if is_undecided(shape.role[e]):
            items[count] = e
            count += 1
    _sort_falling(items, count, opening)
    for at in range(count):
        e = items[at]
        if not join(leader, net.edges[e].tail, net.edges[e].head):
            left += 1
            if left > shape.spare_loops or not opening[e] >= 0:
                total += opening[e]
    return total


@inner
def operation_costs(net: Network, shape: Shape, status: Status, opening: Reals) -> tuple[float, float]:
    """Those of the decided edges, and of closing the free ones. Starts `opening` at what opening changes.

    A free edge at a node that may stay unsupplied is not charged: the greedy choice may close it only to
    keep the network connected, which a plan need not do.
    """
    decided = closing = 0.0
    for e in range(len(status)):
        edge, opening[e] = net.edges[e], 0.0
        if status[e] != FREE or shape.role[e] == CLOSED:
            decided += edge.operation_cost if (status[e] != OPEN) != edge.initial else 0.0
        elif shape.role[e] == FREE:
            opening[e] = opening_fee(edge)
            closing += 0.0 if edge.initial else edge.operation_cost
    return decided, closing
