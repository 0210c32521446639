"""Which XML documents make up a model."""

import json
import re
from pathlib import PurePosixPath

from solver_core.tabular.archive import is_archive, is_hidden, unpack, unpack_nested
from solver_core.tabular.workbook import is_workbook

Files = dict[tuple[str, ...], bytes]
"""Each document by its path through nested zips. The path of a lone document is empty."""

_RDF = re.compile(r"<(?:[^\s<>:]{1,50}:)?RDF[\s>]|<!DOCTYPE\s+(?!html)", re.IGNORECASE)
_DECLARED = re.compile(rb"""<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})""")
_HEAD_BYTES = 2**16


def cgmes_files(data: bytes) -> Files:
    """Empty if this is no CIM model."""
    if not is_archive(data):
        return {(): data} if _is_rdf(data) else {}
    top = unpack(data)
    if is_workbook(top) or any(name.lower().endswith("branches.csv") for name in top):
        return {}
    files = {path: content for path, content in unpack_nested(top).items() if not is_hidden(path[-1])}
    found = {path for path, content in files.items() if _is_rdf(content)}
    # A damaged profile must be refused, and not passed over.
    return {
        path: content
        for path, content in files.items()
        if path in found or (found and PurePosixPath(path[-1]).suffix.lower() in (".xml", ".rdf"))
    }


def code_page(data: bytes, chosen: str | None) -> str | None:
    """For a document that is not Unicode: the caller's choice, or else the one that it declares."""
    declared = _DECLARED.match(data)
    name = declared[1].decode() if declared else None
    return chosen or (None if name is None or name.lower().startswith("utf") else name)


def _is_rdf(data: bytes) -> bool:
    head = data[:_HEAD_BYTES].decode(json.detect_encoding(data), "replace").lstrip("\ufeff \t\r\n")
    return head.startswith("<") and bool(_RDF.search(head))
