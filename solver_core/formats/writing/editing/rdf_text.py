"""Where the objects of an RDF/XML text and their values stand, for changing single values."""

import re
from collections.abc import Collection
from typing import NamedTuple

from solver_core.formats.cgmes.rdf import (
    ABOUT,
    ID,
    OBJECT_DEPTH,
    VALUE_DEPTH,
    key_of,
    new_parser,
    short_name,
)
from solver_core.formats.writing.editing.splicing import Splice

_START_TAG = re.compile(r"""<([^\s/>]+)(?:"[^"]*+"|'[^']*+'|[^>"'])*+>""")


class Tag(NamedTuple):
    """Positions count characters."""

    name: str
    """As the text spells it, with its prefix."""
    start: int
    inner_start: int
    inner_end: int
    end: int

    def holding(self, text: str) -> Splice:
        if self.inner_start == self.end:
            return Splice(self.end - len("/>"), self.end, f">{text}</{self.name}>")
        return Splice(self.inner_start, self.inner_end, text)


class Description(NamedTuple):
    key: str
    tag: Tag
    values: list[tuple[str, Tag]]
    """Each with its short name."""

    def tags(self, field: str) -> list[Tag]:
        return [tag for name, tag in self.values if name == field]


def descriptions(text: str, keys: Collection[str]) -> list[Description]:
    """Those of the objects with these keys. The text is known to be well-formed."""
    lead = len(text) - len(text.lstrip())
    data, parser = text[lead:].encode(), new_parser("The file")
    found: list[Description] = []
    values: list[tuple[str, Tag]] = []
    opened: list[int] = []
    key: str | None = None
    byte, character = 0, lead

    def position() -> int:
        nonlocal byte, character
        character += len(data[byte : parser.CurrentByteIndex].decode())
        byte = parser.CurrentByteIndex
        return character

    def start(_name: str, attributes: dict[str, str]) -> None:
        nonlocal key
        if len(opened) + 1 == OBJECT_DEPTH:
            own = key_of(attributes.get(ID) or attributes.get(ABOUT, ""))
            key = own if own in keys else None
        opened.append(0 if key is None else position())

    def end(name: str) -> None:
        depth, began = len(opened), opened.pop()
        if key is None or depth not in (OBJECT_DEPTH, VALUE_DEPTH):
            return
        if depth == VALUE_DEPTH:
            values.append((short_name(name), _tag(text, began, position())))
        else:
            found.append(Description(key, _tag(text, began, position()), values.copy()))
            values.clear()

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.Parse(data, True)
    return found


def _tag(text: str, start: int, inner_end: int) -> Tag:
    opening = _START_TAG.match(text, start)
    assert opening is not None
    if opening[0].endswith("/>"):
        return Tag(opening[1], start, opening.end(), opening.end(), opening.end())
    return Tag(opening[1], start, opening.end(), inner_end, text.index(">", inner_end) + 1)
