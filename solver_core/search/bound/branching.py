"""Where to branch: on the cycle that is likely to leave the least work, or on the path to a broken limit.

A child's work is taken to fall with a power of the share of the gap that it leaves. Opening an edge raises
the bound by the detour of its flow. Closing edges from the trunk outward raises it too, because the voltages
along them then follow from the flows.
"""

import math

from solver_core.numerics.arrays import Bools, Ints, Reals, Records, record
from solver_core.numerics.compiled import inner
from solver_core.presolve.states import FREE, Status
from solver_core.search.bound.shape import Shape

PROSPECT = record(
    loose=float,  # what closing it frees of the gap, as a share, once it is joined to the trunk
    leaves_trunk=bool,
    urgency=float,
)
"""By edge."""

_POWER, _CHILD_WORK, _LEAST_LEFT = 4, 0.01, 0.3


@inner
def _work(closed_share: float) -> float:
    return max(1 - closed_share, 0.0) ** _POWER


@inner
def _best_cycle(
    shape: Shape, status: Status, extra: Reals, gap: float, prospects: Records, urgently: bool
) -> tuple[int, float]:
    """−1 if none has a free edge."""
    cycles, best, least, its_work = shape.cycles, -1, math.inf, math.inf
    for a in range(shape.rigid, len(shape.tree.chords)):
        work, urgent, freed, reaches = 0.0, 1e-12, 0.0, False
        for e in cycles.edge[cycles.start[a] : cycles.start[a + 1]]:
            urgent, freed = urgent + urgently * prospects[e].urgency, freed + prospects[e].loose
            reaches |= prospects[e].leaves_trunk
            work += _CHILD_WORK + _work(extra[e] / gap) if status[e] == FREE else 0.0
        if work > 0:
            work = (work + (shape.spare_loops > 0)) * _work(min(freed * reaches, 1 - _LEAST_LEFT))
            if work / urgent < least:
                best, least, its_work = a, work / urgent, work
    return best, its_work


@inner
def _path_work(shape: Shape, status: Status, extra: Reals, gap: float, prospects: Records, tip: int) -> float:
    """Of the children that open an edge on the way to a node, with the edges above it closed."""
    tree, work, freed, node = shape.tree, 0.0, 0.0, tip
    while tree.parent[node] >= 0:
        freed += prospects[tree.feed[node]].loose if status[tree.feed[node]] == FREE else 0.0
        node = tree.parent[node]
    while tree.parent[tip] >= 0:
        e, tip = tree.feed[tip], tree.parent[tip]
        if status[e] == FREE:
            freed -= prospects[e].loose
            work += _CHILD_WORK + _work(extra[e] / gap + freed)
    return work


@inner
def choose(
    shape: Shape,
    status: Status,
    extra: Reals,
    gap: float,
    on_trunk: Bools,
    focus: int,
    doubt: float,
    prospects: Records,
    chosen: Ints,
) -> int:
    """List the free edges to branch on, and count them.

    The path to a `focus`, or once that is closed a cycle on it, competes with its work times `doubt`.
    """
    tree, cycles, found = shape.tree, shape.cycles, 0
    a, work = _best_cycle(shape, status, extra, gap, prospects, False)
    if focus >= 0 and on_trunk[focus]:
        own, own_work = _best_cycle(shape, status, extra, gap, prospects, True)
        a = own if doubt * own_work < work else a
    elif focus >= 0 and a >= 0 and doubt * _path_work(shape, status, extra, gap, prospects, focus) < work:
        while tree.parent[focus] >= 0:
            chosen[found] = tree.feed[focus]
            found, focus = found + (status[tree.feed[focus]] == FREE), tree.parent[focus]
    for e in cycles.edge[cycles.start[max(a, 0)] : cycles.start[0 if found else a + 1]]:
        chosen[found] = e
        found += status[e] == FREE
    for node in tree.order:  # what is left leads to nodes that need no supply
        if found == 0 and status[tree.feed[node]] == FREE:
            chosen[0], found = tree.feed[node], 1
    return found
