"""CSV files in which users' text stays text."""

import csv
import io
from base64 import b64encode
from collections.abc import Iterable, Sequence
from typing import Any

from solver_core.schema.labels import visible

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        runs = value.lstrip().startswith(_FORMULA_STARTS) or value[:1].isspace()
        return ("'" if runs else "") + visible(value)
    return round(value, 6) if isinstance(value, float) else value


def csv_text(headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(headings)
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def csv_address(text: str) -> str:
    """A link that holds the file, so that a saved report still offers it."""
    return "data:text/csv;charset=utf-8;base64," + b64encode(text.encode("utf-8-sig")).decode()
