"""The time columns of a series as a timeline."""

from collections.abc import Callable, Iterable
from datetime import datetime
from typing import TypeVar

import numpy as np

from solver_core.scenarios.models import ReductionOptions
from solver_core.scenarios.reading.columns import Columns
from solver_core.scenarios.reading.durations import Timeline, on_one_day, resolve_dates, timeline
from solver_core.scenarios.reading.readings import Readings
from solver_core.scenarios.reading.timestamps import (
    FIRST_SERIAL_DAY,
    from_number,
    is_clock,
    is_stamp,
    read_clock,
    read_stamp,
)
from solver_core.schema.base import LARGEST
from solver_core.schema.findings import quoted
from solver_core.tabular.causes import Causes
from solver_core.tabular.log import Log, Unusable, refusal
from solver_core.tabular.numerals import is_numeral
from solver_core.tabular.sheets import Cell, as_text, key

Written = TypeVar("Written")
Read = TypeVar("Read")


class TimeReader:
    """It stops at the first step that finds errors, and reports those already in `causes` with them."""

    def __init__(
        self, readings: Readings, places: list[str], options: ReductionOptions, causes: Causes, log: Log
    ) -> None:
        self._readings, self._places, self._options = readings, places, options
        self._causes, self._log = causes, log

    def timeline(self, header: list[str], columns: Columns) -> Timeline:
        order = list(range(len(self._places)))
        if columns.duration is not None:
            return Timeline(order, self._durations(columns.duration), 0)
        if columns.time:
            moments = self._moments(header[columns.time[0]], *columns.time)
            return timeline(moments, self._places, self._options, self._log)
        self._stop_at_errors()
        if self._options.step_h is None:
            self._log.note("assumed", "There are no timestamps, so each row is one hour. If not, set step_h.")
        return Timeline(order, [self._options.step_h or 1.0] * len(order), 0)

    def _durations(self, column: int) -> list[float]:
        hours = self._readings.column(column, "duration_h", self._places, self._causes)
        self._stop_at_errors()
        for row in np.flatnonzero(~((hours >= 1e-6) & (hours <= LARGEST / len(hours)))):
            place = self._places[row]
            self._causes.add(place, f"{place}: duration_h is not above 0, or is far too long. Correct it.")
        self._stop_at_errors()
        self._log.note("assumed", "Each row lasts for its duration_h. Timestamps are not read.")
        return [float(value) for value in hours]

    def _moments(self, heading: str, column: int, clock: int | None = None) -> list[datetime]:
        cells = self._readings.cells[column]
        if is_numeral(cells[0]) and not is_stamp(as_text(cells[0])):
            moments = self._each(lambda cell: self._from_number(cell, heading, cells[0]), cells, heading)
            if len({moment.tzinfo for moment in moments}) > 1:
                raise refusal(f"The column {quoted(heading)} mixes kinds of numbers. Write all times alike.")
            return moments
        texts = list(map(as_text, cells))
        if is_clock(texts[0]):
            return on_one_day(self._each(read_clock, texts, heading), self._log)
        if clock is not None:
            times = map(as_text, self._readings.cells[clock])
            texts = [
                f"{day} {time}" if ":" in time else f"{day} {time}:00"
                for day, time in zip(texts, times, strict=True)
            ]
        stamps = self._each(read_stamp, texts, heading)
        return resolve_dates(stamps, self._places, self._options.date_order, self._log)

    def _from_number(self, cell: Cell, heading: str, first: Cell) -> datetime:
        read = self._readings.numerals.read
        if key(heading) == "hour":
            return from_number(read(cell), 1)
        return from_number(read(cell), self._options.step_h if read(first) < FIRST_SERIAL_DAY else None)

    def _each(self, read: Callable[[Written], Read], cells: Iterable[Written], heading: str) -> list[Read]:
        found = []
        for cell, place in zip(cells, self._places, strict=True):
            try:
                found.append(read(cell))
            except Unusable as problem:
                self._causes.add(place, f"{place}: {quoted(heading)} {problem}")
        self._stop_at_errors()
        return found

    def _stop_at_errors(self) -> None:
        self._causes.report(self._log)
        self._log.stop_at_errors()
