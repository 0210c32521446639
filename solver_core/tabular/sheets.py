"""A table of cells from CSV text or a worksheet, and the header among its title rows."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, time
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

from solver_core.schema.findings import quoted
from solver_core.tabular.budget import MOST_CELLS, Budget
from solver_core.tabular.causes import Causes
from solver_core.tabular.log import Log, refusal

Cell = str | float | bool | date | time
"""An empty cell is the empty string."""

Score = Callable[[list[Cell]], float]
"""How much a row looks like the header. Zero: not at all."""

_DELIMITERS = ";\t,|"
_ROWS_SEARCHED = 50
_LINE = re.compile(r".*\n|.+")
_INVISIBLE = "\ufeff\u200b\u200e\u200f"


class Percent(float):
    """A cell that a spreadsheet stores as 0.12 and shows as 12 %."""


class Row(NamedTuple):
    number: int
    cells: list[Cell]


@dataclass
class Sheet:
    """The rows that are not empty."""

    name: str
    rows: list[Row]
    delimiter: str = ""
    """Empty for a worksheet."""
    most_cells: int = MOST_CELLS

    def place(self, row: Row) -> str:
        return _place(self.name, row.number)

    def best_score(self, score: Score) -> float:
        return max((score(row.cells) for row in self.rows[:_ROWS_SEARCHED]), default=0)

    def split(self, score: Score, log: Log) -> tuple[list[str], list[Row]] | None:
        """The header and the rows below it, all of one width. None if no row looks like a header."""
        scores = [score(row.cells) for row in self.rows[:_ROWS_SEARCHED]]
        if not any(scores):
            return None
        position = scores.index(max(scores))
        written, body = self.rows[position].cells, []
        header = written[: max(n for n, cell in enumerate(written, start=1) if filled(cell))]
        Budget(self.most_cells).check(self.name or "The table", len(header) * len(self.rows))
        titles = map(self.place, self.rows[:position])
        if position:
            log.note("left_out", "Rows above a header are taken as titles.", *titles)
        narrowest = min((len(row.cells) for row in self.rows[position + 1 :]), default=0)
        causes = Causes()
        for row in self.rows[position + 1 :]:
            if str(row.cells[0]).startswith("#") and not any(map(filled, row.cells[1:])):
                log.note(
                    "left_out", "A row with only a cell that starts with # is a comment.", self.place(row)
                )
                continue
            # An unquoted decimal comma shifts its row, perhaps only by pushing an empty cell off the end.
            shifted = self.delimiter == "," and len(row.cells) > max(len(written), narrowest)
            if shifted or any(map(filled, row.cells[len(header) :])):
                causes.add(
                    self.place(row),
                    f"{self.place(row)} has more cells than the header. Name the column, or put quotes "
                    "round a value that holds the separator.",
                )
            if len(row.cells) == len(header):
                body.append(row)
            else:
                body.append(Row(row.number, (row.cells + [""] * len(header))[: len(header)]))
        causes.report(log)
        return [as_text(cell) for cell in header], body


def _place(name: str, number: int) -> str:
    return f"{name}, row {number}" if name else f"row {number}"


def filled(cell: Cell) -> bool:
    return cell != ""


def cleaned(text: str) -> str:
    return unicodedata.normalize("NFC", text.replace("\u00a0", " ").strip().strip(_INVISIBLE).strip())


def as_text(cell: Cell) -> str:
    """A number as a spreadsheet shows it: 7, not 7.0."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


@lru_cache(maxsize=1024, typed=True)
def key(cell: Cell) -> str:
    """A heading without its case and punctuation: `R (Ohm)` is `r_ohm`."""
    text = unicodedata.normalize("NFKC", as_text(cell)[:200]).casefold()
    return "_".join(re.findall(r"[^\W_]+", text.replace("%", " pct ").replace("ω", "ohm").replace("μ", "u")))


def read_csv(name: str, text: str, score: Score, budget: Budget | None = None) -> Sheet:
    """The separator is the one that gives the best header. Files that are held together share a `budget`."""
    budget = budget or Budget()

    def merit(delimiter: str) -> float:
        rows = _rows(name, text, delimiter, Budget(budget.most_cells), strict=False)
        return max((score(row.cells) for row in islice(rows, _ROWS_SEARCHED)), default=0)

    delimiter = max(_DELIMITERS, key=merit)
    return Sheet(name, list(_rows(name, text, delimiter, budget, strict=True)), delimiter, budget.most_cells)


def _rows(name: str, text: str, delimiter: str, budget: Budget, strict: bool) -> Iterator[Row]:
    """Read loosely, an unclosed quote would swallow the rows that follow it."""
    title, padded_quote = name or "The table", re.compile(f'" +(?=[{delimiter}\\n]|$)')
    number, separators, is_ascii = 1, 0, True

    def lines() -> Iterator[str]:
        """The parser builds a whole row at once, so the row's size is checked before it gets the text."""
        nonlocal separators, is_ascii
        for found in _LINE.finditer(text):
            line = found[0]
            separators += line.count(delimiter)
            is_ascii &= line.isascii()
            budget.spend_line(title)
            budget.check(title, separators)
            yield padded_quote.sub('"', line) if strict and '" ' in line else line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=strict)
    try:
        for values in reader:
            cells: list[Cell] = list(map(str.strip if is_ascii else cleaned, values))
            if any(cells):
                budget.spend(title, len(cells))
                yield Row(number, cells)
            number, separators, is_ascii = reader.line_num + 1, 0, True
    except csv.Error as error:
        if strict:
            raise refusal(
                f"{_place(name, number)} is not valid CSV: {quoted(str(error))}. Check its quotes."
            ) from None
