"""A plan as a new version of the steady-state hypothesis: `Switch.open`, `connected` and the header."""

import re
import uuid
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial

from solver_core.formats.cgmes import classes
from solver_core.formats.cgmes.echoes import find_echoes
from solver_core.formats.cgmes.files import cgmes_files, code_page
from solver_core.formats.cgmes.model import Model, connected
from solver_core.formats.cgmes.nodes import Nodes
from solver_core.formats.cgmes.objects import Object
from solver_core.formats.cgmes.rdf import Header, read_rdf
from solver_core.formats.cgmes.transformers import ends_of
from solver_core.formats.draft import Draft
from solver_core.formats.star import WINDINGS
from solver_core.formats.writing.change import Change, no_state
from solver_core.formats.writing.editing.rdf_text import Description, descriptions
from solver_core.formats.writing.editing.splicing import Splice, edit_text, repacked_nested
from solver_core.schema.findings import listed

Values = dict[str, tuple[str, bool]]
"""The field to set and its new value, by the key of a switch or a terminal."""

_HYPOTHESIS = "SteadyStateHypothesis"
_IDENTITY = re.compile(r"""\s([^\s=:]+):(about|ID)\s*=\s*("[^"]*"|'[^']*')""")


def write_cgmes(change: Change) -> bytes:
    files, draft = cgmes_files(change.data), Draft()
    model = Model(read_rdf(files, change.options.encoding, draft), draft, change.options)
    objects = {each.id: each for each in model.content.objects.values()}
    for unit in model.of("PowerTransformer"):
        for leg, end in zip(WINDINGS, ends_of(model, unit), strict=False) if model.in_service(unit) else ():
            objects[f"{unit.id}/{leg}"] = model.find(end, "Terminal") or end
    operated = {objects[id]: closed for id, closed in change.states.items() if id in objects}
    values, written, edited = _new_values(model, operated), set[str](), dict[tuple[str, ...], bytes | None]()
    if strangers := [id for id in change.states if id not in objects]:
        raise no_state(strangers[0])
    headers = model.content.headers
    for path, data in files.items():
        own = [header for header in headers if header.path == path]
        if not own or any(header.has_profile(_HYPOTHESIS) for header in own) or len(files) == 1:
            edit = partial(_splices, values=values, headers=own, written=written)
            edited[path] = edit_text(data, code_page(data, change.options.encoding), edit)
    for each in operated:
        if not ({each.key, *(t.key for t in model.terminals(each))} & values.keys()) <= written:
            raise no_state(each.id)
    stale = _stale_files(model, operated, change.notes)
    return repacked_nested(change.data, edited | dict.fromkeys(stale))


def _new_values(model: Model, operated: dict[Object, bool]) -> Values:
    """A switch opens by its own state. To close, it needs its terminals and the ends behind it too."""
    values: Values = {}
    for each, closed in operated.items():
        terminals = [each] if each.kind == "Terminal" else model.terminals(each)
        if each.kind in classes.SWITCHES:
            values[each.key] = ("open", not closed)
            terminals = terminals if closed else []
        values |= {t.key: ("connected", closed) for t in terminals if connected(t) != closed}
    for terminal, switches in find_echoes(model, Nodes(model)).items():
        if any(operated.get(switch) for switch in switches):
            values.setdefault(terminal.key, ("connected", True))
    return values


def _splices(text: str, values: Values, headers: list[Header], written: set[str]) -> Iterator[Splice]:
    """Adds the keys whose values this text has to `written`."""
    hypotheses = {header.key for header in headers if header.has_profile(_HYPOTHESIS)}
    found, changes = descriptions(text, values.keys() | hypotheses), []
    for each in found:
        field, value = values.get(each.key, ("", False))
        for tag in each.tags(field) if field else ():
            is_digit = text[tag.inner_start : tag.inner_end].strip() in ("0", "1")
            changes.append(tag.holding(str(int(value)) if is_digit else str(value).lower()))
            written.add(each.key)
    yield from changes
    for each in found if changes else ():
        if each.key in hypotheses:
            yield from _new_version(text, each)


def _new_version(text: str, header: Description) -> Iterator[Splice]:
    """A new id and time, the next version, and the old id as the one model that it supersedes."""
    tag = header.tag
    if (identity := _IDENTITY.search(text, tag.start, tag.inner_start)) is None:
        return
    prefix, attribute, old = identity.groups()
    yield Splice(*identity.span(3), f'"{"_" if attribute == "ID" else "urn:uuid:"}{uuid.uuid4()}"')
    for created in header.tags("created"):
        yield created.holding(datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"))
    for version in header.tags("version"):
        if re.fullmatch(r"[0-9]{1,18}", number := text[version.inner_start : version.inner_end].strip()):
            yield version.holding(str(int(number) + 1).zfill(len(number)))
    for earlier in header.tags("Supersedes"):
        yield Splice(len(text[: earlier.start].rstrip()), earlier.end, "")
    profile = header.tags("profile")[-1]
    name = profile.name.removesuffix("profile") + "Supersedes"
    reference = old if attribute == "about" else f"{old[0]}#{old[1:]}"
    yield Splice(profile.end, profile.end, f"<{name} {prefix}:resource={reference}/>")


def _stale_files(model: Model, operated: dict[Object, bool], notes: list[str]) -> list[tuple[str, ...]]:
    """State variables are results. So is a node-breaker model's topology, except at retained switches."""
    merges = any(each.kind in classes.SWITCHES and not each.flag("retained", False) for each in operated)
    is_derived = all(each.raw("ConnectivityNode") for each in model.of("Terminal"))
    words = ("StateVariables", "/Topology/", "/Topology-") if merges and is_derived else ("StateVariables",)
    outdated: dict[tuple[str, ...], list[bool]] = {}
    for header in model.content.headers:
        profiles = header.values.get("profile") or [""]
        outdated.setdefault(header.path, []).extend(any(w in each for w in words) for each in profiles)
    stale = [path for path, flags in outdated.items() if all(flags)]
    if stale:
        names = listed([path[-1] for path in stale])
        notes.append(f"The results in {names} were those of the old switch states, and are left out.")
    if any(any(flags) and not all(flags) for flags in outdated.values()):
        notes.append(
            "A file has saved results among other profiles. They are those of the old switch states."
        )
    return stale
