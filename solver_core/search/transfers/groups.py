"""Every group of a few ties, with the most that closing it can gain by the loop model.

A group is a set of ties that hang together by their feeders. Its gain does not depend on other feeders.
"""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.numerics.compiled import kernel
from solver_core.search.transfers.loop_model import LoopModel
from solver_core.search.transfers.ranking import rank

_NO_PIVOT = 1e-11
"""A loop that keeps less than this share of its resistance is one that the others already form."""


class Terms(NamedTuple):
    """What a group gains beside the fall of the floor."""

    ends: Ints  # by tie: its feeders
    slack: Reals  # by feeder: how far its floor lies below its cost, which counts once a tie there closes
    fee: Reals  # by tie: the least that its operations cost


@kernel
def rank_groups(
    model: LoopModel,
    terms: Terms,
    first: int,
    value: Reals,
    members: Ints,
    start: Ints,
    counts: Ints,
    most: int,
) -> bool:
    """Rank and count the groups whose lowest tie is `first`. False if there are more than `most`.

    Rows `start[s]` to `start[s + 1]` are the ranking of the groups of s + 1 ties. Each group is met once: a
    tie joins the queue when it first becomes a neighbour, and ties join a group in the order of the queue.
    Adding a tie adds a row to the Cholesky factor of M, and a square to the gain.
    """
    ties, flows, size = len(model.own), len(model.sign), members.shape[1]
    shared, factor = np.zeros((size, ties)), np.zeros((size, size))
    solved, gains, inverse = np.zeros((size, flows)), np.zeros(size + 1), np.zeros(size)
    queue, queued, touched = (
        np.zeros(ties, np.int64),
        np.zeros(ties, np.int64),
        np.zeros(len(terms.slack), np.int64),
    )
    group, next_at, end = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    depth, queue[0], end[0] = 0, first, 1
    while most > 0:
        if next_at[depth] == end[depth]:
            if depth == 0:
                return True
            depth -= 1
            tie = group[depth]
            touched[terms.ends[tie, 0]] -= 1
            touched[terms.ends[tie, 1]] -= 1
            for k in range(model.start[tie], model.start[tie + 1]):
                shared[depth, model.neighbour[k]] = 0
            for k in range(end[depth], end[depth + 1]):
                queued[queue[k]] = 0
            continue
        tie = group[depth] = queue[next_at[depth]]
        next_at[depth] += 1
        pivot = model.own[tie]
        for i in range(depth):
            entry = shared[i, tie]
            for j in range(i):
                entry -= factor[i, j] * factor[depth, j]
            entry = factor[depth, i] = entry * inverse[i]
            pivot -= entry * entry
        inverse[depth] = 1 / np.sqrt(pivot) if pivot > _NO_PIVOT * model.own[tie] and pivot > 0 else 0.0
        one, other = terms.ends[tie, 0], terms.ends[tie, 1]
        gain = gains[depth] - terms.fee[tie]
        gain += terms.slack[one] * (touched[one] == 0) + terms.slack[other] * (
            touched[other] == 0 and other != one
        )
        for f in range(flows):
            drive = model.drive[tie, f]
            for i in range(depth):
                drive -= factor[depth, i] * solved[i, f]
            drive = solved[depth, f] = drive * inverse[depth]
            gain += model.sign[f] * drive * drive
        counts[depth] += 1
        most -= 1
        low, high = start[depth], start[depth + 1]
        if gain > value[low]:
            rank(value[low:high], members[low:high], gain, group, depth + 1)
        if depth + 1 < size:
            touched[one] += 1
            touched[other] += 1
            last = end[depth]
            for k in range(model.start[tie], model.start[tie + 1]):
                neighbour = model.neighbour[k]
                shared[depth, neighbour] = model.shared[k]
                if neighbour > first and not queued[neighbour]:
                    queue[last], queued[neighbour] = neighbour, 1
                    last += 1
            depth += 1
            gains[depth], next_at[depth], end[depth] = gain, next_at[depth - 1], last
    return False
