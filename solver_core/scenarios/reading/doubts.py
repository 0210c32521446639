"""Caveats about a column that can be read, but probably does not hold what it is taken for."""

import re

import numpy as np

from solver_core.scenarios.kmeans import Floats
from solver_core.scenarios.reading.headings import LOAD, is_energy, is_profile_name, is_reactive, words
from solver_core.schema.findings import quoted
from solver_core.tabular.log import Log

_CURRENT = re.compile(r"[(\[]k?a[)\]]|(?<![a-z])amp(?:s|eres?)?(?![a-z])", re.IGNORECASE)
_WEATHER = re.compile(r"speed|radia[nt]|\bk?m ?/ ?[sh]\b|/ ?m[2²]", re.IGNORECASE)
_SLIGHT_LOAD = 0.1
"""A column whose peak load is below this share of its peak export hardly draws at all."""
_FEWEST_READINGS = 12
_RISING, _FALLING = 0.25, 0.02
"""The shares of its steps in which a register at least rises and, by being reset, at most falls."""


def note_doubts(heading: str, role: str | None, values: Floats, log: Log) -> None:
    """`role` is None for a profile. `values` are by time, and an energy is not yet a power."""
    known = values[~np.isnan(values)]
    if known.size and (doubt := _doubt(heading, role, known)):
        log.note("assumed", f"The column {quoted(heading)} {doubt}", caveat=True)


def _doubt(heading: str, role: str | None, values: Floats) -> str | None:
    cure = f"set {role}_column to a column of active power" if role else "give the power in its place"
    if is_energy(heading) and _counts_up(values):
        return (
            "keeps rising, like a meter's running total, but is read as the energy of each row. "
            "If it is a total, give the differences between its readings."
        )
    if is_reactive(heading):
        return f"looks like reactive power, but is taken as the {role}. If it is, {cure}." if role else None
    if _WEATHER.search(heading) and (role or is_profile_name(heading)):
        return f"looks like weather, but is read as if power were in proportion to it. If it is not, {cure}."
    if _CURRENT.search(heading):
        return (
            "looks like a current, which shows no export and is read as factors if it stays small. "
            f"Convert it to kW, or {cure}."
        )
    is_load = role == "load" or (role is None and words(heading) & LOAD)
    if is_load and values.min() < 0 and values.max() < -_SLIGHT_LOAD * values.min():
        return (
            "is hardly ever positive, so its loads feed the network. "
            "If the file counts consumption as negative, reverse its sign."
        )
    return None


def _counts_up(values: Floats) -> bool:
    if len(values) < _FEWEST_READINGS:
        return False
    earlier, later = values[:-1], values[1:]
    return bool((later > earlier).mean() >= _RISING and (later < earlier).mean() <= _FALLING)
