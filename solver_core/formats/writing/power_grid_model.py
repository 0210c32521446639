"""A plan in a power-grid-model input dataset: `from_status` and `to_status`. It holds no results."""

from collections.abc import Iterator
from typing import Any

from solver_core.formats.writing.change import Change, no_state
from solver_core.formats.writing.editing.json_text import Edits, json_splices, like
from solver_core.formats.writing.editing.splicing import Splice, edit_text
from solver_core.schema.findings import Path
from solver_core.schema.reading import read_json

_BOTH_ENDS = ("from_status", "to_status")


def write_power_grid_model(change: Change) -> bytes:
    def edit(text: str) -> Iterator[Splice]:
        document = read_json(text)[0]
        components = {id.partition(":")[0] for id in change.states}
        statuses = {id: places for name in components for id, places in _statuses(document, name)}
        edits: Edits = {}
        # A line that opens does so at both ends, whatever the switch at one of them does. So it comes last.
        for id, closed in sorted(change.states.items(), key=lambda item: not item[1]):
            element, _, end = id.partition("/")
            for field in (end,) if end else _BOTH_ENDS:
                if field not in statuses.get(element, ()):
                    raise no_state(id)
                path, old = statuses[element][field]
                edits[path] = like(old, closed)
        return json_splices(text, edits)

    return edit_text(change.data, change.options.encoding, edit)


def _statuses(document: Any, component: str) -> Iterator[tuple[str, dict[str, tuple[Path, Any]]]]:
    """Each element's id, with the place and the value of its statuses."""
    top = ("data",) if "data" in document else ()
    for position, row in enumerate(document.get("data", document).get(component, ())):
        compact = isinstance(row, list)
        names = document["attributes"][component] if compact else row
        steps = {name: column if compact else name for column, name in enumerate(names)}
        places = {
            field: ((*top, component, position, steps[field]), row[steps[field]])
            for field in _BOTH_ENDS
            if field in steps
        }
        yield f"{component}:{int(row[steps['id']])}", places
