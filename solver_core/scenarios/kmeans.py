"""Seeded k-means with a weight per point, which SciPy's lacks: rows may stand for different durations."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Labels = NDArray[np.intp]

_STARTS = 10
_MOST_ROUNDS = 200
_SETTLED = 1e-6
"""The relative fall in spread below which a start has converged."""
_MOST_VALUES = 50_000
"""In a larger table the starts compete on a sample of the rows, and only the winner sees them all."""
_SAMPLE_ROWS = 2000
_SAMPLE_ROWS_PER_CLUSTER = 20
_ROUNDS_AFTER_SAMPLE = 10


def cluster(values: Floats, weights: Floats, k: int, seed: int) -> Labels:
    """Each row's cluster, from the best of several starts. Columns count alike, whatever their unit.

    There are fewer than `k` clusters if there are fewer distinct rows.
    """
    shares = weights / weights.sum()
    points = np.subtract(values, shares @ values, order="C")
    deviation = np.sqrt(np.einsum("r,rc,rc->c", shares, points, points))
    points /= np.where((np.ptp(values, axis=0) > 0) & (deviation > 0), deviation, np.inf)
    random = np.random.RandomState(seed)  # unlike Generator's, its stream is the same in every release
    size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_CLUSTER * k, _MOST_VALUES // points.shape[1])
    if len(points) > size:
        sample, alike = points[random.choice(len(points), size, p=shares)], np.ones(size)
        centres, _totals = means(sample, alike, _best_start(sample, alike, k, random))
        if len(centres) == k:  # otherwise the sample may have missed rare rows
            return _settle(points, weights, centres, _ROUNDS_AFTER_SAMPLE)[1]
    return _best_start(points, weights, k, random)


def means(values: Floats, weights: Floats, labels: Labels) -> tuple[Floats, Floats]:
    """The weighted mean and the total weight of each cluster that has a member."""
    from scipy.sparse import csc_array

    totals = np.bincount(labels, weights)
    sums = csc_array((weights, labels, np.arange(len(labels) + 1))) @ values
    used = totals > 0
    return sums[used] / totals[used, None], totals[used].astype(float)


def _best_start(points: Floats, weights: Floats, k: int, random: np.random.RandomState) -> Labels:
    starts = (_settle(points, weights, _spread_centres(points, weights, k, random)) for _ in range(_STARTS))
    return min(starts, key=lambda start: start[0])[1]


def _spread_centres(points: Floats, weights: Floats, k: int, random: np.random.RandomState) -> Floats:
    """k-means++: each centre is drawn with odds that grow with its squared distance from the others."""
    centres: list[Floats] = []
    odds, distance = weights, np.full(len(points), np.inf)
    while len(centres) < k and odds.sum() > 0:
        centres.append(points[random.choice(len(points), p=odds / odds.sum())])
        distance = np.minimum(distance, ((points - centres[-1]) ** 2).sum(axis=1))
        odds = weights * distance
    return np.array(centres)


def _settle(
    points: Floats, weights: Floats, centres: Floats, rounds: int = _MOST_ROUNDS
) -> tuple[float, Labels]:
    """Lloyd's iteration. Returns the weighted sum of squared distances, and the labels."""
    from scipy.cluster.vq import vq

    spread = np.inf
    for _ in range(rounds):
        labels, distances = vq(points, centres, check_finite=False)
        before, spread = spread, float(weights @ distances**2)
        if spread >= before * (1 - _SETTLED):
            break
        centres, _totals = means(points, weights, labels)
    return spread, labels
