"""Which tables the trees need at one step of flow, and an order in which their entries can be filled.

An arc's table draws on that of the arcs that leave its far junction. Those are *joined* two at a time.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Bools, Ints, Records, record
from solver_core.search.flow_trees.chains import Chains

TABLE = record(
    arc=int,  # −1 in a join
    left=int,  # the table behind an arc, or −1 if it cannot be fed through
    right=int,
    size=int,
)
_MOST_TABLES_PER_ARC = 20


class Layout(NamedTuple):
    tables: Records
    roots: Ints  # the tables of the arcs that leave substations
    order: Ints  # rows of a table and a range of flows, each of which needs only earlier rows


def lay_out(chains: Chains, steps: Ints, size: Ints) -> Layout | None:
    """By arc, `steps` is its own draw rounded down and `size` the length of its table.

    None if too many loops draw less than a step.
    """
    near, far = chains.near.tolist(), chains.far.tolist()
    leaving: list[list[int]] = [[] for _ in range(chains.junctions)]
    for arc, junction in enumerate(near):
        leaving[junction].append(arc)
    idle = _on_idle_loops(chains, steps).tolist()
    known: dict[tuple[tuple[int, ...], frozenset[int]], int] = {}
    wanted: list[tuple[tuple[int, ...], frozenset[int]]] = []

    def table(arcs: tuple[int, ...], passed: frozenset[int]) -> int:
        key = arcs, passed if any(idle[arc] for arc in arcs) else frozenset[int]()
        if key not in known:
            known[key] = len(wanted)
            wanted.append(key)
        return known[key]

    roots, rows = [table((arc,), frozenset()) for arc in leaving[0]], []
    for arcs, passed in wanted:
        arc, half = arcs[0], len(arcs) // 2
        if half:
            rows.append((-1, table(arcs[:half], passed), table(arcs[half:], passed), 0))
        elif far[arc] in (0, near[arc], *passed):
            rows.append((arc, -1, -1, size[arc]))
        else:
            onward = tuple(other for other in leaving[far[arc]] if other != arc ^ 1)
            behind = table(onward, passed | {near[arc]} if idle[arc] else frozenset())
            rows.append((arc, behind, -1, size[arc]))
        if len(wanted) > _MOST_TABLES_PER_ARC * len(near):
            return None
    tables = np.array(rows, TABLE)
    _size_joins(tables, steps)
    return Layout(tables, np.array(roots), _order(tables, steps))


def _on_idle_loops(chains: Chains, steps: Ints) -> Bools:
    """The arcs on which a tree could go round for ever at one flow. There it remembers where it has been."""
    idle, size = (steps == 0) & (chains.near > 0) & (chains.far > 0), chains.junctions
    while True:
        back = idle[np.arange(len(idle)) ^ 1]
        onward = np.bincount(chains.near[idle], minlength=size)[chains.far] > back
        fed = np.bincount(chains.far[idle], minlength=size)[chains.near] > back
        if (onward & fed)[idle].all():
            return idle
        idle &= onward & fed


def _size_joins(tables: Records, steps: Ints) -> None:
    """As long as the longest table that draws on it needs."""
    arc, left, right, size = tables["arc"], tables["left"], tables["right"], tables["size"]
    through, joins = (arc >= 0) & (left >= 0), arc < 0
    needed = np.ones_like(size)
    np.maximum.at(needed, left[through], size[through] - steps[arc[through]])
    while (size[joins] < needed[joins]).any():
        size[joins] = needed[joins]
        for part in (left, right):
            np.maximum.at(needed, part[joins], size[joins])


def _order(tables: Records, steps: Ints) -> Ints:
    """Round by round, every table is filled as far as those behind it allow."""
    arc, left, right, size = tables["arc"], tables["left"], tables["right"], tables["size"]
    done, rows = np.where(left < 0, size, 0), [np.empty((0, 3), np.int64)]
    while (done < size).any():
        for turn in (arc >= 0, arc < 0, arc < 0):
            ready = np.where(done < size, done, size.max())
            reach = np.where(arc < 0, np.minimum(ready[left], ready[right]), ready[left] + steps[arc])
            reach = np.minimum(reach, size)
            due = (turn & (reach > done)).nonzero()[0]
            rows.append(np.column_stack((due, done[due], reach[due])))
            done[due] = reach[due]
    return np.concatenate(rows)
