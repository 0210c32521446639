"""The highest values that a kernel meets, each with a short list of numbers."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Reals
from solver_core.numerics.compiled import inner


class Ranking(NamedTuple):
    """A heap. It starts full of its floor, so nothing that was refused or pushed out exceeds `value[0]`."""

    value: Reals
    members: Ints  # rows filled up with −1


def empty_ranking(room: int, width: int, floor: float) -> Ranking:
    return Ranking(np.full(room, floor), np.full((room, width), -1, np.int64))


@inner
def rank(value: Reals, members: Ints, new: float, own: Ints, count: int) -> None:
    """Put the first `count` of `own` in the place of the lowest entry of a heap."""
    at, width = 0, members.shape[1]
    while 2 * at + 1 < len(value):
        child = 2 * at + 1
        child += child + 1 < len(value) and value[child + 1] < value[child]
        if value[child] >= new:
            break
        value[at] = value[child]
        for k in range(width):
            members[at, k] = members[child, k]
        at = child
    value[at] = new
    for k in range(width):
        members[at, k] = own[k] if k < count else -1


def entries(ranking: Ranking) -> Ranking:
    """What was put in, the highest first."""
    rows = (ranking.members[:, 0] >= 0).nonzero()[0]
    rows = rows[np.argsort(-ranking.value[rows], kind="stable")]
    return Ranking(ranking.value[rows], ranking.members[rows])
