"""The cells of the tables as a study's fields."""

from collections.abc import Iterator
from datetime import date, time
from functools import partial
from typing import Any, NamedTuple

from solver_core.formats.draft import UNREADABLE, Draft, Fields
from solver_core.formats.options import ImportOptions
from solver_core.formats.tables.files import SETTING_HEADINGS, find_tables, header_score
from solver_core.formats.tables.flood import Flood
from solver_core.formats.tables.layout import PROFILE_PREFIX, SETTINGS, TABLES, Column
from solver_core.formats.tables.truth import truth
from solver_core.formats.tables.typos import note_likely_typos
from solver_core.schema.findings import pointer, quoted
from solver_core.schema.spelling import Speller
from solver_core.tabular.log import Unusable
from solver_core.tabular.numerals import Numerals
from solver_core.tabular.sheets import Cell, Row, Sheet, as_text, filled, key
from solver_core.tabular.workbook import Broken

_REMARKS = ("name", "comment", "comments", "note", "notes", "description", "remark", "remarks")
_RATINGS = ("ampacity_a", "fault_rating_ka", "capacity_mva", "s_max_kva")
_WORDS = ("method", "backend", "scope", "standard", "type", "rated_by")
_FACTOR = Column((), "number", False, "")


class Entry(NamedTuple):
    """A filled cell under a known heading."""

    name: str
    column: Column
    cell: Cell


class Line(NamedTuple):
    """An element, or one setting."""

    table: str
    place: str
    delimiter: str
    entries: list[Entry]


def read_tables(data: bytes, draft: Draft, options: ImportOptions) -> None:
    sheets = find_tables(data, options.encoding, draft)
    lines = [line for table, sheet in sheets.items() for line in _lines(table, sheet, draft)]
    is_laid_out_well = not draft.errors
    numerals = {
        delimiter: Numerals(_numeric_cells(lines, delimiter), delimiter, options.decimal)
        for delimiter in {line.delimiter for line in lines}
    }
    flood = Flood(draft)
    for line in lines:
        fields: Fields = {}
        element = next((as_text(entry.cell)[:200] for entry in line.entries if entry.name == "id"), None)
        for entry in line.entries:
            if entry.name == "name" and line.table != "settings":
                fields |= _name(entry.cell, element or line.place, draft)
                continue
            fields[entry.name] = UNREADABLE
            with draft.reading(f"{line.place}: {entry.name}", element or line.place):
                fields[entry.name] = _value(entry, numerals[line.delimiter])
        if line.table == "settings":
            _set(draft, line, fields)
        else:
            _append(draft, line, fields)
            flood.check(line.table, line.place, fields)
    if not is_laid_out_well:  # a missing column or sheet would be reported again for every reference to it
        draft.stop_at_errors()
    _complete(draft, options.base_kv)
    draft.stop_with_all_errors()


def _numeric_cells(lines: list[Line], delimiter: str) -> Iterator[Cell]:
    entries = (entry for line in lines if line.delimiter == delimiter for entry in line.entries)
    return (entry.cell for entry in entries if entry.column.type == "number")


def _lines(table: str, sheet: Sheet, draft: Draft) -> Iterator[Line]:
    if not sheet.rows:
        return
    columns = SETTINGS if table == "settings" else TABLES[table].columns
    if (parts := sheet.split(partial(header_score, table), draft)) is None:
        names = ("setting", "value") if table == "settings" else columns
        draft.error(f"{sheet.name} has no header. Add a row with the names {', '.join(names)}.")
        return
    header, rows = parts
    if table == "settings" and "value" in map(key, header):
        yield from _listed_settings(sheet, header, rows, draft)
        return
    if table == "settings" and not rows and not set(map(key, header)) <= {"", *SETTINGS}:
        draft.error(f"{sheet.name} has no header. Add a row with the names setting, value.")
    known: dict[str, tuple[int, Column]] = {}
    for position, heading in enumerate(header):
        used = any(filled(row.cells[position]) for row in rows)
        with draft.reading(
            f"{sheet.name}: column {quoted(heading) if heading else position + 1}", sheet.name
        ):
            if table == "scenarios" and heading.casefold().startswith(PROFILE_PREFIX):
                name, column = PROFILE_PREFIX + heading[len(PROFILE_PREFIX) :].strip(), _FACTOR
            elif (name := key(heading)) in columns and not heading.startswith("#"):
                column = columns[name]
            else:
                if used:
                    _pass_over(heading, columns, sheet, draft)
                continue
            if known.setdefault(name, (position, column))[0] != position:
                raise Unusable("is there twice. Keep one.")
    missing = [name for name, column in columns.items() if column.required and name not in known]
    if missing and rows and table != "settings":
        draft.error(f"{sheet.name} has no column {', '.join(missing)}. Add it.")
        return
    for row in rows:
        cells = [Entry(name, column, row.cells[position]) for name, (position, column) in known.items()]
        if entries := [entry for entry in cells if filled(entry.cell)]:
            yield Line(table, sheet.place(row), sheet.delimiter, entries)


