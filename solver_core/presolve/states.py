"""The states of the switches while some are still undecided."""

import numpy as np
from numpy.typing import NDArray

from solver_core.physics.network.grid import Grid
from solver_core.physics.network.topology import span_preferring

OPEN, CLOSED, FREE = 0, 1, 2
Status = NDArray[np.int8]
"""By edge: open, closed, or still free."""


def is_radial(grid: Grid) -> bool:
    """Whether no valid configuration has a loop."""
    return grid.rules.max_loops == 0 and not has_locked_loop(grid)


def has_locked_loop(grid: Grid) -> bool:
    """Whether a loop of locked edges, which `max_loops` does not count, can be supplied."""
    locked = grid.edges.closed & ~grid.edges.switchable
    tree = span_preferring(grid.edges, grid.is_source, locked | grid.edges.switchable, locked)
    return bool(locked[tree.chords].any())
