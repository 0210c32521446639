"""The tables of a small network, with every column and setting, to start from."""

import csv
import io
from typing import Any, Literal

from solver_core.formats.tables.layout import SETTINGS, TABLES
from solver_core.tabular.archive import pack

TemplateKind = Literal["xlsx", "zip"]

_SETTINGS = {"name": "A ring with one tie", "base_kv": 11, "v_min_pu": 0.9, "v_max_pu": 1.1, "max_loops": 0}
_ELEMENTS: dict[str, list[dict[str, Any]]] = {
    "nodes": [{"id": "bar"}, {"id": "mill"}, {"id": "school"}],
    "branches": [
        {"id": "A", "from_node": "bar", "to_node": "mill", "r_ohm": 0.6, "x_ohm": 0.5, "ampacity_a": 300},
        {"id": "B", "from_node": "mill", "to_node": "school", "r_ohm": 0.9, "x_ohm": 0.7},
        {"id": "C", "from_node": "bar", "to_node": "school", "r_ohm": 0.7, "x_ohm": 0.6, "closed": False},
    ],
    "substations": [{"id": "S", "node": "bar", "fault_level_mva": 250}],
    "loads": [{"id": "L1", "node": "mill", "p_kw": 1200}, {"id": "L2", "node": "school", "p_kw": 800}],
}


def table_template(kind: TemplateKind = "xlsx") -> bytes:
    """A workbook, or a zip of CSV files, that `import_network` reads."""
    sheets: dict[str, list[list[Any]]] = {
        "settings": [["setting", "value", "description"]]
        + [[name, _SETTINGS.get(name), column.description] for name, column in SETTINGS.items()]
    }
    for name, table in TABLES.items():
        rows = [[element.get(column) for column in table.columns] for element in _ELEMENTS.get(name, ())]
        sheets[name] = [list(table.columns), *rows]
    return (
        _workbook(sheets) if kind == "xlsx" else pack({f"{n}.csv": _csv(rows) for n, rows in sheets.items()})
    )


def _csv(rows: list[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue().encode()


def _workbook(sheets: dict[str, list[list[Any]]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.comments import Comment
    from openpyxl.styles import Font

    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        sheet.freeze_panes = "A2"
        for heading, *cells in sheet.columns:
            heading.font = Font(bold=True)
            style = sheet.column_dimensions[heading.column_letter]
            style.width = 20
            if name in TABLES:
                column = TABLES[name].columns[heading.value]
                need = "Required. " if column.required else "Optional. "
                heading.comment = Comment(need + column.description, "Tiepoint", height=100, width=300)
                if column.type == "string":  # or Excel turns the id 1-2 into a date
                    for part in (style, *cells):
                        part.number_format = "@"
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
