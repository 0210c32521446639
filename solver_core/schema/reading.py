"""JSON text or bytes as Python values, without losing what `json.loads` would pass over."""

import json
from collections import Counter
from collections.abc import Iterator
from typing import Any

from solver_core.schema.findings import Finding, Path, StudyError, finding, id_of, quoted

_DEEPEST_FIELD = 4
_LONGEST_INTEGER = 300


def read_json(source: str | bytes | bytearray) -> tuple[Any, list[Finding]]:
    """The document, and a finding for each key that an object repeats. Raises `StudyError` if not JSON."""
    text = (source if isinstance(source, str) else _decoded(source)).lstrip("\ufeff")
    if not text.strip():
        raise _unreadable("The study is empty. Give a JSON object with a network.")
    # Each object is kept beside its repeated keys, so that no other can come to have its id().
    repeats: dict[int, tuple[dict[str, Any], list[str]]] = {}

    def build(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        built = dict(pairs)
        if len(built) < len(pairs):
            counts = Counter(key for key, _ in pairs)
            repeats[id(built)] = built, [key for key, count in counts.items() if count > 1]
        return built

    try:
        document = json.loads(text, object_pairs_hook=build, parse_int=_integer)
    except json.JSONDecodeError as error:
        raise _unreadable(_syntax_error(error)) from None
    except RecursionError:
        raise _unreadable(
            "The JSON is nested far deeper than any study. Check that this is a study."
        ) from None
    return document, [
        finding((*path, key), f"{quoted(key)} is given more than once here. Keep only one.", id_of(value))
        for path, value in (_objects(document, ()) if repeats else ())
        if id(value) in repeats
        for key in repeats[id(value)][1]
    ]


def _decoded(data: bytes | bytearray) -> str:
    encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
        raise _unreadable(
            f"The study is not {error.encoding.upper()} text: line {line} holds the byte "
            f"0x{error.object[error.start]:02X}. Save it as JSON in UTF-8."
        ) from None


def _integer(digits: str) -> int | float:
    """Python refuses to convert very long integers. As floats they are reported like any other excess."""
    return int(digits) if len(digits) < _LONGEST_INTEGER else float(digits)


def _syntax_error(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not after.strip():
        advice = "It ends too soon: check that the file is complete."
    elif after.startswith(("/", "#")):
        advice = "Remove the comment: JSON has none."
    elif (before.endswith(",") and after[0] in "]}") or "trailing comma" in error.msg:
        advice = "Remove the comma before the closing bracket."
    elif after[0] in "'“”‘’":
        advice = "Use straight double quotes."
    elif before.endswith(",") and before[-2:-1].isdigit() and after[0].isdigit():
        advice = "Write decimals with a point, and no thousands separator."
    else:
        advice = f"Correct the text at {quoted(after[:20])}."
    problem = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"The study is not valid JSON at line {error.lineno}, column {error.colno}: {problem}. {advice}"


def _objects(value: Any, path: Path) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Every object down to the depth of a study's fields. Anything deeper is refused for its type."""
    if isinstance(value, dict):
        yield path, value
    if isinstance(value, dict | list) and len(path) < _DEEPEST_FIELD:
        for step, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _objects(child, (*path, step))


def _unreadable(message: str) -> StudyError:
    return StudyError([finding((), message)])
