"""Seeded k-means with a weight per point, which SciPy's lacks: rows may stand for different durations."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labels = NDArray[np.intp]

_STARTS = 10
_MOST_ROUNDS = 200
_SETTLED = 1e-6
"""The relative fall in spread below which a start has converged."""


def cluster(values: Floats, weights: Floats, k: int, seed: int) -> Labels:
    """Each row's cluster, from the best of several starts. Columns count alike, whatever their unit.

    There are fewer than `k` clusters if there are fewer distinct rows.
    """
    centred = values - np.average(values, axis=0, weights=weights)
    deviation = np.sqrt(np.average(centred**2, axis=0, weights=weights))
    points = centred / np.where((np.ptp(values, axis=0) > 0) & (deviation > 0), deviation, np.inf)
    random = np.random.RandomState(seed)  # unlike Generator's, its stream is the same in every release
    starts = (_settle(points, weights, _spread_centres(points, weights, k, random)) for _ in range(_STARTS))
    return min(starts, key=lambda start: start[0])[1]


def means(values: Floats, weights: Floats, labels: Labels) -> tuple[Floats, Floats]:
    """The weighted mean and the total weight of each cluster that has a member."""
    totals = np.bincount(labels, weights)
    sums = np.column_stack([np.bincount(labels, weights * column) for column in values.T])
    used = totals > 0
    return sums[used] / totals[used, None], totals[used].astype(float)


def _spread_centres(points: Floats, weights: Floats, k: int, random: np.random.RandomState) -> Floats:
    """k-means++: each centre is drawn with odds that grow with its squared distance from the others."""
    centres: list[Floats] = []
    odds, distance = weights, np.full(len(points), np.inf)
    while len(centres) < k and odds.sum() > 0:
        centres.append(points[random.choice(len(points), p=odds / odds.sum())])
        distance = np.minimum(distance, ((points - centres[-1]) ** 2).sum(axis=1))
        odds = weights * distance
    return np.array(centres)


def _settle(points: Floats, weights: Floats, centres: Floats) -> tuple[float, Labels]:
    """Lloyd's iteration. Returns the weighted sum of squared distances, and the labels."""
    from scipy.cluster.vq import vq

    spread = np.inf
    for _ in range(_MOST_ROUNDS):
        labels, distances = vq(points, centres, check_finite=False)
        before, spread = spread, float(weights @ distances**2)
        if spread >= before * (1 - _SETTLED):
            break
        centres, _totals = means(points, weights, labels)
    return spread, labels
