"""A CSV file or workbook of measurements as rows of numbers, each with a duration."""

import math
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from solver_core.scenarios.columns import Columns, find_columns, header_score, is_missing
from solver_core.scenarios.durations import Timeline, resolve_dates, timeline
from solver_core.scenarios.kmeans import Floats
from solver_core.scenarios.models import ReductionOptions
from solver_core.scenarios.timestamps import FIRST_SERIAL_DAY, from_number, is_stamp, read_stamp
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import quoted
from solver_core.tabular.archive import is_archive, unpack
from solver_core.tabular.log import Log, Unusable, refusal
from solver_core.tabular.numerals import Numerals, is_numeral
from solver_core.tabular.sheets import Row, Score, Sheet, as_text, key, read_csv
from solver_core.tabular.text import decode
from solver_core.tabular.workbook import is_workbook, read_workbook


class Measured(NamedTuple):
    heading: str
    values: Floats


class Series(NamedTuple):
    """The complete rows, by time."""

    places: list[str]
    hours: Floats
    gap_h: float
    roles: dict[str, Measured]
    profiles: list[Measured]


def read_series(data: bytes, options: ReductionOptions, log: Log) -> Series:
    score = partial(header_score, options)
    sheet = _sheet(data, options, score, log)
    if (parts := sheet.split(score, log)) is None:
        raise refusal(
            "The series has no header. Add a row such as time,load,generation,price, or name your own "
            "headings in load_column and the like."
        )
    log.stop_at_errors()
    header, rows = parts
    if not rows:
        raise refusal("The series has no rows below its header. Check that the file is complete.")
    columns = find_columns(header, rows, options, log)
    measured = [*columns.roles.values(), *columns.profiles]
    reader = _Reader(sheet, header, rows, options, log)
    table = reader.numbers(measured)
    order, hours, gap_h = reader.timeline(columns)
    complete = np.isnan(table).sum(axis=1) == 0
    if not complete.any():
        emptiest = header[measured[int(np.isnan(table).sum(axis=0).argmax())]]
        raise refusal(
            f"Every row lacks a value, most often in {quoted(emptiest)}. Fill or delete that column."
        )
    for position in np.flatnonzero(~complete):
        gap_h += hours[position]
        log.note(
            "left_out", "A row that lacks a value is a gap, and is not counted.", reader.places[position]
        )
    used = [position for position in order if complete[position]]
    values = {column: Measured(header[column], table[used, n]) for n, column in enumerate(measured)}
    return Series(
        [reader.places[position] for position in used],
        np.array(hours)[used],
        gap_h,
        {role: values[column] for role, column in columns.roles.items()},
        [values[column] for column in columns.profiles],
    )


def _sheet(data: bytes, options: ReductionOptions, score: Score, log: Log) -> Sheet:
    if not is_archive(data):
        return read_csv("", decode(data, options.encoding, log), score)
    if not is_workbook(files := unpack(data)):
        raise refusal("This is a zip file. Unpack it, and give the CSV file.")
    sheets = [sheet for sheet in read_workbook(files) if sheet.rows] or [Sheet("", [])]
    chosen = max(sheets, key=lambda sheet: sheet.best_score(score))
    if others := [sheet.name for sheet in sheets if sheet is not chosen]:
        log.note("left_out", f"Only the sheet {quoted(chosen.name)} is read.", *others)
    return chosen


class _Reader:
    def __init__(
        self, sheet: Sheet, header: list[str], rows: list[Row], options: ReductionOptions, log: Log
    ) -> None:
        self._header, self._rows, self._options, self._log = header, rows, options, log
        self.places = [sheet.place(row) for row in rows]
        self._numerals = Numerals(
            (cell for row in rows for cell in row.cells), sheet.delimiter, options.decimal
        )

    def numbers(self, columns: list[int]) -> Floats:
        """NaN where a value is missing."""
        table = np.empty((len(self._rows), len(columns)))
        for position, (row, place) in enumerate(zip(self._rows, self.places, strict=True)):
            for n, column in enumerate(columns):
                try:
                    table[position, n] = self._number(row, column)
                except Unusable as problem:
                    self._log.error(f"{place}: {quoted(self._header[column])} {problem}", place)
        self._log.stop_at_errors()
        return table

    def _number(self, row: Row, column: int) -> float:
        if is_missing(cell := row.cells[column]):
            return math.nan
        if abs(number := self._numerals.read(cell, in_percent="pct" in key(self._header[column]))) > LARGEST:
            raise Unusable(f"holds {number:g}, which is beyond any measurement. Correct or delete it.")
        return number

    def timeline(self, columns: Columns) -> Timeline:
        order = list(range(len(self._rows)))
        if columns.duration is not None:
            hours = self.numbers([columns.duration])[:, 0]
            for position in np.flatnonzero(~(hours >= 1e-6)):
                self._log.error(f"{self.places[position]}: duration_h is not above 0. Correct it.")
            self._log.stop_at_errors()
            self._log.note("assumed", "Each row lasts for its duration_h. Timestamps are not read.")
            return Timeline(order, hours.tolist(), 0)
        if not columns.time:
            if self._options.step_h is None:
                self._log.note(
                    "assumed", "There are no timestamps, so each row is one hour. If not, set step_h."
                )
            return Timeline(order, [self._options.step_h or 1] * len(order), 0)
        return timeline(self._moments(*columns.time), self.places, self._options, self._log)

    def _hours_per_count(self, column: int) -> float | None:
        """None unless the column counts hours or steps."""
        if key(self._header[column]) == "hour":
            return 1
        counts = self._numerals.read(self._rows[0].cells[column]) < FIRST_SERIAL_DAY
        return self._options.step_h if counts else None

    def _moments(self, column: int, clock: int | None = None) -> list[datetime]:
        heading, first = self._header[column], self._rows[0].cells[column]
        counted = is_numeral(first) and not is_stamp(as_text(first))
        moments, stamps = [], []
        for row, place in zip(self._rows, self.places, strict=True):
            with self._log.reading(f"{place}: {quoted(heading)}", place):
                if counted:
                    moments.append(
                        from_number(self._numerals.read(row.cells[column]), self._hours_per_count(column))
                    )
                else:
                    stamps.append(read_stamp(_joined(row, column, clock)))
        self._log.stop_at_errors()
        if len({moment.tzinfo for moment in moments}) > 1:
            raise refusal(f"The column {quoted(heading)} mixes kinds of numbers. Write all times alike.")
        return moments or resolve_dates(stamps, self.places, self._options.date_order, self._log)


def _joined(row: Row, column: int, clock: int | None) -> str:
    """A timestamp's text, from one cell or from a date and a time of day."""
    day = as_text(row.cells[column])
    if clock is None:
        return day
    time = as_text(row.cells[clock])
    return f"{day} {time}" if ":" in time else f"{day} {time}:00"
