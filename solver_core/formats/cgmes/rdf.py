"""Streams RDF/XML into objects. No tree is built, no entity is expanded, and nothing is opened."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from solver_core.formats.cgmes.files import Files, code_page
from solver_core.formats.cgmes.objects import Object
from solver_core.schema.findings import quoted
from solver_core.tabular.log import Log, refusal
from solver_core.tabular.text import noted_encoding

RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
ID, ABOUT, RESOURCE = (f"{RDF} {name}" for name in ("ID", "about", "resource"))
OBJECT_DEPTH, VALUE_DEPTH = 2, 3

MOST_OBJECTS, MOST_TAGS, MOST_NAMES, MOST_DEPTH = 1_000_000, 5_000_000, 10_000, 20
_CHUNK = 2**20
_STANDARD = re.compile(r"https?://(?:iec\.ch/TC57|entsoe\.eu|cim\.ucaiug\.io)/", re.IGNORECASE)
_VERSION = re.compile(r"CIM-schema-cim(\d+)")
_GENERAL = ("Description", "IdentifiedObject", "Equipment", "ConductingEquipment", "Switch", "ACDCTerminal")
_UNUSED = re.compile(r"Diagram|TextDiagram|VisibilityLayer|Sv(?!Voltage|Injection)")


class Header(NamedTuple):
    path: tuple[str, ...]
    key: str
    values: dict[str, list[str]]

    def has_profile(self, word: str) -> bool:
        return any(word in profile for profile in self.values.get("profile", ()))


@dataclass
class Content:
    objects: dict[str, Object] = field(default_factory=dict)
    headers: list[Header] = field(default_factory=list)
    versions: set[int] = field(default_factory=set)
    """Those of the CIM namespaces that have a number, such as 16."""


def key_of(reference: str) -> str:
    """`_a`, `#_a` and `urn:uuid:a` all name the same object."""
    return reference.strip().rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


def short_name(tag: str) -> str:
    """`open` for the standard's `Switch.open`. Empty for an attribute of a vendor's own."""
    return tag.rpartition(" ")[2].rpartition(".")[2] if _STANDARD.match(tag) else ""


def new_parser(name: str) -> expat.XMLParserType:
    def refuse_dtd(*_: object) -> NoReturn:
        raise refusal(f"{name} has a DTD or entities, which CGMES does not use. Export it without them.")

    parser = expat.ParserCreate("utf-8", " ")
    parser.StartDoctypeDeclHandler = refuse_dtd
    return parser


def read_rdf(files: Files, encoding: str | None, log: Log) -> Content:
    reader = _Reader()
    for path, data in files.items():
        name = quoted(path[-1]) if path else "The file"
        try:
            reader.read(path, name, _chunks(data, noted_encoding(data, code_page(data, encoding), log, name)))
        except UnicodeError:
            raise refusal(f"{name} mixes encodings. Save it as UTF-8, or set encoding.") from None
        except expat.ExpatError as error:
            raise refusal(f"{name} is not well-formed XML: {error}. Export it again.") from None
    return reader.content


def _chunks(data: bytes, encoding: str) -> Iterator[str]:
    parts = (data[start : start + _CHUNK] for start in range(0, len(data), _CHUNK))
    for position, text in enumerate(codecs.iterdecode(parts, encoding)):
        yield text if position else text.lstrip("\ufeff \t\r\n")


class _Reader:
    def __init__(self) -> None:
        self.content = Content()
        self._tags = self._depth = 0
        self._names: dict[str, str] = {}
        self._defined: set[str] = set()
        self._text: list[str] = []
        self._field = self._file = ""
        self._path: tuple[str, ...] = ()
        self._set: Callable[[str, str, str], None] | None = None

    def read(self, path: tuple[str, ...], name: str, chunks: Iterator[str]) -> None:
        self._path, self._file, parser = path, name, new_parser(name)
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        idle = 0
        for chunk in chunks:
            before = self._tags
            parser.Parse(chunk, False)
            idle = idle + 1 if self._tags == before else 0
            names = len(parser.intern or ())
            if idle > 1 or names > MOST_NAMES or self._tags > MOST_TAGS:
                self._too_much()
        parser.Parse("", True)

    def _too_much(self) -> NoReturn:
        raise refusal(
            f"{self._file} is too large to read. A model may have {MOST_OBJECTS:,} objects and {MOST_TAGS:,} "
            f"tags of {MOST_NAMES:,} kinds, each of at most 1 MB. Export a part of the network."
        )

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tags += 1
        self._depth += 1
        self._text.clear()
        if self._depth == VALUE_DEPTH:
            if (name := self._names.get(tag)) is None:
                name = self._names[tag] = short_name(tag)
            self._field = name
            if RESOURCE in attributes and name and self._set:
                self._set(name, key_of(attributes[RESOURCE]), self._file)
                self._field = ""
        elif self._depth == OBJECT_DEPTH:
            self._set = self._describe(tag, attributes)
        elif self._depth == 1:
            if tag != f"{RDF} RDF":
                raise refusal(f"{self._file} is XML, but not the RDF of a CIM model. Leave it out.")
        elif self._depth > MOST_DEPTH or ID in attributes or ABOUT in attributes:
            raise refusal(f"{self._file} has objects inside other objects. Export it as flat CIM/XML.")
        else:
            self._field = ""

    def _end(self, _tag: str) -> None:
        if self._depth == VALUE_DEPTH and self._field and self._set and (text := "".join(self._text).strip()):
            self._set(self._field, text, self._file)
        self._depth -= 1

    def _describe(self, tag: str, attributes: dict[str, str]) -> Callable[[str, str, str], None] | None:
        """Returns what takes the object's values. A profile may describe it under a more general class."""
        if (kind := self._names.get(tag)) is None:
            kind = self._names[tag] = self._class(tag)
        if not kind:
            return None
        key = key_of(attributes.get(ID) or attributes.get(ABOUT, ""))
        if kind == "DifferenceModel":
            raise refusal(f"{self._file} is a difference model. Apply it, and export the full model.")
        if len(self.content.objects) + len(self.content.headers) >= MOST_OBJECTS:
            self._too_much()
        if kind == "FullModel":
            values: dict[str, list[str]] = {}
            self.content.headers.append(Header(self._path, key, values))
            return lambda name, value, _: values.setdefault(name, []).append(value)
        if not key:
            raise refusal(f"{self._file} has a {quoted(kind)} without rdf:ID or rdf:about. Give it one.")
        if (found := self.content.objects.get(key)) is None:
            found = self.content.objects[key] = Object(key, kind)
        elif key not in self._defined and (ID in attributes or _rank(kind) > _rank(found.kind)):
            found.kind = kind
        if ID in attributes:
            self._defined.add(found.key)
        return found.set

    def _class(self, tag: str) -> str:
        """Empty for one that holds only drawings or results."""
        kind = tag.rpartition(" ")[2]
        if version := _VERSION.search(tag):
            self.content.versions.add(int(version[1][:9]))
        if not _STANDARD.match(tag) and tag != f"{RDF} Description":
            return f"{kind} (an extension)"
        return "" if _UNUSED.match(kind) else kind


def _rank(kind: str) -> int:
    """Higher for a class that says more."""
    if kind.endswith(")"):
        return 0
    return _GENERAL.index(kind) if kind in _GENERAL else len(_GENERAL)
