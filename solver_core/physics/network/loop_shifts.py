"""The rule that no closed loop may shift the phase by much. All substations count as one node.

A loop is any simple cycle. Its shift is the signed sum of those of the chords on it, so chords that each keep
the rule may break it together. Such sums need no wrapping: a path of the tree splits a loop with several
chords in two with fewer, so if any sum is over the limit, one is within twice the limit.
"""

from collections.abc import Callable
from contextvars import ContextVar

import numpy as np

from solver_core.numerics.arrays import Bools, Complexes, Ints, Reals
from solver_core.numerics.heavy_cycle import Walk, heavy_cycle
from solver_core.physics.network.grid import Edges
from solver_core.physics.network.topology import span

LARGEST_LOOP_SHIFT_DEG = 15.0
_ROUNDING_DEG = 1e-9
_LIMIT_DEG = LARGEST_LOOP_SHIFT_DEG + _ROUNDING_DEG
_CLOCK_HOUR_DEG = 30.0
"""Vector groups shift by multiples of this."""

gives_up: ContextVar[Callable[[], bool]] = ContextVar("gives_up", default=lambda: False)
"""Asked during a long search for a loop. If it says yes, the configuration is refused without a proof."""


def excessive_shifts(edges: Edges, source: Complexes, closed: Bools, chords: Ints, shift_deg: Reals) -> Bools:
    """Which chords to blame for loops that break the rule. None is, only if no loop does.

    `shift_deg` is the size of the shift round each chord's own loop, in any spanning tree. Where only a
    loop of several chords breaks the rule, one of those is blamed, and its entry is set to that loop's shift.
    """
    excessive = shift_deg > _LIMIT_DEG
    if len(chords) < 2 or shift_deg.sum() <= _LIMIT_DEG or excessive.any():
        return excessive
    live, shifts = _edge_shifts(edges, source, closed)
    hub, label = -1, np.full(len(closed), -1)
    label[chords] = np.arange(len(chords))
    vertex = np.where(source != 0, hub, np.arange(len(source)))
    walks = map(Walk, shifts.tolist(), label[live].tolist())
    links = zip(vertex[edges.tail[live]].tolist(), vertex[edges.head[live]].tolist(), walks, strict=True)
    if loop := heavy_cycle(links, hub, _LIMIT_DEG, gives_up.get()):
        excessive[loop.label], shift_deg[loop.label] = True, abs(_wrapped(np.array(loop.weight), 360))
    return excessive


def shifts_can_add_up(edges: Edges, source: Complexes, present: Bools) -> bool:
    """Whether two loops of `present` edges might each keep the rule, and break it together.

    They cannot if every loop is nearer than the limit to a whole number of clock hours. Those that keep the
    rule are then near zero hours, and so is their sum.
    """
    if not edges.ratio.imag.any() and not source.imag.any():
        return False
    beyond_hours = _wrapped(_edge_shifts(edges, source, present)[1], _CLOCK_HOUR_DEG)
    return bool(np.abs(beyond_hours).sum() >= LARGEST_LOOP_SHIFT_DEG - _ROUNDING_DEG)


def _edge_shifts(edges: Edges, source: Complexes, closed: Bools) -> tuple[Ints, Reals]:
    """The supplied edges, and shifts for them that give each loop its own and are mostly zero.

    They are what a tree leaves at no load. Transformers and the substations' edges enter it last.
    """
    is_source, own = source != 0, np.angle(edges.ratio, deg=True)
    lateness = (own != 0) + 2 * (is_source[edges.tail] | is_source[edges.head])
    sequence = np.argsort(lateness, kind="stable")
    tree = span(edges.tail, edges.head, is_source, sequence[closed[sequence]])
    angle, feed = np.angle(source, deg=True).tolist(), tree.feed[tree.order]
    turn = np.where(edges.head[feed] == tree.order, -own[feed], own[feed])
    for node, parent, step in zip(
        tree.order.tolist(), tree.parent[tree.order].tolist(), turn.tolist(), strict=True
    ):
        angle[node] = angle[parent] + step
    live, no_load = np.concatenate((feed, tree.chords)), np.array(angle)
    return live, _wrapped(no_load[edges.tail[live]] - own[live] - no_load[edges.head[live]], 360)


def _wrapped(angle: Reals, period: float) -> Reals:
    return angle - period * np.round(angle / period)
