"""What each column of a time series holds, judged by its heading."""

import re
from typing import NamedTuple

from solver_core.scenarios.models import ReductionOptions
from solver_core.scenarios.reading.headings import (
    FACTOR_UNITS,
    GENERATION,
    LOAD,
    SOURCES,
    UNITS,
    is_profile_name,
    with_unit,
    words,
)
from solver_core.scenarios.reading.timestamps import is_clock, is_stamp
from solver_core.schema.findings import listed, quoted
from solver_core.schema.spelling import Speller
from solver_core.tabular.log import Log, refusal
from solver_core.tabular.numerals import is_numeral
from solver_core.tabular.sheets import Cell, Row, as_text, filled, key

_TIME = {"time", "timestamp", "datetime", "date", "hour"}
_COUNTERS = {"", "index", "id", "row", "unnamed_0", "year", "month", "day", "weekday", "hour"}


class Columns(NamedTuple):
    """Positions in the header."""

    time: list[int]
    """One column, a date and a time of day, or none."""
    duration: int | None
    roles: dict[str, int]
    """Those of `load`, `generation` and `price` that the file has."""
    profiles: list[int]


def _stem(heading: Cell) -> str:
    return "_".join(sorted(words(heading) - UNITS))


def header_score(options: ReductionOptions, cells: list[Cell]) -> float:
    """The headings that are recognised and, to break a tie, the width."""
    stated = [options.time_column, options.load_column, options.generation_column, options.price_column]
    wanted = {key(heading) for heading in (*stated, *options.profiles) if heading}
    known = _TIME | LOAD | GENERATION | SOURCES | {"price"}
    recognised = sum(key(cell) in wanted or bool(words(cell) & known) for cell in cells)
    if not recognised and any(map(is_numeral, cells)):
        return 0
    return recognised + sum(map(filled, cells)) / 10_000


def find_columns(
    header: list[str], units: list[str], rows: list[Row], options: ReductionOptions, log: Log
) -> Columns:
    free = {
        position: heading
        for position, heading in enumerate(header)
        if heading or any(filled(row.cells[position]) for row in rows)
    }
    stated = {
        "time": options.time_column,
        "load": options.load_column,
        "generation": options.generation_column,
        "price": options.price_column,
    }
    roles = {role: _take(free, heading) for role, heading in stated.items() if heading}
    profiles = [_take(free, heading) for heading in options.profiles]
    time = [roles.pop("time")] if "time" in roles else _time_columns(free, rows[0])
    duration = next((position for position, heading in free.items() if key(heading) == "duration_h"), None)
    free = {position: heading for position, heading in free.items() if position not in (*time, duration)}
    labels = list(map(with_unit, header, units))
    for role in ("price", "load", "generation"):
        if role not in roles and (found := _recognise(role, {n: labels[n] for n in free})) is not None:
            roles[role] = found
            del free[found]
    if not (roles or profiles or options.generation_profiles or _are_profiles(list(free.values()))):
        raise refusal(
            f"None of the columns {listed(header)} is called load, generation or price. "
            "Rename them, or set load_column, generation_column, price_column or profiles."
        )
    taken = {_stem(header[position]) for position in roles.values()}
    for position, heading in free.items():
        if options.profiles or key(heading) in _COUNTERS or heading.startswith("#"):
            log.note("left_out", "These columns are not read.", heading or f"column {position + 1}")
        elif _stem(heading) in taken:
            log.note("left_out", "These columns repeat another in a different unit.", heading)
        elif not any(is_numeral(as_text(row.cells[position]).rstrip(" %")) for row in rows):
            log.note("left_out", "These columns hold no numbers.", heading)
        else:
            profiles.append(position)
    if not roles and not profiles:
        raise refusal(
            f"None of the columns {listed(header)} holds measurements. Write them as plain numbers."
        )
    names = [header[position] for position in profiles]
    if len(set(names)) < len(names):
        raise refusal(f"Two of the profiles {listed(names)} have the same heading. Give each its own.")
    return Columns(time, duration, roles, profiles)


def _are_profiles(headings: list[str]) -> bool:
    """Whether a file with no load, generation or price column is still understood."""
    families = [re.sub(r"\d+", "", key(heading)) for heading in headings if heading]
    return any(map(is_profile_name, headings)) or len(set(families)) < len(families)


def _take(free: dict[int, str], wanted: str) -> int:
    matches = [position for position, heading in free.items() if key(heading) == key(wanted)]
    if len(matches) > 1:
        raise refusal(f"Several columns are called {quoted(wanted)}. Give each its own heading.")
    if not matches:
        advice = Speller(free.values()).advice(wanted, f"Choose from {listed(list(free.values()))}.")
        raise refusal(f"There is no column {quoted(wanted)}, or it is named twice in the options. {advice}")
    del free[matches[0]]
    return matches[0]


def _time_columns(free: dict[int, str], first: Row) -> list[int]:
    """The first column of dates, with the time of day if that has its own.

    Or else one that is called time, or holds times of day.
    """
    texts = {position: as_text(first.cells[position]) for position in free}
    called_time = [position for position, heading in free.items() if words(heading) & _TIME]
    for position, text in texts.items():
        if is_stamp(text) and (position in called_time or not is_numeral(text)):
            clocks = [other for other in texts if ":" in texts[other] and is_stamp(f"{text} {texts[other]}")]
            hours = [other for other in called_time if key(free[other]) == "hour" and ":" not in text]
            return [position, *(clocks or hours)[:1]]
    named = [position for position in called_time if not words(free[position]) & (UNITS | {"price"})]
    return ([position for position, text in texts.items() if is_clock(text)] or named)[:1]


def _recognise(role: str, free: dict[int, str]) -> int | None:
    """The column with the role's plain name or else its word. Of several units, per unit is taken."""
    names = {"load": LOAD, "generation": GENERATION, "price": {"price"}}[role]
    matches = [position for position, heading in free.items() if _stem(heading) in names]
    if not matches:
        related = names | SOURCES if role == "generation" else names
        matches = [position for position, heading in free.items() if words(heading) & related]
        if role != "price" and len({_stem(free[position]) for position in matches}) > 1:
            return None  # solar beside wind, or one load beside another: each is a profile
    matches = [position for position in matches if words(free[position]) & FACTOR_UNITS] or matches
    if len(matches) > 1:
        headings = listed([free[position] for position in matches])
        raise refusal(f"The {role} may be any of the columns {headings}. Set {role}_column.")
    return matches[0] if matches else None
