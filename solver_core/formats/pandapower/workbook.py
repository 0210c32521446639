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
from solver_core.tabular.sheets import Cell, Sheet, as_text
from solver_core.tabular.workbook import is_workbook, read_workbook

_SHEET_NAME = re.compile(rb'<(?:\w{1,20}:)?sheet\s[^<>]{0,200}?\bname="([^"]{1,100})"')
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
        table = _table(sheet)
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


def _table(sheet: Sheet) -> dict[str, list[Any]]:
    """The first row names the columns, and the first column holds the index."""
    header, *rows = sheet.rows
    columns = [as_text(cell) for cell in header.cells[1:]]
    if repeated := [name for name, count in Counter(columns).items() if name and count > 1]:
        raise refusal(f"{sheet.name} has the column {quoted(repeated[0])} twice. Keep one.")
    padding: list[Cell] = [""] * len(columns)
    return {
        "columns": columns,
        "index": [as_text(row.cells[0]) for row in rows],
        "data": [list(map(_value, columns, row.cells[1:] + padding)) for row in rows],
    }


def _value(column: str, cell: Cell) -> Any:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if not isinstance(cell, str):
        return cell
    return unpacked(cell) if column in _JSON_COLUMNS else _INFINITIES.get(cell, cell or None)
