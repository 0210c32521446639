"""The rows around a series that are no measurements: units below the header, and totals."""

import re

from solver_core.scenarios.reading.headings import REACTIVE_UNITS, UNITS, words
from solver_core.scenarios.reading.timestamps import is_clock, is_stamp
from solver_core.tabular.log import Log
from solver_core.tabular.numerals import is_numeral
from solver_core.tabular.sheets import Cell, Row, Sheet, as_text

_OTHER_UNITS = {"unit", "units", "a", "ka", "v", "kv", "c", "h", "eur", "usd", "gbp"}
_SUMS = {"total", "totals", "subtotal", "sum", "summe", "gesamt", "somme", "totale", "totaal", "suma"}
_STATISTICS = {"average", "avg", "mean", "median", "min", "minimum", "max", "maximum", "count", "mittelwert"}


def split_units(sheet: Sheet, rows: list[Row], log: Log) -> tuple[list[str], list[Row]]:
    """Each column's unit, empty if it has none, and the remaining rows."""
    texts = [as_text(cell) for cell in rows[0].cells]
    known = [text if words(text) & (UNITS | REACTIVE_UNITS) else "" for text in texts]
    if any(is_numeral(text.rstrip(" %")) or is_stamp(text) or is_clock(text) for text in texts) or not (
        any(known) or any(words(text) & _OTHER_UNITS or re.fullmatch(r"\[.*\]|[€$£]", text) for text in texts)
    ):
        return [""] * len(texts), rows
    log.note("assumed", "The row below the header gives the units.", sheet.place(rows[0]))
    return known, rows[1:]


def from_first_measurement(rows: list[Row]) -> list[Row]:
    """Without the totals that may stand above the measurements."""
    first = next((n for n, row in enumerate(rows) if not _is_label(row.cells[0], _SUMS | _STATISTICS)), 0)
    return rows[first:]


def without_totals(sheet: Sheet, rows: list[Row], time: list[int], log: Log) -> list[Row]:
    """A total has its label in place of a time. Without times, "max" may well name a real case."""
    labels, kept = _SUMS | _STATISTICS if time else _SUMS, []
    for row in rows:
        if time:
            searched = [row.cells[time[0]]] if row.cells[time[0]] != "" else row.cells
        else:
            searched = row.cells if row is rows[0] or row is rows[-1] else []
        if any(_is_label(cell, labels) for cell in searched):
            note_total(sheet.place(row), log)
        else:
            kept.append(row)
    return kept


def note_total(place: str, log: Log) -> None:
    log.note("left_out", "Rows of totals or statistics are no measurements, and are not read.", place)


def _is_label(cell: Cell, labels: set[str]) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and bool(words(cell) & labels)
