"""The rows of a series in which the limits are hardest to keep."""

import numpy as np

from solver_core.scenarios.factors import FIRST_PROFILE, GENERATION, LOAD, PRICE, Factors
from solver_core.scenarios.kmeans import Floats
from solver_core.scenarios.reading.headings import is_reactive
from solver_core.scenarios.reading.outliers import Mask
from solver_core.scenarios.reading.series import Series
from solver_core.tabular.log import Log


def worst_hours(series: Series, factors: Factors, log: Log) -> dict[str, Floats]:
    """The factors of `peak_load` and `peak_export`. A row that is a gap competes with what it does hold."""
    loads, generators = (_columns(series, factors, generating) for generating in (False, True))
    demand, supply = (
        factors.values[:, columns].mean(axis=1) if columns else np.ones(len(series.hours))
        for columns in (loads, generators)
    )
    has_load, has_supply = (
        series.counted | ~factors.missing[:, columns].all(axis=1) for columns in (loads, generators)
    )
    export = factors.generation_ratio * supply - demand
    rows = {
        "peak_load": int(np.lexsort((~series.counted, supply, -demand, ~has_load))[0]),
        "peak_export": int(np.lexsort((~series.counted, -export, ~(has_load | has_supply)))[0]),
    }
    peaks = {}
    for id, row in rows.items():
        log.note("assumed", f"The scenario {id} is {series.places[row]}.")
        peaks[id] = _completed(factors, row, ~factors.generating if id == "peak_load" else factors.generating)
        if np.delete(factors.missing[row], PRICE).any():
            log.note("approximated", f"Where its row lacks a value, {id} takes the worst of that column.")
    return peaks


def _columns(series: Series, factors: Factors, generating: bool) -> list[int]:
    """The role's own column, or else the profiles of active power of that kind."""
    if ("generation" if generating else "load") in series.roles:
        return [GENERATION if generating else LOAD]
    return [
        column
        for column, profile in enumerate(series.profiles, start=FIRST_PROFILE)
        if factors.generating[column] == generating and not is_reactive(profile.heading)
    ]


def _completed(factors: Factors, row: int, high_is_worse: Mask) -> Floats:
    worst = np.where(high_is_worse, factors.values.max(axis=0), factors.values.min(axis=0))
    worst[PRICE] = factors.values[row, PRICE]
    return np.where(factors.missing[row], worst, factors.values[row])
