"""The combinations of groups that gain most. Groups with no feeder in common add their gains."""

import math

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.numerics.compiled import kernel
from solver_core.search.transfers.ranking import Ranking, empty_ranking, rank

_MOST_STEPS = 30_000_000


def most_gain(best: Reals) -> Reals:
    """From the best gain of a group by its size less one: by s and n, the most that n ties gain in groups of
    at most s. That the groups must not overlap is left out."""
    table = np.zeros((len(best) + 1, len(best) + 1))
    for size, gain in enumerate(best.tolist(), 1):
        table[size] = table[size - 1]
        for ties in range(size, len(best) + 1):
            table[size, ties] = max(table[size, ties], table[size, ties - size] + gain)
    return table


def best_combinations(groups: Ranking, ends: Ints, floor: float, room: int) -> tuple[Ranking, int]:
    """A ranking of those that gain more than `floor`, as rows of `groups`, and the steps that it took.

    Those are negative if there were too many to finish.
    """
    most, size = groups.members.shape[1], np.count_nonzero(groups.members >= 0, axis=1)
    order, best = np.lexsort((-groups.value, -size)), np.full(most, -math.inf)
    np.maximum.at(best, size - 1, groups.value)
    start = np.searchsorted(-size[order], -np.arange(most + 1))
    found = empty_ranking(room, most, floor)
    steps = _combine(groups, ends, order, size, start, most_gain(best), found)
    return found, steps


@kernel
def _combine(
    groups: Ranking, ends: Ints, order: Ints, size: Ints, start: Ints, smaller: Reals, found: Ranking
) -> int:
    """`order` is by falling size and then gain, and groups of at most s ties begin at `start[s]`."""
    most = groups.members.shape[1]
    chosen, next_at, left = (
        np.zeros(most, np.int64),
        np.zeros(most + 1, np.int64),
        np.zeros(most + 1, np.int64),
    )
    total, highest = np.zeros(most + 1), 0
    for tie in range(len(ends)):
        highest = max(highest, ends[tie, 0], ends[tie, 1])
    taken = np.zeros(highest + 1, np.int64)
    depth, left[0] = 0, most
    if found.value[0] < 0:  # closing no tie is a combination too, marked by a row that no group has
        chosen[0] = len(order)
        rank(found.value, found.members, 0.0, chosen, 1)
    for step in range(_MOST_STEPS):
        at = max(next_at[depth], start[left[depth]])
        if at == len(order):
            if depth == 0:
                return step
            depth -= 1
            for k in range(size[chosen[depth]]):
                tie = groups.members[chosen[depth], k]
                taken[ends[tie, 0]] = taken[ends[tie, 1]] = 0
            continue
        group = order[at]
        own, gain, further = size[group], groups.value[group], 0.0
        rest = left[depth] - own
        for alike in range(rest // own + 1):
            further = max(further, alike * max(gain, 0.0) + smaller[own - 1, rest - alike * own])
        if not total[depth] + gain + further > found.value[0]:
            next_at[depth] = start[own - 1]
            continue
        next_at[depth], clash = at + 1, 0
        for k in range(own):
            tie = groups.members[group, k]
            clash += taken[ends[tie, 0]] + taken[ends[tie, 1]]
        if clash:
            continue
        for k in range(own):
            tie = groups.members[group, k]
            taken[ends[tie, 0]] = taken[ends[tie, 1]] = 1
        chosen[depth] = group
        depth += 1
        total[depth], left[depth], next_at[depth] = total[depth - 1] + gain, rest, at + 1
        if total[depth] > found.value[0]:
            rank(found.value, found.members, total[depth], chosen, depth)
    return -1
