"""Readings that are no measurements: a meter's codes for a gap, and lone spikes.

A real peak is the hour that matters most. So each rule asks for strong evidence, and each reading that is
dropped is reported with the option that keeps it.
"""

import numpy as np
from numpy.typing import NDArray

from solver_core.scenarios.kmeans import Floats
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import quoted
from solver_core.tabular.log import Log

Mask = NDArray[np.bool_]

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(3, 13) for part in range(4)]
_INTEGER_ENDS = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1]
_SIZES = [
    *_NINES,
    *(end / scale for end in _INTEGER_ENDS for scale in (1, 10, 100, 1000) if end / scale > 999),
]
_CODES = np.array([*_SIZES, *(-size for size in _SIZES), -99, -99.9, -99.99, -999.25])
_SMALLEST_CODE = np.abs(_CODES).min()
_SMALLEST_PRICE_CODE = 9999
"""Markets do reach 999."""

_SPIKE = 3
"""A spike is more than so many times its neighbours, and every reading that is not lone itself."""
_DOUBTFUL = 1.5
_FEWEST_ROWS = 12
_FEW = 3
_RARE = 0.005
"""Spikes that are more than a few, and more than this share of the rows, are how the load behaves."""


def without_codes(values: Floats, heading: str, places: list[str], log: Log, is_price: bool) -> Floats:
    """A number like 9999 is a code if it lies outside the other readings and they do not lead up to it."""
    suspect = np.abs(values) >= (_SMALLEST_PRICE_CODE if is_price else _SMALLEST_CODE)
    suspect[suspect] = np.isin(values[suspect], _CODES)
    codes = np.abs(values) > LARGEST
    others = np.flatnonzero(~(suspect | codes | np.isnan(values)))
    if len(others) < 2:
        codes |= suspect
    elif suspect.any():
        rest, at = values[others], np.flatnonzero(suspect)
        after = np.searchsorted(others, at)
        neighbours = rest[np.clip([after - 1, after], 0, len(rest) - 1)]
        usual_step = np.quantile(np.abs(np.diff(rest)), 0.9)
        jumps = np.abs(neighbours - values[at]).min(axis=0) > 2 * usual_step
        outside = (values[at] < rest.min()) | (values[at] > rest.max())
        codes[at] = (outside & jumps) | ((values[at] < 0) & (rest.min() >= 0))
    if codes.any():
        log.note(
            "left_out",
            f"These readings of {quoted(heading)} are a meter's codes for a gap, and are dropped. "
            "If they are measurements, set keep_codes.",
            *_named(values, codes, places),
        )
    return np.where(codes, np.nan, values)


def without_spikes(values: Floats, heading: str, places: list[str], log: Log, plausible: float) -> Floats:
    """No reading up to the size `plausible` is a spike."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < _FEWEST_ROWS:
        return values
    sizes = np.abs(values[known])
    padded = np.pad(sizes, 1)
    lone = sizes > _DOUBTFUL * np.maximum(padded[:-2], padded[2:])
    ordinary = sizes[~lone].max()
    high, spikes = np.zeros(len(values), bool), np.zeros(len(values), bool)
    high[known] = sizes > max(_DOUBTFUL * ordinary, plausible)
    spikes[known] = sizes > max(_SPIKE * ordinary, plausible)
    spikes[known] &= sizes > _DOUBTFUL * sizes[~spikes[known]].max()  # not just above a peak that is kept
    if not ordinary or spikes.sum() > max(_FEW, _RARE * len(known)):
        spikes[:] = False
    if spikes.any():
        log.note(
            "left_out",
            f"These lone readings of {quoted(heading)} are over {_SPIKE} times its lasting peak of "
            f"{ordinary:g}. They are dropped as spikes, so no scenario checks the limits at them. "
            "If they are real, set keep_spikes.",
            *_named(values, spikes, places),
        )
    if (kept := high & ~spikes).any():
        log.note(
            "assumed",
            f"These lone readings of {quoted(heading)} are far above its lasting peak of {ordinary:g}, "
            "and are kept as real. If they are not, delete them.",
            *_named(values, kept, places),
        )
    return np.where(spikes, np.nan, values)


def _named(values: Floats, chosen: Mask, places: list[str]) -> list[str]:
    """The largest first, because a long list is shown only in part."""
    rows = sorted(np.flatnonzero(chosen), key=lambda row: -abs(values[row]))
    return [f"{places[row]}: {values[row]:.10g}" for row in rows]
