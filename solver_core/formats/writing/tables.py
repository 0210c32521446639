"""A plan in a workbook or a zip of CSV files: the column `closed`, which is added if there is none."""

from functools import partial

from solver_core.formats.tables.files import find_tables, header_score
from solver_core.formats.tables.truth import spelt_like
from solver_core.formats.writing.change import Change
from solver_core.formats.writing.editing.csv_text import csv_splices
from solver_core.formats.writing.editing.splicing import edit_text, repacked
from solver_core.formats.writing.editing.workbook import Workbook
from solver_core.schema.findings import shortened
from solver_core.tabular.archive import unpack
from solver_core.tabular.sheets import Cell, Sheet, as_text, filled, key
from solver_core.tabular.workbook import is_workbook


def write_tables(change: Change) -> bytes:
    sheets = find_tables(change.data, change.options.encoding, change.log())
    edits = [
        (sheets[table], *edit)
        for table in ("branches", "transformers")
        if table in sheets and (edit := _new_cells(table, sheets[table], change))
    ]
    files = unpack(change.data)
    if is_workbook(files):
        book = Workbook(change.data)
        for sheet, column, cells in edits:
            book.set_cells(sheet.name, column, cells)
        return book.saved(change.notes)
    for sheet, column, cells in edits:
        name = next(name for name in files if shortened(name) == sheet.name)
        splices = partial(csv_splices, delimiter=sheet.delimiter, column=column, cells=cells)
        files[name] = edit_text(files[name], change.options.encoding, splices)
    return repacked(change.data, files)


def _new_cells(table: str, sheet: Sheet, change: Change) -> tuple[int, dict[int, Cell]] | None:
    """The column of the states, and its new cells by the number of their row."""
    score = partial(header_score, table)
    header, rows = sheet.split(score, change.log()) or ([], [])
    columns = {key(heading): n for n, heading in enumerate(header) if not heading.startswith("#")}
    if "id" not in columns:
        return None
    states = {row.number: change.states.get(as_text(row.cells[columns["id"]])) for row in rows}
    if set(states.values()) <= {None}:
        return None
    column = columns.get("closed", len(header))
    old = {
        row.number: row.cells[column] for row in rows if column < len(header) and filled(row.cells[column])
    }
    examples: list[Cell] = list(dict.fromkeys(old.values())) or ["true" if sheet.delimiter else True]
    cells: dict[int, Cell] = {}
    if column == len(header):
        change.notes.append(f"{sheet.name} had no column closed, so one is added.")
        best = sheet.best_score(score)
        cells[next(row.number for row in sheet.rows if score(row.cells) == best)] = "closed"
        states = {number: state is not False for number, state in states.items()}
    for number, state in states.items():
        if state is not None:
            cells[number] = spelt_like(state, [old[number], *examples] if number in old else examples)
    return column, cells
