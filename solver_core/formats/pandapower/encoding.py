"""How pandapower spells tables and NumPy values in JSON. Class names are only compared, never loaded."""

import json
from contextlib import suppress
from typing import Any

from solver_core.formats.records import Record
from solver_core.schema.findings import quoted
from solver_core.tabular.log import refusal


def plain(value: Any, depth: int = 2) -> Any:
    """A number, a truth value or a list of them, without the wrapper that names its type."""
    if isinstance(value, dict) and value.get("_module") in ("numpy", "builtins"):
        kind, value = str(value.get("_class")), value.get("_object")
        if isinstance(value, str) and kind.startswith("bool"):
            return value.casefold() == "true"
        if isinstance(value, str) and kind.startswith(("float", "int")):
            with suppress(ValueError):
                return float(value)
    elif isinstance(value, dict) and str(value.get("_class")).endswith("Index"):
        value = value.get("_object")
    return [plain(each, depth - 1) for each in value] if depth and isinstance(value, list) else value


def plain_record(id: str, fields: Any) -> Record:
    """The settings of an object. Anything that is no object has none."""
    items = fields.items() if isinstance(fields, dict) else ()
    return Record(id, {name: plain(value) for name, value in items})


def unpacked(value: Any) -> Any:
    """pandapower nests JSON inside JSON strings. Text that is not JSON gives None."""
    if not isinstance(value, str):
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        return None


def is_table(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def split(name: str, table: Any) -> tuple[list[str], list[Any], list[Any]]:
    """A table's columns, index and rows."""
    match unpacked(table.get("_object")) if is_table(table) else None:
        case {"columns": list(columns), "index": list(index), "data": list(rows)}:
            return [str(column) for column in columns], index, rows
        case {"features": list(features)} if all(isinstance(feature, dict) for feature in features):
            records = {str(feature.get("id")): feature.get("properties") for feature in features}
        case dict(records):
            pass
        case _:
            raise _damaged(name)
    if not all(isinstance(record, dict) for record in records.values()):
        raise _damaged(name)
    if table.get("orient") == "columns":
        keys = list(next(iter(records.values()), ()))
        if any(list(column) != keys for column in records.values()):
            raise _damaged(name)
        return list(records), keys, [[column[key] for column in records.values()] for key in keys]
    columns = list(next(iter(records.values()), ()))
    if any(list(record) != columns for record in records.values()):
        raise _damaged(name)
    return columns, list(records), [list(record.values()) for record in records.values()]


def records(name: str, table: Any) -> dict[int, Record]:
    columns, index, rows = split(name, table)
    if len(index) != len(rows) or any(not isinstance(row, list) or len(row) != len(columns) for row in rows):
        raise _damaged(name)
    records: dict[int, Record] = {}
    for label, row in zip(index, rows, strict=True):
        digits = str(label).removesuffix(".0")
        if not (digits.isdecimal() and len(digits) < 20) or int(digits) in records:
            raise refusal(
                f"The table {quoted(name)} has the index {quoted(str(label))}, which is repeated or no "
                "whole number. Renumber the table."
            )
        records[int(digits)] = Record(f"{name}:{int(digits)}", dict(zip(columns, row, strict=True)))
    return records


def _damaged(name: str) -> Exception:
    return refusal(f"The table {quoted(name)} is damaged, or kept in another file. Save it with to_json.")
