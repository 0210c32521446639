"""What the assessment has taught: states of some edges that no valid configuration shares."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver_core.numerics.arrays import Bools, Ints
from solver_core.numerics.compiled import inner

_KEPT, _FLIPPED = 1, 2
_MOST_ROWS, _MOST_CELLS = 2048, 8_000_000


class Nogoods(NamedTuple):
    """A ring of the latest."""

    blamed: NDArray[np.int8]  # by row and edge: 0, kept or flipped
    flipped: Ints  # by row: how many are
    written: Ints  # one number


def make_nogoods(edges: int) -> Nogoods:
    rows = max(min(_MOST_ROWS, _MOST_CELLS // max(edges, 1)), 1)
    return Nogoods(np.empty((rows, edges), np.int8), np.empty(rows, np.int64), np.zeros(1, np.int64))


def add_nogood(nogoods: Nogoods, blamed: Bools, flipped: Bools) -> None:
    row = nogoods.written[0] % len(nogoods.flipped)
    nogoods.blamed[row] = blamed * np.where(flipped, _FLIPPED, _KEPT)
    nogoods.flipped[row] = np.count_nonzero(blamed & flipped)
    nogoods.written[0] += 1


@inner
def matching(nogoods: Nogoods, flips: Ints, count: int) -> int:
    """The latest row that rules out the configuration with these flips, or −1."""
    rows, written = len(nogoods.flipped), nogoods.written[0]
    for age in range(min(written, rows)):
        row, shared = (written - 1 - age) % rows, 0
        for at in range(count):
            cell = nogoods.blamed[row, flips[at]]
            if cell == _KEPT:
                shared = -1
                break
            shared += cell == _FLIPPED
        if shared == nogoods.flipped[row]:
            return int(row)
    return -1
