"""How an error or a doubt is reported."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from solver_core.schema.base import UNSTORABLE, Output
from solver_core.schema.labels import called

Path = tuple[str | int, ...]
"""The keys and indices that lead from the top of a study to a value."""

NOUNS = {
    "nodes": "node",
    "branches": "branch",
    "transformers": "transformer",
    "substations": "substation",
    "loads": "load",
    "generators": "generator",
    "shunts": "shunt",
    "scenarios": "scenario",
}
"""What a member of each list of elements is called."""

_LONGEST_QUOTE = 200
_MOST_LISTED = 10


class Finding(Output):
    """One thing that is wrong with, or doubtful in, a study."""

    pointer: str
    """JSON pointer to the place."""
    element: str | None = None
    """Id of the element."""
    message: str
    """What is wrong and what to change."""


class StudyError(ValueError):
    """A study that cannot be solved as it stands, with every error in it."""

    def __init__(self, errors: list[Finding]) -> None:
        super().__init__(errors)
        self.errors = errors

    def __str__(self) -> str:
        return "\n".join(f"{e.pointer}: {e.message}" if e.pointer else e.message for e in self.errors)


def finding(path: Path, message: str, element: str | None = None) -> Finding:
    """A finding that is safe to store and send, whatever text of the user's it repeats."""
    return Finding(pointer=pointer(path), element=element and storable(element), message=storable(message))


def about(kind: str, field: str, members: list[Any], hits: Iterable[bool], text: str) -> Iterator[Finding]:
    """One finding, at the first member that is hit, which also names the others."""
    positions = [position for position, hit in enumerate(hits) if hit]
    if positions:
        first, *others = (called(members[at].id, getattr(members[at], "name", None)) for at in positions)
        also = f" The same holds for {listed(others, str)}." if others else ""
        path = (kind,) if kind == "scenarios" else ("network", kind)
        yield finding(
            (*path, positions[0], field), f"{NOUNS[kind]} {first} {text}{also}", members[positions[0]].id
        )


def pointer(path: Path) -> str:
    """The JSON pointer (RFC 6901) of a path."""
    steps = (shortened(str(step)).replace("~", "~0").replace("/", "~1") for step in path)
    return storable("".join(f"/{step}" for step in steps))


def id_of(element: Any) -> str | None:
    """The id of an element that has not been validated, if it has a usable one."""
    return as_id(element.get("id")) if isinstance(element, dict) else None


def as_id(value: Any) -> str | None:
    """Text or an integer as an id, cut to a length that can be quoted."""
    if type(value) is int and value.bit_length() < 1000:
        value = str(value)
    return shortened(value) if isinstance(value, str) and value else None


def subject(kind: str, element: str | None) -> str:
    """How a sentence names a member of the list `kind`."""
    return f"this {NOUNS[kind]}" if element is None else f"{NOUNS[kind]} {quoted(element)}"


def quoted(text: str) -> str:
    """Text in double quotes, with control characters made visible."""
    text = shortened(text)
    return f'"{text}"' if text.isprintable() and '"' not in text else json.dumps(text)


def listed(names: Sequence[str], show: Callable[[str], str] = quoted) -> str:
    """The first few names, and a count of the rest."""
    shown, hidden = ", ".join(map(show, names[:_MOST_LISTED])), len(names) - _MOST_LISTED
    return f"{shown} and {hidden} more" if hidden > 0 else shown


def joined(items: Sequence[str]) -> str:
    """All of them, as "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"


def storable(text: str) -> str:
    """Text with the replacement character for each one that cannot be stored."""
    return UNSTORABLE.sub("\ufffd", text)
