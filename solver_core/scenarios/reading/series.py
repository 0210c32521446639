"""A CSV file or workbook of measurements as rows of numbers, each with a duration."""

from functools import partial
from typing import NamedTuple

import numpy as np

from solver_core.scenarios.kmeans import Floats
from solver_core.scenarios.models import ReductionOptions
from solver_core.scenarios.reading.columns import Columns, find_columns, header_score
from solver_core.scenarios.reading.doubts import note_doubts
from solver_core.scenarios.reading.headings import POWER_UNITS, REACTIVE_UNITS, is_energy, with_unit, words
from solver_core.scenarios.reading.margins import (
    from_first_measurement,
    note_total,
    split_units,
    without_totals,
)
from solver_core.scenarios.reading.outliers import Mask, without_codes, without_spikes
from solver_core.scenarios.reading.readings import Readings
from solver_core.scenarios.reading.times import TimeReader
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import quoted
from solver_core.tabular.archive import is_archive, unpack
from solver_core.tabular.budget import Budget
from solver_core.tabular.causes import Causes
from solver_core.tabular.log import Log, refusal
from solver_core.tabular.sheets import Row, Score, Sheet, read_csv
from solver_core.tabular.text import decode
from solver_core.tabular.workbook import is_workbook, read_workbook

MOST_CELLS = 10_000_000
"""Enough for a year of quarter hours with 280 columns."""
_PLAUSIBLE_FACTOR = 2


class Measured(NamedTuple):
    name: str
    heading: str
    """The name, with the unit if that has a row of its own."""
    values: Floats
    """NaN where a reading is missing. Energies have become powers."""


class Series(NamedTuple):
    """All the rows, by time."""

    places: list[str]
    hours: Floats
    counted: Mask
    """The rows that are no gaps. One of the others may still be a worst hour."""
    gap_h: float
    roles: dict[str, Measured]
    profiles: list[Measured]


class _Table(NamedTuple):
    sheet: Sheet
    names: list[str]
    headings: list[str]
    rows: list[Row]
    columns: Columns


def read_series(data: bytes, options: ReductionOptions, log: Log) -> Series:
    sheet, names, headings, rows, columns = _table(data, options, log)
    places, causes = [sheet.place(row) for row in rows], Causes()
    readings = Readings(rows, columns.roles.get("price"), sheet.delimiter, options.decimal)
    numbers = {
        column: readings.column(column, headings[column], places, causes)
        for column in (*columns.roles.values(), *columns.profiles)
    }
    order, row_hours, gap_h = TimeReader(readings, places, options, causes, log).timeline(names, columns)
    places, hours = [places[row] for row in order], np.array(row_hours)[order]
    by_time = np.array(order)

    def measured(column: int, role: str | None = None) -> Measured:
        read = Measured(names[column], headings[column], numbers[column][by_time])
        return read._replace(values=_credible(read, role, hours, places, options, log))

    roles = {role: measured(column, role) for role, column in columns.roles.items()}
    profiles = [measured(column) for column in columns.profiles]
    counted = _counted([*roles.values(), *(profiles if options.profiles else [])], profiles)
    for row in np.flatnonzero(~counted):
        log.note("left_out", "A row that lacks a value is a gap, and is not counted.", places[row])
    if empty := [profile.name for profile in profiles if np.isnan(profile.values).all()]:
        log.note("left_out", "These columns hold no numbers.", *empty)
    profiles = [profile for profile in profiles if profile.name not in empty]
    return Series(places, hours, counted, gap_h + float(hours[~counted].sum()), roles, profiles)


def _table(data: bytes, options: ReductionOptions, log: Log) -> _Table:
    score = partial(header_score, options)
    sheet = _sheet(data, options, score, log)
    if (parts := sheet.split(score, log)) is None:
        raise refusal(
            "The series has no header. Add a row such as time,load,generation,price, or name your own "
            "headings in load_column and the like."
        )
    log.stop_at_errors()
    names, rows = parts
    units, rows = split_units(sheet, _some(rows), log)
    columns = find_columns(names, units, from_first_measurement(_some(rows)), options, log)
    rows = _some(without_totals(sheet, rows, columns.time, log))
    table = _Table(sheet, names, list(map(with_unit, names, units)), rows, columns)
    if _ends_with_bare_total(table, options):
        note_total(sheet.place(rows.pop()), log)
    return table


def _some(rows: list[Row]) -> list[Row]:
    if not rows:
        raise refusal("The series has no rows below its header. Check that the file is complete.")
    return rows


def _ends_with_bare_total(table: _Table, options: ReductionOptions) -> bool:
    """Whether the last row has no time, and one of its numbers is the sum of those above it."""
    sheet, _names, headings, rows, columns = table
    if not columns.time or len(rows) < 3 or rows[-1].cells[columns.time[0]] != "":
        return False
    readings = Readings(rows, columns.roles.get("price"), sheet.delimiter, options.decimal)
    for column in (*columns.roles.values(), *columns.profiles):
        values = readings.column(column, headings[column], [""] * len(rows), Causes()).clip(-LARGEST, LARGEST)
        if values[-1] and np.isclose(np.nansum(values[:-1]), values[-1], rtol=1e-3):
            return True
    return False


def _credible(
    column: Measured, role: str | None, hours: Floats, places: list[str], options: ReductionOptions, log: Log
) -> Floats:
    """Codes are known by their digits, so they go before energies become powers. Spikes go after."""
    name, heading, values = column
    is_price = role == "price"
    if not options.keep_codes:
        values = without_codes(values, name, places, log, is_price)
    elif (beyond := np.flatnonzero(np.abs(values) > LARGEST)).size:
        raise refusal(
            f"{places[beyond[0]]}: {quoted(name)} holds {values[beyond[0]]:g}, which is beyond any "
            "measurement. Correct or delete it."
        )
    if is_price:  # its spikes are real
        return values
    note_doubts(heading, role, values, log)
    if is_energy(heading):
        log.note("assumed", "These columns are energies. Each is divided by its row's duration.", name)
        values = values / hours
    if options.keep_spikes:
        return values
    units = words(heading)
    plausible = (
        0 if units & (POWER_UNITS | REACTIVE_UNITS) else _PLAUSIBLE_FACTOR * (100 if "pct" in units else 1)
    )
    return without_spikes(values, name, places, log, plausible)


def _counted(needed: list[Measured], profiles: list[Measured]) -> Mask:
    """A column that became a profile only by being in the file may be of no use, so it makes no gap."""
    judged = needed or profiles
    missing = np.array([np.isnan(column.values) for column in judged])
    counted: Mask = missing.sum(axis=0) < (1 if needed else len(judged))
    if not counted.any():
        emptiest = judged[int(missing.sum(axis=1).argmax())].name
        raise refusal(
            f"Every row lacks a value, most often in {quoted(emptiest)}. Fill or delete that column."
        )
    return counted


def _sheet(data: bytes, options: ReductionOptions, score: Score, log: Log) -> Sheet:
    if not is_archive(data):
        return read_csv("", decode(data, options.encoding, log), score, Budget(MOST_CELLS))
    if not is_workbook(files := unpack(data)):
        raise refusal("This is a zip file. Unpack it, and give the CSV file.")
    sheets = [sheet for sheet in read_workbook(files, MOST_CELLS) if sheet.rows] or [Sheet("", [])]
    chosen = max(sheets, key=lambda sheet: sheet.best_score(score))
    if others := [sheet.name for sheet in sheets if sheet is not chosen]:
        log.note("left_out", f"Only the sheet {quoted(chosen.name)} is read.", *others)
    return chosen
