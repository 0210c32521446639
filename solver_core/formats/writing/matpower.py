"""A plan in a MATPOWER case: the status column of `mpc.branch`."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from solver_core.formats.matpower.case import COLUMNS
from solver_core.formats.matpower.syntax import blanked, cells, value
from solver_core.formats.writing.change import RESULTS_CLEARED, Change
from solver_core.formats.writing.editing.splicing import Splice, edit_text

_INPUT_COLUMNS = {"bus": 13, "gen": 21, "branch": 13}
"""A solved case has flows and multipliers after these."""
_SOLVED_COLUMNS = {"bus": (17,), "gen": (25,), "branch": (17, 21)}
"""After a power flow or an optimal one. Any other width is due to the author's own columns."""
_PV, _REFERENCE = 2, 3
_CLOCK_DEG = 30


class _Row(NamedTuple):
    matrix: str
    texts: list[str]
    spans: list[tuple[int, int]]

    def number(self, column: str) -> float:
        return value(self.texts[COLUMNS[self.matrix].split().index(column)])

    def set(self, column: str, number: int) -> Splice:
        return Splice(*self.spans[COLUMNS[self.matrix].split().index(column)], str(number))


def write_matpower(change: Change) -> bytes:
    def edit(text: str) -> Iterator[Splice]:
        code = blanked(text)
        matrices = {name: list(_rows(code, name)) for name in _INPUT_COLUMNS}
        seen: Counter[str] = Counter()
        for row in matrices["branch"]:
            ends = f"{row.number('fbus'):.0f}-{row.number('tbus'):.0f}"
            seen[ends] += 1
            if (id := ends if seen[ends] == 1 else f"{ends}#{seen[ends]}") in change.states:
                yield row.set("status", int(change.states[id]))
        if len(matrices["branch"][0].texts) in _SOLVED_COLUMNS["branch"]:
            change.notes.append(RESULTS_CLEARED)
            yield from _cleared_results(matrices)

    return edit_text(change.data, change.options.encoding, edit)


def _rows(code: str, matrix: str) -> Iterator[_Row]:
    """The rows of the last assignment, which is the one that counts."""
    for found in list(re.finditer(rf"(?<![\w.])\w+\.{matrix}\s*=\s*\[([^\]]*)", code))[-1:]:
        for row in re.compile(r"[^;\n]+").finditer(code, *found.span(1)):
            if not row[0].strip():
                continue
            texts = cells(" ".join(row[0].split()))
            places = [row.start() + mark.start() for mark in re.finditer(r"[^\s,]", row[0])]
            spans, used = [], 0
            for text in texts:
                spans.append((places[used], places[used + len(text) - 1] + 1))
                used += len(text)
            yield _Row(matrix, texts, spans)


def _cleared_results(matrices: dict[str, list[_Row]]) -> Iterator[Splice]:
    """The columns of results go, and the solved voltages and infeeds become a flat start."""
    for name, rows in matrices.items():
        for row in rows:
            if len(row.spans) in _SOLVED_COLUMNS[name]:
                yield Splice(row.spans[_INPUT_COLUMNS[name] - 1][1], row.spans[-1][1], "")
    references = {bus.number("bus_i") for bus in matrices["bus"] if bus.number("type") == _REFERENCE}
    held = {bus.number("bus_i") for bus in matrices["bus"] if bus.number("type") == _PV}
    for bus in matrices["bus"]:
        if bus.number("bus_i") not in references:
            yield bus.set("Vm", 1)
            # A power flow does not converge from a start that lacks the transformers' phase shifts.
            angle = bus.number("Va")
            yield bus.set("Va", _CLOCK_DEG * round(angle / _CLOCK_DEG) if abs(angle) <= 360 else 0)
    for unit in matrices["gen"]:
        if unit.number("bus") in references:
            yield from (unit.set("Pg", 0), unit.set("Qg", 0))
        elif unit.number("bus") in held:
            yield unit.set("Qg", 0)
