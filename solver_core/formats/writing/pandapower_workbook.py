"""A plan in a workbook from pandapower's `to_excel`, which has the tables of its JSON as sheets."""

from collections import defaultdict
from typing import Any, NamedTuple

from solver_core.formats.pandapower.workbook import table_of
from solver_core.formats.writing.change import RESULTS_CLEARED, Change, no_state
from solver_core.formats.writing.editing.json_text import like
from solver_core.formats.writing.editing.workbook import Workbook
from solver_core.formats.writing.pandapower import CONVERGENCE_FLAGS, state_cell
from solver_core.tabular.archive import unpack
from solver_core.tabular.sheets import Cell, Sheet
from solver_core.tabular.workbook import read_workbook


class _Table(NamedTuple):
    columns: list[str]
    rows: dict[str, tuple[int, list[Any]]]
    """By index, the number of the row in its sheet and its values."""


def write_pandapower_workbook(change: Change) -> bytes:
    sheets = {sheet.name: sheet for sheet in read_workbook(unpack(change.data)) if sheet.rows}
    book = Workbook(change.data)
    for (name, column), cells in _states(sheets, change.states).items():
        book.set_cells(name, column, cells)
    results = {name: _table(sheet).rows for name, sheet in sheets.items() if name.startswith("res_")}
    if any(results.values()):
        change.notes.append(RESULTS_CLEARED)
    for name, rows in results.items():
        if rows:
            book.remove_rows(name, min(number for number, _ in rows.values()))
    headings, settings = _table(sheets["parameters"])
    for number, values in settings.values():
        for column, (heading, value) in enumerate(zip(headings, values, strict=True)):
            if value and heading in map(str.casefold, CONVERGENCE_FLAGS):
                book.set_cells("parameters", column, {number: False})
            elif value and heading.startswith("res_"):
                book.set_cells("parameters", column, {number: ""})
    return book.saved(change.notes)


def _table(sheet: Sheet) -> _Table:
    if not (table := table_of(sheet)) or not table["data"]:
        return _Table([], {})
    numbers = [row.number for row in sheet.rows[-len(table["data"]) :]]
    index = [label.removesuffix(".0").lstrip("0") or "0" for label in table["index"]]
    return _Table(table["columns"], dict(zip(index, zip(numbers, table["data"], strict=True), strict=True)))


def _states(sheets: dict[str, Sheet], states: dict[str, bool]) -> dict[tuple[str, int], dict[int, Cell]]:
    """The new cells by their sheet and column, and then by their row."""
    cells: dict[tuple[str, int], dict[int, Cell]] = defaultdict(dict)
    tables = {name: _table(sheets[name]) for name in {state_cell(id)[0] for id in states}}
    for id, closed in states.items():
        name, index, heading = state_cell(id)
        if heading not in tables[name].columns:
            raise no_state(id)
        column, (number, values) = tables[name].columns.index(heading), tables[name].rows[index]
        cells[name, column][number] = like(values[column], closed)
    return cells
