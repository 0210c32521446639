"""How generators that hold the same voltage at the same place share their reactive power."""

from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Ints, Reals


class Holders(NamedTuple):
    """The generators that hold a voltage, in groups that act as one."""

    node: Ints  # by generator, as are the next three
    group: Ints
    q_low: Reals
    q_high: Reals
    watched: Ints  # by group: one of its generators
    set_point: Reals  # by group, as are the limits of its total
    low: Reals
    high: Reals

    def shared(self, total: Reals) -> Reals:
        """Each generator's part of its group's total."""
        reactive = total[self.group]
        for group in (np.bincount(self.group) > 1).nonzero()[0].tolist():
            members = self.group == group
            reactive[members] = _share(total[group], self.q_low[members], self.q_high[members])
        return reactive


def _share(total: float, low: Reals, high: Reals) -> Reals:
    """Those with an unlimited range move equally from their values nearest zero, while they can.

    What is left moves the others by the same share of the way to their limits.
    """
    unlimited = np.isinf(high - low)
    reactive = np.clip(0.0, low, high) if unlimited.any() else low
    sign = 1.0 if total >= reactive.sum() else -1.0
    room, wanted = np.abs((high if sign > 0 else low) - reactive), abs(total - reactive.sum())
    moved = np.zeros(len(low))
    queue = sorted(unlimited.nonzero()[0].tolist(), key=room.item)
    for done, g in enumerate(queue):
        moved[g] = min(room[g], wanted / (len(queue) - done))
        wanted -= moved[g]
    moved[~unlimited] = room[~unlimited] * min(wanted / (room[~unlimited].sum() or 1.0), 1.0)
    return np.asarray(reactive + sign * moved)
