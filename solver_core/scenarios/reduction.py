"""A time series as k typical scenarios and its two worst hours."""

from typing import Any

import numpy as np

from solver_core.scenarios.columns import FACTOR_UNITS, GENERATION, POWER_UNITS, SOURCES, words
from solver_core.scenarios.kmeans import Floats, cluster, means
from solver_core.scenarios.models import ReducedScenarios, ReductionOptions, ReductionReport
from solver_core.scenarios.series import Measured, Series, read_series
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import quoted, storable
from solver_core.schema.study import Scenario
from solver_core.tabular.log import Log, refusal
from solver_core.tabular.options import checked

_LARGEST_FACTOR = 5
"""A column without a unit that goes beyond this holds powers, not factors."""
_CENTS = {"ct", "cent", "cents", "c", "p", "pence", "øre", "öre"}


def reduce_scenarios(data: bytes, **options: Any) -> ReducedScenarios:
    """The `scenarios` for a CSV file or workbook of measurements, and the `report` of how it was read.

    `options` are the fields of `ReductionOptions`. Raises `StudyError` with what is wrong with the file.
    """
    chosen, log = checked(ReductionOptions, options), Log()
    series = read_series(data, chosen, log)
    load, generation = (_role(series, role, log) for role in ("load", "generation"))
    price = _price(series, log)
    profiles = {
        _name(column): _factors(column, _generates(column.heading), log) for column in series.profiles
    }
    if profiles:
        log.note("assumed", "These columns are profiles, named by their headings.", *profiles)
    values = np.column_stack([load, generation, np.maximum(price, 0), *profiles.values()])

    def scenario(id: str, row: Floats, duration_h: float) -> Scenario:
        load_factor, generation_factor, price_per_mwh, *factors = (float(f"{value:.10g}") for value in row)
        return Scenario(
            id=id,
            duration_h=round(float(duration_h), 9),
            price_per_mwh=price_per_mwh,
            load_factor=load_factor,
            generation_factor=generation_factor,
            profiles=dict(zip(profiles, factors, strict=True)),
        )

    centres, hours = means(values, series.hours, cluster(values, series.hours, chosen.k, chosen.seed))
    by_load = np.lexsort(centres.T[::-1])
    scenarios = [scenario(f"s{n}", centres[c], hours[c]) for n, c in enumerate(by_load, start=1)]
    if len(scenarios) < chosen.k:
        log.note("assumed", f"The rows form only {len(scenarios)} clusters, not {chosen.k}.")
    demand = load if "load" in series.roles else _mean(profiles, False, load)
    supply = generation if "generation" in series.roles else _mean(profiles, True, generation)
    peaks = {
        "peak_load": np.lexsort((supply, -demand))[0],
        "peak_export": np.argmax(_generation_ratio(series, chosen, log) * supply - demand),
    }
    for id, position in peaks.items():
        scenarios.append(scenario(id, values[position], 0))
        log.note("assumed", f"The scenario {id} is {series.places[position]}.")
    report = ReductionReport(
        rows=len(values),
        duration_h=round(float(series.hours.sum()), 9),
        gap_h=round(series.gap_h, 9),
        negative_price_h=round(float(series.hours[price < 0].sum()), 9),
        notes=log.notes(),
    )
    return ReducedScenarios(scenarios=scenarios, report=report)


def _name(profile: Measured) -> str:
    if len(profile.heading) > 200:
        raise refusal(f"The heading {quoted(profile.heading)} is too long for a profile's name. Shorten it.")
    return storable(profile.heading)


def _generates(heading: str) -> bool:
    return bool(words(heading) & (GENERATION | SOURCES))


def _mean(profiles: dict[str, Floats], generating: bool, otherwise: Floats) -> Floats:
    members = [values for name, values in profiles.items() if _generates(name) == generating]
    return np.mean(members, axis=0) if members else otherwise


def _generation_ratio(series: Series, options: ReductionOptions, log: Log) -> float:
    if options.generation_ratio is not None:
        return options.generation_ratio
    load, generation = series.roles.get("load"), series.roles.get("generation")
    if load and generation and (peak := np.abs(load.values).max()):
        units = words(load.heading) & POWER_UNITS
        if units and units == words(generation.heading) & POWER_UNITS:
            return float(generation.values.max() / max(peak, 1 / LARGEST))
    log.note("assumed", "For the peak export, generation and load weigh alike. If not, set generation_ratio.")
    return 1


def _role(series: Series, role: str, log: Log) -> Floats:
    if role not in series.roles:
        log.note(
            "assumed", f"There is no {role} column, so {role}_factor is 1. To name one, set {role}_column."
        )
        return np.ones(len(series.hours))
    log.note("assumed", f"The {role} is the column {quoted(series.roles[role].heading)}.")
    return _factors(series.roles[role], role == "generation", log)


def _factors(column: Measured, generating: bool, log: Log) -> Floats:
    heading, values = column
    units, peak = words(heading), float(np.abs(values).max())
    if generating and values.min() < 0:
        if -values.min() > 0.1 * peak:
            raise refusal(
                f"The column {quoted(heading)} falls to {values.min():g}. Give generation as positive."
            )
        log.note("approximated", "Slightly negative generation counts as zero.", heading)
        values = np.maximum(values, 0)
    if "pct" in units:
        return values / 100
    if peak and not units & FACTOR_UNITS and (units & POWER_UNITS or peak > _LARGEST_FACTOR):
        log.note(
            "assumed",
            f"The column {quoted(heading)} is divided by its peak of {peak:g}, so the study's powers must be "
            "those at that peak.",
        )
        return values / peak
    return values


def _price(series: Series, log: Log) -> Floats:
    """Per MWh, and still negative where the file's is."""
    if "price" not in series.roles:
        log.note("assumed", "There is no price column, so the price is 1 and the cost is the energy lost.")
        return np.ones(len(series.hours))
    heading, price = series.roles["price"]
    scale = (10 if words(heading) & _CENTS else 1000) if "kwh" in words(heading) else 1
    conversion = f", times {scale} to make it per MWh" if scale != 1 else ", per MWh"
    log.note("assumed", f"The price is the column {quoted(heading)}{conversion}.")
    if price.max() * scale > LARGEST:
        raise refusal(f"The column {quoted(heading)} rises to {price.max():g}. Correct that price.")
    if count := int((price < 0).sum()):
        log.note("approximated", f"{count} negative prices count as zero: they would reward losses.")
    return price * scale
