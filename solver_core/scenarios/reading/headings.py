"""What the words of a heading say about a column: its unit, and whether it is load or generation."""

import re

from solver_core.tabular.sheets import Cell, key

POWER_UNITS = {"w", "kw", "mw", "gw", "wh", "kwh", "mwh", "gwh", "kva", "mva"}
REACTIVE_UNITS = {"kvar", "mvar", "kvarh", "mvarh"}
FACTOR_UNITS = {"pu", "factor"}
UNITS = POWER_UNITS | FACTOR_UNITS | {"pct"}
CENTS = {"ct", "cent", "cents", "c", "p", "pence", "øre", "öre"}
LOAD = {"load", "demand", "consumption"}
GENERATION = {"generation", "gen", "production"}
SOURCES = {"pv", "solar", "wind"}

_ENERGY_UNITS = {"wh", "kwh", "mwh", "gwh", "kvarh", "mvarh"}
_PER_ENERGY = re.compile(r"(?:eur|usd|gbp|ct|[€$£¢]) ?[/_] ?[km]wh|per[ _][km]wh", re.IGNORECASE)
_PLANT = re.compile(r"(?:pv|solar|wind|wp|bm)\d+|(?:hydro|biomass|chp)\d*")
"""Numbered plants, as SimBench has them: WP is wind power and BM biomass."""


def words(heading: Cell) -> set[str]:
    spelt = key(str(heading).replace("¢", " ct "))
    return set(re.sub(r"(?<![^_])p_u(?![^_])", "pu", spelt).split("_"))


def with_unit(heading: str, unit: str) -> str:
    return f"{heading} [{unit}]" if unit else heading


def is_energy(heading: str) -> bool:
    """kWh is an energy, but kWh/h is a power and EUR/kWh a price."""
    found = words(heading)
    per_hour = re.search(r"wh ?/ ?h\b", heading, re.IGNORECASE)
    return bool(found & _ENERGY_UNITS) and not (
        found & {"price", "pct", "pu"} or per_hour or _PER_ENERGY.search(heading)
    )


def is_reactive(heading: str) -> bool:
    return bool(words(heading) & (REACTIVE_UNITS | {"q", "qload", "reactive"}))


def is_generation(heading: str) -> bool:
    return bool(words(heading) & (GENERATION | SOURCES))


def is_plant(heading: str) -> bool:
    """A weaker sign of generation than `is_generation`: a pumped hydro plant also draws power."""
    return any(map(_PLANT.fullmatch, words(heading)))


def is_profile_name(heading: str) -> bool:
    return bool(words(heading) & (LOAD | {"pload", "qload"})) or is_generation(heading) or is_plant(heading)
