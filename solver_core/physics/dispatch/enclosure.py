"""How far a feeder's voltages and currents can move while the generators range over a box.

A radius that the equations map into itself holds the high-voltage solution for the whole box.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver_core.numerics.arrays import Complexes, Reals

_WELL_INSIDE = 3.0
"""Where the loads amplify a change by more than this, the sharper enclosure is worth its cost."""


class Enclosure(NamedTuple):
    """By node. The nodes with a generator come last."""

    least_voltage: Reals
    spread: Reals  # by node and generator's node: |Δu| ≤ spread · |Δs|


def enclose(
    impedance: Complexes, voltage: Complexes, demand: Complexes, least_voltage: Reals, reach: Reals
) -> Enclosure | None:
    """`impedance` turns currents into voltages, and `reach` bounds each |Δs|. None near voltage collapse."""
    size, held, first = np.abs(impedance), np.abs(voltage), len(voltage) - len(reach)
    current, moved = np.abs(demand) / held, np.concatenate((np.zeros(first), reach))

    # |Δu| ≤ (|Δs| + |u|·|ΔV|) / |V|, by magnitudes alone.
    radius = _closure(lambda r: size @ ((moved + current * r) / (held - r)), held)
    least = np.maximum(least_voltage, 1e-9 if radius is None else held - radius)
    spread, amplified = _series((current / least)[:, None] * size, np.diag(1 / least)[:, first:])
    plain = None if spread is None else Enclosure(least, spread)
    if amplified < _WELL_INSIDE:
        return plain

    # The linearised equations are exact for the demands Δs − ΔV·conj(Δu).
    coupling = -(demand / voltage**2).conj()[:, None] * impedance.conj()
    try:
        direct = np.linalg.inv(np.eye(len(held)) - coupling @ coupling.conj())
    except np.linalg.LinAlgError:
        return plain
    crossed = direct @ coupling
    to_current = (np.abs(direct) + np.abs(crossed)) / held
    to_voltage = (np.abs(impedance @ direct) + np.abs(impedance @ crossed)) / held
    demands = _closure(
        lambda s: moved + (to_voltage @ s) * (to_current @ s), np.full(len(held), reach.sum() * 4)
    )
    if demands is None:
        return plain
    radius = to_voltage @ demands
    spread = _series(to_current * radius, to_current[:, first:])[0]
    return plain if spread is None else Enclosure(np.maximum(least, held - radius), spread)


def _closure(needs: Callable[[Reals], Reals], most: Reals) -> Reals | None:
    """A radius below `most` that needs no more than itself."""
    radius = np.zeros(len(most))
    for _ in range(12):
        needed = needs(radius)
        if (needed <= radius).all():
            return radius
        radius = 1.05 * needed
        if not (radius < most).all():
            break
    return None


def _series(matrix: Reals, sources: Reals) -> tuple[Reals | None, float]:
    """(1 + matrix + matrix² + …)·sources, if that converges, and the most by which the series amplifies."""
    try:
        total = np.linalg.solve(
            np.eye(len(matrix)) - matrix, np.column_stack((sources, np.ones(len(matrix))))
        )
    except np.linalg.LinAlgError:
        return None, np.inf
    # For a matrix without negative entries, a positive solution shows that the series converges.
    return (np.abs(total[:, :-1]), total[:, -1].max()) if (total[:, -1] > 0).all() else (None, np.inf)
