"""Which sheet or CSV file holds which table."""

from functools import partial
from pathlib import PurePosixPath

from solver_core.formats.tables.layout import SETTINGS, TABLES
from solver_core.schema.findings import quoted, shortened
from solver_core.schema.spelling import Speller
from solver_core.tabular.archive import is_archive, is_hidden, unpack
from solver_core.tabular.budget import Budget
from solver_core.tabular.log import Log, refusal
from solver_core.tabular.sheets import Cell, Sheet, key, read_csv
from solver_core.tabular.text import decode
from solver_core.tabular.workbook import is_workbook, read_workbook

SETTING_HEADINGS = ("setting", "key", "field", "parameter")

_NAMES = (*TABLES, "settings")
_TABLE_OF = (
    {name: name for name in _NAMES}
    | {name.removesuffix("s"): name for name in _NAMES}
    | {"branch": "branches", "network": "settings"}
)
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_REQUIRED = ("branches", "substations", "loads")


def header_score(table: str, cells: list[Cell]) -> float:
    """How many of the table's columns a row names."""
    keys = set(map(key, cells))
    if table != "settings":
        return len(keys.intersection(TABLES[table].columns))
    return len(SETTINGS) if "value" in keys else len(keys.intersection(SETTINGS))


def find_tables(data: bytes, encoding: str | None, log: Log) -> dict[str, Sheet]:
    if not is_archive(data):
        raise refusal("Tables come as one .xlsx workbook or one zip of CSV files. Start from the template.")
    files = unpack(data)
    found = _worksheets(files, log) if is_workbook(files) else _csv_files(files, encoding, log)
    sheets: dict[str, Sheet] = {}
    for table, sheet in found:
        if (first := sheets.setdefault(table, sheet)) is not sheet:
            log.error(f"{quoted(first.name)} and {quoted(sheet.name)} both hold the {table}. Keep one.")
    for table in _REQUIRED:
        if table not in sheets or not sheets[table].rows:
            log.error(
                f"There is no sheet {quoted(table)} or file {table}.csv, or it is empty. See the template."
            )
    return sheets


def _worksheets(files: dict[str, bytes], log: Log) -> list[tuple[str, Sheet]]:
    sheets = [sheet for sheet in read_workbook(files) if sheet.rows]
    return [(table, sheet) for sheet in sheets if (table := _table(sheet.name, sheet.name, log))]


def _csv_files(files: dict[str, bytes], encoding: str | None, log: Log) -> list[tuple[str, Sheet]]:
    found, budget = [], Budget()
    for name, content in files.items():
        path = PurePosixPath(name.replace("\\", "/"))
        if is_hidden(name) or not (table := _table(path.stem, name, log)):
            continue
        if path.suffix.lower() in _TEXT_SUFFIXES:
            text = decode(content, encoding, log, quoted(name))
            found.append((table, read_csv(shortened(name), text, partial(header_score, table), budget)))
        else:
            log.error(f"{quoted(name)} is not a CSV file. Save it as {table}.csv.")
    return found


def _table(title: str, name: str, log: Log) -> str | None:
    """A title that is nearly a table's is refused: left out, it would take its elements with it."""
    if key(title) in _TABLE_OF:
        return _TABLE_OF[key(title)]
    if not title.startswith("#") and (meant := Speller(_NAMES).nearest(key(title))) and key(title) != "notes":
        log.error(f"{quoted(name)} is no known table. Name it {quoted(meant)}, or start its name with #.")
    log.note("left_out", "These sheets or files have no table's name, and are not read.", name)
    return None
