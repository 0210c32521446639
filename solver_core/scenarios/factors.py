"""Measured columns as the factors and the price that a scenario holds."""

import re
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from solver_core.scenarios.kmeans import Floats
from solver_core.scenarios.models import ReductionOptions
from solver_core.scenarios.reading.headings import (
    CENTS,
    FACTOR_UNITS,
    POWER_UNITS,
    REACTIVE_UNITS,
    is_generation,
    is_plant,
    is_reactive,
    words,
)
from solver_core.scenarios.reading.outliers import Mask
from solver_core.scenarios.reading.series import Measured, Series
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import listed, quoted, storable
from solver_core.tabular.log import Log, refusal

LOAD, GENERATION, PRICE, FIRST_PROFILE = range(4)

_LARGEST_FACTOR = 5
"""A column without a unit that goes beyond this holds powers, not factors."""
_OWN_USE = 0.1
"""The share of its peak that a generator may draw at a standstill."""
_LEAST_LOAD = 1e-3
"""A peak load below this share of the peak export is too small to scale by."""
_TOWERING = 10


class Factors(NamedTuple):
    values: Floats
    """By row and column: `LOAD`, `GENERATION`, `PRICE`, then the profiles. Missing ones are interpolated."""
    missing: Mask
    profiles: list[str]
    generating: Mask
    """By column."""
    negative_price: Mask
    generation_ratio: float


def to_factors(series: Series, options: ReductionOptions, log: Log) -> Factors:
    load = _role(series, "load", 1, log)
    generation = _role(series, "generation", options.generation_factor, log)
    price = _price(series, log)
    names, generating = list(map(_name, series.profiles)), _generating(series.profiles, options)
    profiles = [_factors(*pair, log) for pair in zip(series.profiles, generating, strict=True)]
    if names:
        log.note("assumed", "These columns are profiles, named by their headings.", *names)
    if plants := [name for name, generates in zip(names, generating, strict=True) if generates]:
        message = (
            "These profiles count as generation, and the others as load. If not, set generation_profiles."
        )
        log.note("assumed", message, *plants)
    columns = np.array([load, generation, np.maximum(price, 0), *profiles])
    missing, elapsed_h = np.isnan(columns), np.cumsum(series.hours)
    for column, absent in zip(columns, missing, strict=True):
        if absent.any():
            column[absent] = np.interp(elapsed_h[absent], elapsed_h[~absent], column[~absent])
    for name, absent in zip(names, missing[FIRST_PROFILE:] & series.counted, strict=True):
        if absent.any():
            log.note(
                "approximated",
                "These profiles lack values, which are interpolated. To make such rows gaps, set profiles.",
                f"{name}: {absent.sum()} from {series.places[absent.argmax()]}",
            )
    return Factors(
        columns.T,
        missing.T,
        names,
        np.array([False, True, False, *generating]),
        price < 0,
        _generation_ratio(series, options, log),
    )


def _name(profile: Measured) -> str:
    if len(profile.name) > 200:
        raise refusal(f"The heading {quoted(profile.name)} is too long for a profile's name. Shorten it.")
    return storable(profile.name)


def _generating(profiles: list[Measured], options: ReductionOptions) -> list[bool]:
    if not options.generation_profiles:
        return [
            not is_reactive(heading) and (is_generation(name) or (is_plant(name) and not _draws(values)))
            for name, heading, values in profiles
        ]
    names, chosen = [profile.name for profile in profiles], set()
    for pattern in options.generation_profiles:
        literal = re.sub(r"[\[?]", r"[\g<0>]", pattern.casefold())
        if not (matches := [name for name in names if fnmatchcase(name.casefold(), literal)]):
            cure = f"Choose from {listed(names)}." if names else "The file has none, so leave the option out."
            raise refusal(f"No profile is called {quoted(pattern)}, as generation_profiles has it. {cure}")
        chosen.update(matches)
    return [name in chosen for name in names]


