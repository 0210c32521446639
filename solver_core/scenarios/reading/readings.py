"""The cells of a series as numbers. A column of plain numbers is converted whole, which is much faster."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json

from solver_core.scenarios.kmeans import Floats
from solver_core.scenarios.reading.headings import words
from solver_core.schema.findings import listed, quoted
from solver_core.tabular.causes import Causes
from solver_core.tabular.log import Unusable, refusal
from solver_core.tabular.numerals import Numerals, is_numeral
from solver_core.tabular.options import DecimalMark
from solver_core.tabular.sheets import Cell, Row

_MISSING = {"", "-", "--", "–", "—", "nan", "na", "n/a", "n/e", "#n/a", "#nv", "null", "none"}
_CURRENCY = re.compile(r"(?:US|[ACR])?\$|[€£¥₹₩₺₽]|zł|Kč|kr\.?|EUR|USD|GBP|CHF|[DNS][KOE]K|PLN|CZK|[AC][UA]D")
_UNMISTAKABLE = re.compile(
    r"^[+-]?(?:(?:0\d*|\d{4,})?[.,]\d+|\d+[.,](?:\d{0,2}|\d{4,}))(?:[eE].*)?$", re.MULTILINE
)
"""A decimal whose mark cannot be one that groups thousands."""


class _Plain(NamedTuple):
    values: Floats
    mark: str
    """The one mark in the column, taken as decimal. Empty for whole numbers."""
    evidence: list[str]
    """A cell that shows the mark to be decimal, if there is one."""


class Readings:
    """The columns of one table. Cells that are no numbers go to `causes`."""

    def __init__(
        self, rows: list[Row], price: int | None, delimiter: str, decimal: DecimalMark | None
    ) -> None:
        self.cells: list[Sequence[Cell]] = list(zip(*(row.cells for row in rows), strict=True))
        if price is not None:
            self.cells[price] = _without_currency(self.cells[price])
        self._plain = [_plain(cells) for cells in self.cells]
        for column, plain in enumerate(self._plain):
            if plain is None:
                self.cells[column] = list(map(_with_leading_minus, self.cells[column]))
        evidence = (
            plain.evidence if plain else cells for plain, cells in zip(self._plain, self.cells, strict=True)
        )
        self.numerals = Numerals(chain.from_iterable(evidence), delimiter, decimal)

    def column(self, column: int, heading: str, places: list[str], causes: Causes) -> Floats:
        """NaN where a value is missing."""
        plain = self._plain[column]
        if plain and (not plain.mark or self.numerals.is_decimal(plain.mark)):
            return plain.values
        return np.fromiter(self._one_by_one(self.cells[column], heading, places, causes), float)

    def _one_by_one(
        self, cells: Sequence[Cell], heading: str, places: list[str], causes: Causes
    ) -> Iterator[float]:
        in_percent = "pct" in words(heading)
        for cell, place in zip(cells, places, strict=True):
            try:
                missing = isinstance(cell, str) and cell.casefold() in _MISSING
                yield math.nan if missing else self.numerals.read(cell, in_percent)
            except Unusable as problem:
                causes.add(place, f"{place}: {quoted(heading)} {problem}")
                yield math.nan


def _plain(cells: Sequence[Cell]) -> _Plain | None:
    """None unless every cell is missing, or is text of digits with at most one mark, the same in all."""
    try:
        text = "\n".join(cells)  # type: ignore[arg-type]
    except TypeError:  # a workbook's numbers
        return None
    if whole := _convert(text, len(cells)):
        return whole
    present = [n for n, cell in enumerate(cells) if str(cell).casefold() not in _MISSING]
    if not (part := _convert("\n".join([str(cells[n]) for n in present]), len(present))):
        return None
    values = np.full(len(cells), np.nan)
    values[present] = part.values
    return part._replace(values=values)


def _convert(text: str, count: int) -> _Plain | None:
    mark = "," if "," in text else "." if "." in text else ""
    if not text or not text.isascii() or text.encode().translate(None, f"0123456789+-eE\n{mark}".encode()):
        return None
    try:
        values = _floats(text.replace(",", ".").replace("\n", ","))
    except (ValueError, OverflowError):
        return None
    evidence = _UNMISTAKABLE.search(text) if mark else None
    return _Plain(values, mark, [evidence[0]] if evidence else []) if len(values) == count else None


def _floats(listed_by_commas: str) -> Floats:
    """The JSON parser is several times faster than `float`, but takes neither .5 nor +1."""
    try:
        return np.array(from_json(f"[{listed_by_commas}]"), dtype=float)
    except ValueError:
        return np.array(listed_by_commas.split(","), dtype=float)


def _with_leading_minus(cell: Cell) -> Cell:
    """Accounts write -5 as (5), and SAP as 5-."""
    if isinstance(cell, str) and cell.endswith((")", "-")):
        size = (cell[1:-1] if cell[0] + cell[-1] == "()" else cell.removesuffix("-")).strip()
        if is_numeral(f"-{size}"):
            return f"-{size}"
    return cell


def _without_currency(prices: Sequence[Cell]) -> list[Cell]:
    bare, signs = list(prices), set()
    for n, cell in enumerate(prices):
        if isinstance(cell, str) and (found := _CURRENCY.search(cell)):
            before, after = cell[: found.start()].strip(), cell[found.end() :].strip()
            if before in ("", "-", "−", "+", "(") or after in ("", ")"):
                signs.add(found[0].replace("EUR", "€").replace("USD", "$").replace("GBP", "£"))
                bare[n] = before + after
    if len(signs) > 1:
        raise refusal(f"The prices are in several currencies: {listed(sorted(signs))}. Convert them to one.")
    return bare
