"""A plan in a study's own JSON: `closed` of each operated branch and transformer."""

from collections.abc import Iterator

from solver_core.formats.writing.change import Change
from solver_core.formats.writing.editing.json_text import Edits, json_splices
from solver_core.formats.writing.editing.splicing import Splice, edit_text
from solver_core.schema.reading import read_json


def write_study(change: Change) -> bytes:
    def edit(text: str) -> Iterator[Splice]:
        network = read_json(text)[0]["network"]
        edits: Edits = {
            ("network", kind, position, "closed"): change.states[str(element["id"])]
            for kind in ("branches", "transformers")
            for position, element in enumerate(network.get(kind, ()))
            if str(element["id"]) in change.states
        }
        return json_splices(text, edits)

    return edit_text(change.data, None, edit)