def _draws(values: Floats) -> bool:
    return bool(-np.nanmin(values) > _OWN_USE * np.nanmax(np.abs(values)))


def _peak(values: Floats) -> float:
    """The peak load or, in a column that has next to none, the peak export."""
    highest, largest = float(np.nanmax(values)), float(np.nanmax(np.abs(values)))
    return highest if highest > _LEAST_LOAD * largest else largest


def _generation_ratio(series: Series, options: ReductionOptions, log: Log) -> float:
    if options.generation_ratio is not None:
        return options.generation_ratio
    load, generation = series.roles.get("load"), series.roles.get("generation")
    if load and generation and (peak := _peak(load.values)):
        units = words(load.heading) & POWER_UNITS
        if units and units == words(generation.heading) & POWER_UNITS:
            return float(np.nanmax(generation.values) / max(peak, 1 / LARGEST))
    log.note("assumed", "For the peak export, generation and load weigh alike. If not, set generation_ratio.")
    return 1


def _role(series: Series, role: str, otherwise: float, log: Log) -> Floats:
    if role not in series.roles:
        message = (
            f"There is no {role} column, so {role}_factor is {otherwise:g}. To name one, set {role}_column."
        )
        log.note("assumed", message)
        return np.full(len(series.hours), float(otherwise))
    log.note("assumed", f"The {role} is the column {quoted(series.roles[role].heading)}.")
    return _factors(series.roles[role], role == "generation", log)


def _factors(column: Measured, generating: bool, log: Log) -> Floats:
    _, heading, values = column
    units, lowest, largest = words(heading), np.nanmin(values), float(np.nanmax(np.abs(values)))
    if generating and lowest < 0:
        if _draws(values):
            raise refusal(f"The column {quoted(heading)} falls to {lowest:g}. Give generation as positive.")
        log.note("approximated", "Slightly negative generation counts as zero.", heading)
        values = np.maximum(values, 0)
    if "pct" in units:
        return values / 100
    is_power = units & (POWER_UNITS | REACTIVE_UNITS) or largest > _LARGEST_FACTOR
    if not largest or units & FACTOR_UNITS or not is_power:
        return values
    peak = largest if is_reactive(heading) else _peak(values)
    _note_scale(heading, values, peak, log)
    return values / peak


def _note_scale(heading: str, values: Floats, peak: float, log: Log) -> None:
    column = f"The column {quoted(heading)}"
    if peak > np.nanmax(values):
        scale = f"{peak:g}, the size of its lowest value, so the study's powers must have that size"
    else:
        scale = f"its peak of {peak:g}, so the study's powers must be those at that peak"
    log.note("assumed", f"{column} is divided by {scale}.")
    if (lowest := np.nanmin(values)) < -peak:
        log.note("assumed", f"{column} exports up to {-lowest:g}, which is a factor of {lowest / peak:.4g}.")
    if peak > _TOWERING * np.quantile(np.abs(values[np.abs(values) > 0]), 0.9):
        log.note(
            "assumed",
            f"{column} peaks at over {_TOWERING} times its usual high readings. The peak is kept as real. "
            "If it is not, delete it: it makes all the other factors small.",
        )


def _price(series: Series, log: Log) -> Floats:
    """Per MWh, and still negative where the file's is."""
    if "price" not in series.roles:
        log.note("assumed", "There is no price column, so the price is 1 and the cost is the energy lost.")
        return np.ones(len(series.hours))
    _, heading, price = series.roles["price"]
    scale = (10 if words(heading) & CENTS else 1000) if "kwh" in words(heading) else 1
    conversion = f", times {scale} to make it per MWh" if scale != 1 else ", per MWh"
    log.note("assumed", f"The price is the column {quoted(heading)}{conversion}.")
    if (highest := np.nanmax(price)) * scale > LARGEST:
        raise refusal(f"The column {quoted(heading)} rises to {highest:g}. Correct that price.")
    if count := int((price[series.counted] < 0).sum()):
        log.note("approximated", f"{count} negative prices count as zero: they would reward losses.")
    return price * scale
