"""A plan in a workbook from pandapower's `to_excel`. A sheet's first row and first column are its labels."""

from collections import defaultdict

from solver_core.formats.writing.change import RESULTS_CLEARED, Change, no_state
from solver_core.formats.writing.json_text import like
from solver_core.formats.writing.pandapower import CONVERGENCE_FLAGS, state_cell
from solver_core.formats.writing.workbook import Workbook
from solver_core.tabular.archive import unpack
from solver_core.tabular.sheets import Cell, Row, Sheet, as_text
from solver_core.tabular.workbook import read_workbook


def write_pandapower_workbook(change: Change) -> bytes:
    sheets = {sheet.name: sheet for sheet in read_workbook(unpack(change.data)) if len(sheet.rows) > 1}
    book = Workbook(change.data)
    for (name, column), cells in _states(sheets, change.states).items():
        book.set_cells(name, column, cells)
    if results := [sheet for name, sheet in sheets.items() if name.startswith("res_")]:
        change.notes.append(RESULTS_CLEARED)
    for sheet in results:
        book.remove_rows(sheet.name, sheet.rows[1].number)
    header, settings, *_ = sheets["parameters"].rows
    for column, (name, value) in enumerate(zip(header.cells, settings.cells, strict=False)):
        if name in CONVERGENCE_FLAGS and value:
            book.set_cells("parameters", column, {settings.number: False})
        elif as_text(name).startswith("res_"):
            book.set_cells("parameters", column, {settings.number: ""})
    return book.saved(change.notes)


def _states(sheets: dict[str, Sheet], states: dict[str, bool]) -> dict[tuple[str, int], dict[int, Cell]]:
    """The new cells by their sheet and column, and then by their row."""
    cells: dict[tuple[str, int], dict[int, Cell]] = defaultdict(dict)
    by_index: dict[str, dict[int, Row]] = {}
    for id, closed in states.items():
        name, index, heading = state_cell(id)
        header, *rows = sheets[name].rows
        if heading not in header.cells:
            raise no_state(id)
        if name not in by_index:
            by_index[name] = {int(as_text(row.cells[0]).removesuffix(".0")): row for row in rows}
        column, row = header.cells.index(heading), by_index[name][int(index)]
        old = row.cells[column] if column < len(row.cells) else None
        cells[name, column][row.number] = like(old, closed)
    return cells