def _pass_over(heading: str, columns: dict[str, Column], sheet: Sheet, draft: Draft) -> None:
    """Only a remark may go unread: anything else might be a misspelt limit."""
    if not (heading.startswith("#") or key(heading) in _REMARKS):
        advice = Speller(columns).advice(key(heading), f"Use one of {', '.join(columns)}.")
        raise Unusable(f"is unknown. {advice} A name that starts with # marks a remark.")
    draft.note("left_out", "Remarks are not read.", f"{sheet.name}, {heading}")


def _listed_settings(sheet: Sheet, header: list[str], rows: list[Row], draft: Draft) -> Iterator[Line]:
    keys = list(map(key, header))
    names = next((keys.index(heading) for heading in SETTING_HEADINGS if heading in keys), 0)
    values = keys.index("value")
    for position, heading in enumerate(header):
        if position not in (names, values) and any(filled(row.cells[position]) for row in rows):
            with draft.reading(f"{sheet.name}: column {quoted(heading) if heading else position + 1}"):
                _pass_over(heading, dict.fromkeys(("setting", "value"), _FACTOR), sheet, draft)
    for row in rows:
        heading, cell = as_text(row.cells[names]), row.cells[values]
        if not filled(cell):
            continue
        if (name := key(heading)) in SETTINGS and not heading.startswith("#"):
            yield Line("settings", sheet.place(row), sheet.delimiter, [Entry(name, SETTINGS[name], cell)])
        else:
            with draft.reading(f"{sheet.place(row)}: setting {quoted(heading)}"):
                _pass_over(heading, SETTINGS, sheet, draft)


def _name(cell: Cell, element: str, draft: Draft) -> Fields:
    if isinstance(cell, Broken | date | time):
        draft.note(
            "left_out", "A name that shows an error or has become a date. Type it again as text.", element
        )
        return {}
    return {"name": draft.fitted_name(as_text(cell), element)}


def _value(entry: Entry, numerals: Numerals) -> Any:
    name, column, cell = entry
    if isinstance(cell, Broken):
        raise Unusable(f"shows {cell}. Correct the formula, or type the value.")
    if isinstance(cell, date | time):
        raise Unusable(f"is the date or time {cell}. Format the column as text and type the value again.")
    text = as_text(cell)
    if column.type == "string":
        return text.casefold() if name in _WORDS else text
    if column.type == "boolean":
        if (answer := truth(cell, name)) is None:
            raise Unusable(f"holds {quoted(text)}. Write true or false.")
        return answer
    if name in _RATINGS and text.casefold() in ("nan", "inf"):
        return None
    return numerals.read(cell, in_percent=name.endswith("_pct"))


def _holder(draft: Draft, path: tuple[str, ...]) -> Fields:
    """The object of the study at a path of one step or none."""
    if path == ("network",):
        return draft.network
    return draft.study.setdefault(path[0], {}) if path else draft.study


def _set(draft: Draft, line: Line, fields: Fields) -> None:
    for name, value in fields.items():
        path = SETTINGS[name].path
        if name in _holder(draft, path):
            draft.error(f"{line.place}: {name} is set twice. Keep one.", name)
        _holder(draft, path)[name] = value
        draft.places[pointer((*path, name))] = line.place


def _append(draft: Draft, line: Line, fields: Fields) -> None:
    *parents, name = path = TABLES[line.table].path
    holder: Fields = draft.lists if name in draft.lists else _holder(draft, tuple(parents))
    members = holder.setdefault(name, [])
    for heading in [heading for heading in fields if heading.startswith(PROFILE_PREFIX)]:
        fields.setdefault("profiles", {})[heading.removeprefix(PROFILE_PREFIX)] = fields.pop(heading)
    draft.places[pointer((*path, len(members)))] = line.place
    members.append(next(iter(fields.values()), "") if len(TABLES[line.table].columns) == 1 else fields)


def _complete(draft: Draft, base_kv: float | None) -> None:
    """Supply the nodes and the base voltage where the tables leave them out."""
    if not draft.lists["nodes"]:
        edges = draft.lists["branches"] + draft.lists["transformers"]
        for node in dict.fromkeys(
            edge[end] for edge in edges for end in ("from_node", "to_node") if end in edge
        ):
            draft.add("nodes", node)
        draft.note("assumed", "There is no table of nodes, so they are the ends of the branches.")
        if not draft.errors:
            note_likely_typos(draft)
    if base_kv is not None and draft.network.setdefault("base_kv", base_kv) not in (base_kv, UNREADABLE):
        draft.error("The option base_kv differs from the setting base_kv. Remove one of them.")
    if "base_kv" not in draft.network and not all("base_kv" in node for node in draft.lists["nodes"] or [{}]):
        draft.error(
            "There is no base voltage. Give base_kv in the settings, for every node, or as an option."
        )
