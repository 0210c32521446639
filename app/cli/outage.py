"""`--outage` and `--planned`: from what a user calls an element to the study's `outage`."""

from typing import NamedTuple

from app.cli.common import refuse, tell
from app.cli.flags import OutageFlags
from solver_core.advice.wording import first_few
from solver_core.schema.findings import quoted
from solver_core.schema.names import Kind, Names
from solver_core.schema.spelling import Speller
from solver_core.schema.study import Study

_FIELDS: dict[Kind, str] = {"branch": "branches", "node": "nodes", "substation": "substations"}
_MOST_NAMED = 10


class _Element(NamedTuple):
    kind: Kind
    id: str
    name: str | None


def chosen_outage(study: Study, flags: OutageFlags) -> dict[str, object]:
    """`--outage` replaces the study's own outage, and `--planned` alone changes it."""
    if not flags.outage:
        if study.outage is None:
            refuse("--planned says that an outage is still to come. Name its element with --outage.")
        return study.outage.model_dump() | {"planned": True}
    network, names = study.network, Names(study)
    elements = [
        *(_Element("branch", each.id, each.name) for each in network.branches),
        *(_Element("branch", each.id, each.name) for each in network.transformers),
        *(_Element("node", each.id, each.name) for each in network.nodes),
        *(_Element("substation", each.id, each.name) for each in network.substations),
    ]
    chosen = dict.fromkeys(_find(text, elements, names) for text in flags.outage)
    lists = {field: [each.id for each in chosen if each.kind == kind] for kind, field in _FIELDS.items()}
    return {**lists, "planned": flags.planned}


def _find(text: str, elements: list[_Element], names: Names) -> _Element:
    """An id goes before a name. `node=12` looks among the nodes only."""
    kind, equals, rest = text.partition("=")
    wanted, noun, pool = text, "branch, transformer, node or substation", elements
    if equals and kind in _FIELDS:
        wanted, noun, pool = rest, kind, [each for each in elements if each.kind == kind]
    by_id = [each for each in pool if each.id == wanted]
    by_name = [each for each in pool if each.name == wanted and each.id != wanted]
    found = by_id or by_name
    if not found:
        known = [word for each in pool for word in (each.id, each.name) if word]
        advice = Speller(known).advice(wanted, "`tiepoint import FILE` shows the ids of a network file.")
        refuse(f"--outage: no {noun} has the id or the name {quoted(wanted)}. {advice}")
    if len(found) > 1:
        refuse(
            f"--outage: {quoted(wanted)} is ambiguous. Give one of these: {_choices(by_id + by_name, names)}."
        )
    if by_id and by_name:
        taken = names.phrase(found[0].kind, found[0].id)
        tell(f"assumed: {quoted(wanted)} is the id of {taken}. For the name: {_choices(by_name, names)}.")
    return found[0]


def _choices(elements: list[_Element], names: Names) -> str:
    options = [
        f"--outage {quoted(f'{kind}={id}')} for {_described(kind, id, names)}" for kind, id, _ in elements
    ]
    return first_few(options, _MOST_NAMED, "; ")


def _described(kind: Kind, id: str, names: Names) -> str:
    return f"{names.phrase(kind, id)} {names.location(id)}" if kind == "branch" else names.phrase(kind, id)
