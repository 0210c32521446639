"""One step for controls that hold their voltages as far as their ranges allow."""

import numpy as np

from solver_core.numerics.arrays import Reals

_IDLE = 1e-12
"""Added to each slope, so that a control without effect runs to its limit."""


def bounded_step(
    setting: Reals, error: Reals, slope: Reals, low: Reals, high: Reals, *, follow_error: bool
) -> tuple[Reals, float]:
    """The settings at which each linearised error is zero, or pushes its control against a limit.

    An error is a voltage less its set-point, and should rise with its own setting. Where it falls, as for a
    tap that is fed backward, a real control runs away to a limit. `follow_error` makes the step do so too.

    Also returns the sign of the determinant of the slopes among the controls that are not at a limit, or 0
    if no such settings were found.
    """
    count = len(setting)
    slope = slope + _IDLE * np.eye(count)
    side = np.where((setting <= low) & (error > 0), -1, (setting >= high) & (error < 0))
    for turn in range(10 + 4 * count):
        free = side == 0
        if follow_error and (fall := -np.linalg.eigvals(slope[free][:, free]).real.min(initial=0)) > 0:
            slope = slope + (1.001 * fall + _IDLE) * np.eye(count)
        new, block = np.where(free, setting, np.where(side < 0, low, high)), slope[free][:, free]
        left = error + slope @ (new - setting)
        new[free] -= np.linalg.solve(block, np.where(np.abs(left) > _IDLE, left, 0.0)[free])
        left = error + slope @ (new - setting)
        wanted = np.where(
            free, (new > high).astype(int) - (new < low), np.where(side * left > _IDLE, 0, side)
        )
        wrong = (wanted != side).nonzero()[0]
        if not len(wrong):
            return new, float(np.linalg.slogdet(block)[0])
        changed = wrong if turn < 6 else wrong[:1]  # changing all at once is quicker, but can cycle
        side[changed] = wanted[changed]
    return np.clip(new, low, high), 0.0
