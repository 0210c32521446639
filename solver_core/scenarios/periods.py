"""Profiles as typical periods and peaks, where the power that each profile scales is known."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_ROUNDS = 30


class Periods(NamedTuple):
    typical: list[tuple[Floats, int]]
    """Each cluster's mean factors and number of rows, by rising net demand."""
    peaks: dict[str, int]
    """The row of each peak, by the id of its scenario."""


def typical_periods(factors: Floats, drawn_kw: Floats, size_kva: Floats, count: int) -> Periods:
    """`factors` is by row and profile, and all rows last equally long. Generation draws negative power.

    A profile counts by the power that it scales, so a small customer's does not split the clusters.
    """
    from scipy.cluster.vq import kmeans2

    points = factors * size_kva / max(size_kva.max(), 1e-9)
    count = min(count, len(np.unique(points.round(9), axis=0)))
    with warnings.catch_warnings(action="ignore"):  # of a cluster that ends empty, and is dropped below
        labels = kmeans2(points, count, _ROUNDS, minit="++", seed=np.random.RandomState(0))[1]
    members = (factors[labels == label] for label in np.unique(labels))
    typical = sorted(
        ((rows.mean(axis=0), len(rows)) for rows in members), key=lambda each: each[0] @ drawn_kw
    )
    net_kw = factors @ drawn_kw
    peaks = {
        "peak_load": int((factors @ np.maximum(drawn_kw, 0)).argmax()),
        "peak_import": int(net_kw.argmax()),
        "peak_export": int(net_kw.argmin()),
    }
    if peaks["peak_import"] == peaks["peak_load"]:
        del peaks["peak_import"]
    return Periods(typical, peaks)
