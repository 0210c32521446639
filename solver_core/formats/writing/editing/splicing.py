"""Replacing parts of a text file or a zip, and keeping every other byte."""

import codecs
import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from solver_core.tabular.archive import unpack
from solver_core.tabular.log import Log
from solver_core.tabular.text import decode, encoding_of

_LONG_LINE_END = re.compile(r"\r?\r\n")
"""Those that `decode` shortens to a line feed."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # it starts with UTF-16's mark, so it comes first
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
"""Codecs that take a byte-order mark for a character, and so write it back."""


class Splice(NamedTuple):
    start: int
    end: int
    text: str


def spliced(text: str, splices: Iterable[Splice]) -> str:
    """Splices must not overlap. Insertions at one place keep their order."""
    parts, position = [], 0
    for start, end, new in sorted(splices, key=lambda splice: splice[:2]):
        parts += [text[position:start], new]
        position = end
    return "".join([*parts, text[position:]])


def edit_text(data: bytes, code_page: str | None, edit: Callable[[str], Iterable[Splice]]) -> bytes:
    """`edit` sees the text as the importers do. The file keeps its encoding, its mark and its line ends."""
    marked = (codec for mark, codec in _MARKS.items() if data.startswith(mark))
    encoding = next(marked, None) or encoding_of(data, code_page)
    raw = data.decode(encoding)
    dropped = len(raw) - len(raw.lstrip("\ufeff"))
    line_ends, dropped_before = [], [dropped]
    for line_end in _LONG_LINE_END.finditer(raw):
        line_ends.append(line_end.start() - dropped)
        dropped += len(line_end[0]) - 1
        dropped_before.append(dropped)

    def in_raw(position: int) -> int:
        return position + dropped_before[bisect_left(line_ends, position)]

    splices = edit(decode(data, code_page, Log()))
    moved = (Splice(in_raw(start), in_raw(end), text) for start, end, text in splices)
    return spliced(raw, moved).encode(encoding)


def repacked(data: bytes, files: dict[str, bytes]) -> bytes:
    """The zip `data` with these files only. Its members keep their order, dates and compression."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        new.comment = old.comment
        for member in old.infolist():
            if member.filename in files or member.filename.endswith("/"):
                new.writestr(member, files.get(member.filename, b""))
    return packed.getvalue()


def repacked_nested(data: bytes, changes: Mapping[tuple[str, ...], bytes | None]) -> bytes:
    """`data` with new contents, or none, at these paths through its zips. Empty if nothing is left."""
    if () in changes:
        return changes[()] or b""
    files = unpack(data)
    for name in {path[0] for path in changes}:
        inner = {path[1:]: content for path, content in changes.items() if path[0] == name}
        files[name] = repacked_nested(files[name], inner)
        if not files[name]:
            del files[name]
    return repacked(data, files) if files else b""
