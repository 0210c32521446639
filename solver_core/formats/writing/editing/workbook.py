"""Setting cells in a workbook's XML.

A library that saves the workbook anew drops the values saved with formulas, and charts and much else.
"""

import io
import re
import warnings
from collections.abc import Iterator
from xml.sax.saxutils import escape

from solver_core.formats.writing.editing.splicing import Splice, repacked, spliced
from solver_core.schema.findings import quoted
from solver_core.tabular.archive import pack, unpack
from solver_core.tabular.log import refusal
from solver_core.tabular.sheets import Cell, as_text

_ROW, _CELL = (
    re.compile(
        rf"<(?P<prefix>(?:\w+:)?){tag}(?P<attributes>\s[^>]*?)?(?:/>|>(?P<body>.*?)</(?P=prefix){tag}\s*>)",
        re.DOTALL,
    )
    for tag in ("row", "c")
)
_FORMULA = re.compile(r"<(?:\w+:)?f[\s>/]")
_LAST_COLUMN = re.compile(r"""<(?:\w+:)?dimension\s+ref=["'][A-Z]+\d+:([A-Z]+)""")
_CALCULATION = re.compile(r"<((?:\w+:)?)calcPr\b([^>]*)")
_BEFORE_CALCULATION = re.compile(r"</((?:\w+:)?)(?:sheets|functionGroups|externalReferences|definedNames)>")
_RECALCULATED = (
    "The workbook has formulas. Any that depend on a switch state show their old values until a "
    "spreadsheet program calculates them, which the workbook now asks for when it is opened."
)


class Workbook:
    """Rows count from 1, as a spreadsheet shows them, and columns from 0."""

    def __init__(self, data: bytes) -> None:
        from openpyxl.reader.excel import ExcelReader

        self._data, self._files = data, unpack(data)
        with warnings.catch_warnings(action="ignore"):
            reader = ExcelReader(io.BytesIO(pack(self._files)), read_only=True, keep_links=False)
            reader.read()
        self._main: str = reader.parser.workbook_part_name
        self._paths: dict[str, str] = {sheet.title: sheet._worksheet_path for sheet in reader.wb.worksheets}

    def set_cells(self, sheet: str, column: int, cells: dict[int, Cell]) -> None:
        """The rows must exist. A cell keeps its style, and text is stored as text."""
        from openpyxl.utils import column_index_from_string, get_column_letter

        xml, letters = self._read(self._paths[sheet]), get_column_letter(column + 1)
        splices = [
            _set_cell(row, column, f"{letters}{number}", cells[number], sheet)
            for number, row in _rows(xml)
            if number in cells
        ]
        if (last := _LAST_COLUMN.search(xml)) and column_index_from_string(last[1]) <= column:
            splices.append(Splice(*last.span(1), letters))
        self._write(self._paths[sheet], xml, splices)

    def remove_rows(self, sheet: str, first: int) -> None:
        """From the row `first` to the end."""
        xml = self._read(self._paths[sheet])
        self._write(self._paths[sheet], xml, [Splice(*row.span(), "") for n, row in _rows(xml) if n >= first])

    def saved(self, notes: list[str]) -> bytes:
        if any(_FORMULA.search(self._read(path)) for path in self._paths.values()):
            notes.append(_RECALCULATED)
            self._ask_for_calculation()
        return repacked(self._data, self._files)

    def _ask_for_calculation(self) -> None:
        xml, demand = self._read(self._main), ' fullCalcOnLoad="1"'
        if found := _CALCULATION.search(xml):
            others = re.sub(r"""\sfullCalcOnLoad=["']\w*["']""", "", found[2])
            splice = Splice(*found.span(2), demand + others)
        else:
            *_, before = _BEFORE_CALCULATION.finditer(xml)
            splice = Splice(before.end(), before.end(), f"<{before[1]}calcPr{demand}/>")
        self._write(self._main, xml, [splice])

    def _read(self, path: str) -> str:
        """One character for each byte: the markup is ASCII, and everything else only passes through."""
        return self._files[path].decode("latin-1")

    def _write(self, path: str, xml: str, splices: list[Splice]) -> None:
        self._files[path] = spliced(xml, splices).encode("latin-1", "xmlcharrefreplace")


def _attribute(element: re.Match[str], name: str) -> str | None:
    found = re.search(rf"""\s{name}\s*=\s*["'](\w+)""", element["attributes"] or "")
    return found[1] if found else None


def _rows(xml: str) -> Iterator[tuple[int, re.Match[str]]]:
    """A row or a cell that does not give its place follows the one before it."""
    number = 0
    for row in _ROW.finditer(xml):
        number = int(_attribute(row, "r") or number + 1)
        yield number, row


def _set_cell(row: re.Match[str], column: int, reference: str, value: Cell, sheet: str) -> Splice:
    from openpyxl.utils import coordinate_to_tuple

    start = end = row.end("body")
    position, style = -1, None
    for cell in _CELL.finditer(row.string, *row.span("body")):
        place = _attribute(cell, "r")
        position = coordinate_to_tuple(place)[1] - 1 if place else position + 1
        if position > column:
            start = end = cell.start()
            break
        if position == column:
            if _FORMULA.search(cell[0]):
                raise refusal(
                    f"Cell {reference} of {quoted(sheet)} holds a formula, which the plan's state would "
                    "replace. Type its value there instead."
                )
            (start, end), style = cell.span(), _attribute(cell, "s")
            break
    prefix = row["prefix"]
    if isinstance(value, str):
        kind, content = "inlineStr", f"<{prefix}is><{prefix}t>{escape(value)}</{prefix}t></{prefix}is>"
    else:
        kind, number = ("b", str(int(value))) if isinstance(value, bool) else ("n", as_text(value))
        content = f"<{prefix}v>{number}</{prefix}v>"
    styled = f' s="{style}"' if style else ""
    return Splice(start, end, f'<{prefix}c r="{reference}"{styled} t="{kind}">{content}</{prefix}c>')
