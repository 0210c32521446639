"""A time series as k typical scenarios and its two worst hours."""

from typing import Any

import numpy as np

from solver_core.scenarios.factors import FIRST_PROFILE, Factors, to_factors
from solver_core.scenarios.kmeans import Floats, cluster, means
from solver_core.scenarios.models import ReducedScenarios, ReductionOptions, ReductionReport
from solver_core.scenarios.reading.series import read_series
from solver_core.scenarios.worst_hours import worst_hours
from solver_core.schema.study import Scenario
from solver_core.tabular.log import Log
from solver_core.tabular.options import checked

_PEAK_MARGIN = 1.05


def reduce_scenarios(data: bytes, **options: Any) -> ReducedScenarios:
    """The `scenarios` for a CSV file or workbook of measurements, and the `report` of how it was read.

    `options` are the fields of `ReductionOptions`. Raises `StudyError` with what is wrong with the file.
    """
    chosen, log = checked(ReductionOptions, options), Log()
    series = read_series(data, chosen, log)
    factors = to_factors(series, chosen, log)
    values, weights = factors.values[series.counted], series.hours[series.counted]

    def scenario(id: str, row: Floats, duration_h: float) -> Scenario:
        load_factor, generation_factor, price_per_mwh, *others = (float(f"{value:.10g}") for value in row)
        return Scenario(
            id=id,
            duration_h=round(float(duration_h), 9),
            price_per_mwh=price_per_mwh,
            load_factor=load_factor,
            generation_factor=generation_factor,
            profiles=dict(zip(factors.profiles, others, strict=True)),
        )

    centres, hours = means(values, weights, cluster(values, weights, chosen.k, chosen.seed))
    by_load = np.lexsort(centres.T[::-1])
    scenarios = [scenario(f"s{n}", centres[c], hours[c]) for n, c in enumerate(by_load, start=1)]
    if len(scenarios) < chosen.k:
        log.note("assumed", f"The rows form only {len(scenarios)} clusters, not {chosen.k}.")
    peaks = worst_hours(series, factors, log)
    scenarios += [scenario(id, row, 0) for id, row in peaks.items()]
    _note_missed_peaks(factors, np.vstack([centres, *peaks.values()]), log)
    report = ReductionReport(
        rows=len(values),
        duration_h=round(float(weights.sum()), 9),
        gap_h=round(series.gap_h, 9),
        negative_price_h=round(float(series.hours[factors.negative_price & series.counted].sum()), 9),
        notes=log.notes(),
    )
    return ReducedScenarios(scenarios=scenarios, report=report)


def _note_missed_peaks(factors: Factors, scenarios: Floats, log: Log) -> None:
    peaks, held = factors.values.max(axis=0)[FIRST_PROFILE:], scenarios.max(axis=0)[FIRST_PROFILE:]
    for name, peak, most in zip(factors.profiles, peaks, held, strict=True):
        if peak > _PEAK_MARGIN * abs(most):
            log.note(
                "approximated",
                "These profiles peak in an hour that is no scenario. If one of them alone can break a limit, "
                "add a scenario with its peak and a duration of 0.",
                f"{name}: {peak:.3g}, in the scenarios {most:.3g}",
            )
