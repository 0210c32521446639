"""Recognises a file's format and hands it to that format's reader."""

import gc
import re
from typing import Any

from solver_core.collector import collector_paused
from solver_core.formats.cgmes import read_cgmes
from solver_core.formats.cgmes.files import cgmes_files
from solver_core.formats.draft import Draft
from solver_core.formats.matpower import read_matpower
from solver_core.formats.options import ImportOptions
from solver_core.formats.pandapower import read_pandapower
from solver_core.formats.pandapower.workbook import saved_network
from solver_core.formats.power_grid_model import read_power_grid_model
from solver_core.formats.report import ImportedNetwork, NetworkFormat
from solver_core.formats.tables.reader import read_tables
from solver_core.schema import StudyError
from solver_core.schema.reading import read_json
from solver_core.tabular.archive import is_archive
from solver_core.tabular.log import refusal
from solver_core.tabular.options import checked
from solver_core.tabular.text import decode

_MATPOWER = re.compile(r"^[ \t]*+function\b|\.(?:baseMVA|bus|branch)[ \t]*+=", re.MULTILINE)
_DAMAGED_STUDY = re.compile(rb'(?:\xef\xbb\xbf)?\s*+\{.*?"network"\s*+:', re.DOTALL)
_PANDAPOWER_KEYS, _POWER_GRID_MODEL_KEYS = {"_object", "bus"}, {"data", "node"}
_FOREIGN_KEYS = _PANDAPOWER_KEYS | _POWER_GRID_MODEL_KEYS
_ACCEPTED = (
    "Give a zip of CGMES files, pandapower JSON, a MATPOWER .m case, power-grid-model JSON, "
    "an .xlsx workbook or a zip of CSV files."
)
_FORMATS_WITH = {
    "base_kv": ("matpower", "tables"),
    "per_phase": ("matpower",),
    "decimal": ("tables",),
    "enforce_q_limits": ("pandapower", "matpower"),
    "switch_lines": ("pandapower", "cgmes"),
    "switch_disconnectors": ("cgmes",),
    "auto_taps": ("pandapower",),
    "scenarios": ("pandapower",),
}


def import_network(data: bytes, **options: Any) -> ImportedNetwork:
    """The `study` in a network file, and the `report` of its import.

    `options` are the fields of `ImportOptions`. Raises `StudyError` with what is wrong with the file.
    """
    chosen, draft = checked(ImportOptions, options), Draft()
    with collector_paused():
        source = _read(data, draft, chosen)
        for name, formats in _FORMATS_WITH.items():
            if getattr(chosen, name) and source not in formats:
                draft.error(f"The option {name} does not apply to the format {source}. Remove it.")
        gc.collect(0)  # what the reader left in cycles goes before the study is built
        return draft.finish(source)


def study_document(data: bytes) -> dict[str, Any] | None:
    """The JSON of a file that is a study already, unchecked. None for any other file."""
    try:
        document, repeated_keys = read_json(data)
    except StudyError:
        if _DAMAGED_STUDY.match(data):
            raise
        return None
    if not isinstance(document, dict) or ("network" not in document and document.keys() & _FOREIGN_KEYS):
        return None
    if repeated_keys:
        raise StudyError(repeated_keys)
    return document


def _read(data: bytes, draft: Draft, options: ImportOptions) -> NetworkFormat:
    source = options.format
    if source in (None, "pandapower") and (saved := saved_network(data)) is not None:
        read_pandapower(saved, draft, options)
        return "pandapower"
    if source in (None, "cgmes") and (files := cgmes_files(data)):
        read_cgmes(files, draft, options)
        return "cgmes"
    if source == "cgmes":
        raise refusal("The file holds no CIM model. Give the RDF/XML files of its profiles, in one zip.")
    if source == "tables" or (source is None and is_archive(data)):
        read_tables(data, draft, options)
        return "tables"
    try:
        text = decode(data, options.encoding, draft)
    except StudyError as error:
        raise refusal(f"{error} {_ACCEPTED}") from None
    if not text.strip():
        raise refusal(f"The file is empty. {_ACCEPTED}")
    if source is None and not text.lstrip().startswith(("{", "[")):
        if not _MATPOWER.search(text):
            raise refusal(f"The file is in no known format. {_ACCEPTED}")
        source = "matpower"
    if source == "matpower":
        read_matpower(text, draft, options)
        return source
    document = _document(text)
    source = source or _json_format(document)
    if source == "pandapower":
        read_pandapower(document, draft, options)
    else:
        read_power_grid_model(document, draft)
    return source


def _document(text: str) -> Any:
    try:
        document, repeated_keys = read_json(text)
    except StudyError as error:
        raise refusal(str(error).replace("The study", "The file")) from None
    if repeated_keys:
        raise StudyError(repeated_keys)
    return document


def _json_format(document: Any) -> NetworkFormat:
    keys = document.keys() if isinstance(document, dict) else set()
    if keys & _PANDAPOWER_KEYS:
        return "pandapower"
    if keys & _POWER_GRID_MODEL_KEYS:
        return "power-grid-model"
    if "network" in keys:
        raise refusal("This is already a study. Solve it or post it as it is.")
    raise refusal(f"The JSON is in no known format. {_ACCEPTED}")
