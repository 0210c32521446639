"""The worksheets of an .xlsx workbook."""

import re
import warnings
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from solver_core.schema import StudyError
from solver_core.tabular.budget import MOST_CELLS, Budget
from solver_core.tabular.log import refusal
from solver_core.tabular.sheets import Cell, Percent, Row, Sheet, cleaned, filled
from solver_core.tabular.workbook_parts import TITLE, open_worksheets

_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_SHOWN_AS_PERCENT = re.compile(r'(?:[^"\\%]|"[^"]*"|\\.)*%')
_NO_SAVED_VALUE = "#FORMULA (never calculated: open and save the workbook)"


class Broken(str):
    """A cell that shows an error, such as #REF!, in place of a value."""


def is_workbook(files: dict[str, bytes]) -> bool:
    if files.get("mimetype", b"").startswith(b"application/vnd.oasis") or "xl/workbook.bin" in files:
        raise refusal("This is an .ods or .xlsb workbook. Save it as .xlsx.")
    return "[Content_Types].xml" in files


def read_workbook(files: dict[str, bytes], most_cells: int | None = None) -> list[Sheet]:
    """Formulas give the values saved with them. None is evaluated."""
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that are not kept
            budget = Budget(most_cells or MOST_CELLS)
            pairs = open_worksheets(files)
            return [_sheet(sheet, twin, files[sheet._worksheet_path], budget) for sheet, twin in pairs]
    except StudyError:
        raise
    except Exception:  # openpyxl has no error of its own: damage surfaces as whatever it breaks
        raise refusal("The workbook is damaged, or is no Excel workbook. Save it again as .xlsx.") from None


def _sheet(sheet: Any, formulas: Any, xml: bytes, budget: Budget) -> Sheet:
    from openpyxl.utils import column_index_from_string

    rows = {row.number: row for row in _rows(sheet, formulas, budget)}
    for letters, first, last in _MERGED.findall(xml):
        column, top = column_index_from_string(letters.decode()) - 1, rows.get(int(first))
        below = range(int(first) + 1, int(last) + 1)
        budget.spend(TITLE, len(below) * (column + 1))
        if top and column < len(top.cells):
            for row in (rows[number] for number in below if number in rows):
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = top.cells[column]
    return Sheet(sheet.title, list(rows.values()), most_cells=budget.most_cells)


def _rows(sheet: Any, formulas: Any, budget: Budget) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers declare too few
    formulas.reset_dimensions()
    for number, (saved, typed) in enumerate(zip(sheet.rows, formulas.rows, strict=True), start=1):
        budget.spend(TITLE, len(saved) + 1)
        budget.spend_text(TITLE, sum(len(cell.value) for cell in saved if isinstance(cell.value, str)))
        cells = [_cell(cell, twin) for cell, twin in zip(saved, typed, strict=True)]
        if any(map(filled, cells)):
            budget.spend_line(TITLE)
            yield Row(number, cells)


def _cell(cell: Any, typed: Any) -> Cell:
    value = cell.value
    if value is None:
        uncalculated = typed.data_type == "f" and cell.data_type != "str"
        return Broken(_NO_SAVED_VALUE) if uncalculated else ""
    if cell.data_type == "e":
        return Broken(value)
    if isinstance(value, bool | date | time):
        return value
    if isinstance(value, int | float):
        if isinstance(value, int) and abs(value) > 2**53:
            return str(value)  # a long id keeps its digits
        return Percent(value) if _SHOWN_AS_PERCENT.match(cell.number_format) else float(value)
    return cleaned(str(value))
