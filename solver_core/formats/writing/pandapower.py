"""A plan in a pandapower network: a switch's `closed`, or else the element's `in_service`."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from solver_core.formats.pandapower.encoding import is_table, split, unpacked
from solver_core.formats.writing.change import RESULTS_CLEARED, Change, no_state
from solver_core.formats.writing.editing.json_text import Edits, json_splices, like
from solver_core.formats.writing.editing.splicing import Splice, edit_text
from solver_core.schema.findings import Path
from solver_core.schema.reading import read_json

_SWITCHED = ("switch", "line", "trafo", "impedance")
CONVERGENCE_FLAGS = ("converged", "OPF_converged")


def state_cell(id: str) -> tuple[str, str, str]:
    """The table, the index and the column that hold an element's state."""
    table, _, index = id.partition(":")
    if table not in _SWITCHED or not index.isdecimal():
        raise no_state(id)
    return table, index, "closed" if table == "switch" else "in_service"


def write_pandapower(change: Change) -> bytes:
    def edit(text: str) -> Iterator[Splice]:
        document = read_json(text)[0]
        top = ("_object",) if "_object" in document else ()
        net = unpacked(document.get("_object", document))
        if cleared := _cleared_results(net):
            change.notes.append(RESULTS_CLEARED)
        edits = _states(net, change.states) | cleared
        return json_splices(text, {(*top, *path): value for path, value in edits.items()})

    return edit_text(change.data, change.options.encoding, edit)


def _states(net: dict[str, Any], states: dict[str, bool]) -> Edits:
    @cache
    def table(name: str) -> tuple[list[str], dict[str, tuple[int, Any, list[Any]]], Any]:
        columns, index, rows = split(name, net[name])
        by_index = {
            str(int(str(label).removesuffix(".0"))): (position, label, rows[position])
            for position, label in enumerate(index)
        }
        return columns, by_index, unpacked(net[name]["_object"])

    edits: Edits = {}
    for id, closed in states.items():
        name, index, column = state_cell(id)
        columns, rows, content = table(name)
        if column not in columns:
            raise no_state(id)
        position, label, row = rows[index]
        path: Path
        if "data" in content:
            path = ("data", position, columns.index(column))
        elif "features" in content:
            path = ("features", position, "properties", column)
        else:
            path = (column, label) if net[name].get("orient") == "columns" else (label, column)
        edits[name, "_object", *path] = like(row[columns.index(column)], closed)
    return edits


def _cleared_results(net: dict[str, Any]) -> Edits:
    """Result tables keep their columns and lose their rows, as in a network that was never solved."""
    edits: Edits = {(flag,): False for flag in CONVERGENCE_FLAGS if net.get(flag)}
    for name, table in net.items():
        if not name.startswith("res_") or table is None:
            continue
        if not is_table(table):
            edits[name,] = None
        elif not isinstance(content := unpacked(table.get("_object")), dict):
            continue
        elif "data" in content:
            edits |= {(name, "_object", part): [] for part in ("index", "data") if content["data"]}
        elif table.get("orient") == "columns":
            edits |= {(name, "_object", column): {} for column, values in content.items() if values}
        elif content:
            edits[name, "_object"] = "{}"
    return edits
