"""Setting values in JSON text, whose layout and other numbers stay as they are spelt."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from solver_core.formats.writing.editing.splicing import Splice, spliced
from solver_core.schema.findings import Path

Edits = dict[Path, Any]
"""The new value at each path. A path may lead on into a string that holds JSON."""

_GAP = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str)


class _Member(NamedTuple):
    lead: str
    """The white space before it."""
    colon: str
    start: int
    end: int


def json_splices(text: str, edits: Edits, start: int = 0) -> Iterator[Splice]:
    """Edits of the value at `start`. A key that an object lacks is added, laid out like its last one."""
    start = _skip(text, start)
    if text[start] == '"':
        inner, end = _DECODER.raw_decode(text, start)
        inner = spliced(inner, json_splices(inner, edits))
        yield Splice(start, end, json.dumps(inner, ensure_ascii=text[start:end].isascii()))
        return
    members = dict(_members(text, start))
    deeper: dict[str | int, Edits] = defaultdict(dict)
    for (step, *rest), value in edits.items():
        if rest:
            deeper[step][tuple(rest)] = value
        elif step in members:
            yield Splice(members[step].start, members[step].end, json.dumps(value, separators=(",", ":")))
        else:
            lead, colon, _, end = next(reversed(members.values()))
            # Line ends are the file's own affair, so a new key shares the line of the last.
            space = " " if lead else ""
            yield Splice(end, end, f",{space}{json.dumps(step)}{colon}{json.dumps(value)}")
    for step, inner_edits in deeper.items():
        yield from json_splices(text, inner_edits, members[step].start)


def like(old: Any, state: bool) -> bool | int:
    """A state as a number where the file has a number."""
    return int(state) if type(old) in (int, float) else state


def _skip(text: str, position: int) -> int:
    gap = _GAP.match(text, position)
    return gap.end() if gap else position


def _members(text: str, start: int) -> Iterator[tuple[str | int, _Member]]:
    end, count = start + 1, 0
    while text[position := _skip(text, end)] not in "]}":
        lead, colon = text[end:position].strip(","), ""
        step: str | int = count
        if text[start] == "{":
            step, end = _DECODER.raw_decode(text, position)
            position = _skip(text, end)
            colon = ": " if position > end + 1 else ":"
        _, end = _DECODER.raw_decode(text, position)
        yield step, _Member(lead, colon, position, end)
        count += 1
