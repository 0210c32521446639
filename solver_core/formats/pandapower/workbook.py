"""A workbook from pandapower's `to_excel`, as the document that its `to_json` would have written."""

import math
import re
from collections import Counter
from datetime import date, time
from typing import Any

from solver_core.formats.pandapower.encoding import unpacked
from solver_core.schema.findings import quoted
from solver_core.tabular.archive import is_archive, unpack
from solver_core.tabular.log import refusal
from solver_core.tabular.sheets import MOST_CELLS, Cell, Sheet, as_text, filled
from solver_core.tabular.workbook import is_workbook, read_workbook

_SHEET_NAME = re.compile(rb'<(?:\w{1,20}:)?sheet\s[^<>]{0,200}?\bname="([^"]{1,100})"')
_TITLES = 10
_MIXED_CASE = {name.casefold(): name for name in ("autoTap", "autoTapSide", "autoTapSetp")}
_JSON_COLUMNS = ("geo", "object")
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}


def saved_network(data: bytes) -> dict[str, Any] | None:
    """None if this is no such workbook."""
    if not is_archive(data) or not is_workbook(files := unpack(data)):
        return None
    names = set(_SHEET_NAME.findall(files.get("xl/workbook.xml", b"")))
    if b"bus" not in names or not names & {b"parameters", b"dtypes", b"ext_grid"}:
        return None
    if b"parameters" not in names:
        raise refusal('This pandapower workbook has no sheet "parameters". Save it again with to_excel.')
    content: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    profiles: dict[str, Any] = {}
    for sheet in read_workbook(files):
        if not sheet.rows or sheet.name == "dtypes" or sheet.name.endswith("_std_types"):
            continue
        if (table := _table(sheet)) is None:
            content[sheet.name] = {"remarks": True}  # reported as unread, or refused if it is needed
            continue
        first_row = dict(zip(table["columns"], next(iter(table["data"]), ()), strict=False))
        if sheet.name == "parameters":
            settings |= first_row
        elif sheet.name == "user_pf_options":
            settings[sheet.name] = first_row
        else:
            kind = sheet.name.removesuffix("_profiles")
            holder = content if kind == sheet.name else profiles
            holder[kind] = {"_class": "DataFrame", "_object": table}
    return settings | content | {"profiles": profiles}


def _table(sheet: Sheet) -> dict[str, list[Any]] | None:
    """The header is the first row with the most text. The index is the column without a heading.

    None for a sheet that has neither an index nor elements.
    """
    texts = [
        sum(isinstance(cell, str) and filled(cell) for cell in row.cells) for row in sheet.rows[:_TITLES]
    ]
    header, *rows = sheet.rows[texts.index(max(texts)) :]
    width = max(len(row.cells) for row in (header, *rows))
    if width * len(rows) > MOST_CELLS:
        raise refusal(f"{sheet.name} spans more than {MOST_CELLS} cells. Delete unused rows and columns.")
    headings, *body = ([*row.cells, *[""] * (width - len(row.cells))] for row in (header, *rows))
    columns = [_column(sheet, as_text(cell)) for cell in headings]
    unnamed = (n for n, name in enumerate(columns) if not name and any(filled(cells[n]) for cells in body))
    if (index := next(unnamed, None)) is None and body:
        if not any("bus" in name for name in columns):
            return None
        raise refusal(f"{sheet.name} has no index, which is a column without a heading. Restore it.")
    if repeated := [name for name, count in Counter(columns).items() if name and count > 1]:
        raise refusal(f"{sheet.name} has the column {quoted(repeated[0])} twice. Keep one.")
    return {
        "columns": columns,
        "index": [as_text(cells[index or 0]) for cells in body],
        "data": [list(map(_value, columns, cells)) for cells in body],
    }


def _column(sheet: Sheet, heading: str) -> str:
    """Columns are in lower case, except for the names of profiles and a few of SimBench's."""
    name = heading.casefold()
    return heading if sheet.name.endswith("_profiles") else _MIXED_CASE.get(name, name)


def _value(column: str, cell: Cell) -> Any:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if not isinstance(cell, str):
        return cell
    return unpacked(cell) if column in _JSON_COLUMNS else _INFINITIES.get(cell, cell or None)
