"""The errors of a study that asks for a restoration."""

from collections.abc import Iterator

from solver_core.schema.checks.index import EDGES, Index
from solver_core.schema.findings import NOUNS, Finding, finding, listed, quoted
from solver_core.schema.spelling import Speller

MISOCP_REFUSAL = (
    'the method "misocp" cannot solve a restoration, because the paper\'s model supplies every node. '
    'Set solver.method to "auto".'
)
_KINDS = {"branches": EDGES, "nodes": ("nodes",), "substations": ("substations",)}
"""By field of an outage, the lists whose ids it takes."""


def outage_errors(index: Index) -> Iterator[Finding]:
    if index.is_restoration and index.method == "misocp":
        yield finding(("solver", "method"), MISOCP_REFUSAL)
    if (outage := index.outage) is None:
        return
    if all(outage.get(field) == [] for field in _KINDS):
        message = "the outage names nothing. List its branches, nodes or substations, or remove it."
        yield finding(("outage",), message)
    for field, kinds in _KINDS.items():
        if not outage.get(field) or not all(kind in index.network for kind in kinds):
            continue
        ids = _ids(index, field)
        speller = Speller(ids)
        for position, name in enumerate(outage[field]):
            if name is not None and name not in ids:
                advice = _hint(index, field, name) or speller.advice(name, "Correct the id.")
                message = f"the outage names {NOUNS[field]} {quoted(name)}, but none has that id. {advice}"
                yield finding(("outage", field, position), message, name)


def _ids(index: Index, field: str) -> dict[str, None]:
    return dict.fromkeys(each.fields["id"] for each in index.of(*_KINDS[field]) if "id" in each.fields)


def _hint(index: Index, field: str, name: str) -> str | None:
    """For a name in place of an id, or an id in the wrong list."""
    members = (each.fields for each in index.of(*_KINDS[field]))
    if called := [fields["id"] for fields in members if fields.get("name") == name and "id" in fields]:
        if len(called) == 1:
            return f"That is its name: give its id, {quoted(called[0])}."
        return f"That name is ambiguous: give the id that you mean, out of {listed(called)}."
    other = next((other for other in _KINDS if name in _ids(index, other)), None)
    return other and f"It is the id of a {NOUNS[other]}: list it in outage.{other}."
