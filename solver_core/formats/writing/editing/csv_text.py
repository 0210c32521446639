"""Setting cells in CSV text, whose other cells keep their quotes and their spelling."""

import re
from collections.abc import Iterator

from solver_core.formats.writing.editing.splicing import Splice
from solver_core.tabular.sheets import Cell, as_text


def csv_splices(text: str, delimiter: str, column: int, cells: dict[int, Cell]) -> Iterator[Splice]:
    """`cells` has the new value by the line on which its row starts. No value may need quotes."""
    field = re.compile(
        rf' *+(?:"(?P<quoted>(?:[^"]|"")*+)" *|(?P<plain>[^{delimiter}\n]*?) *)(?=[{delimiter}\n]|$)'
    )
    line_starts = [0, *(line_end.end() for line_end in re.finditer("\n", text))]
    for number, cell in cells.items():
        position, missing = line_starts[number - 1], column
        while (found := field.match(text, position)) is not None:
            if not missing:
                yield Splice(*found.span(found.lastgroup or 0), as_text(cell))
                break
            if not text.startswith(delimiter, found.end()):
                yield Splice(found.end(), found.end(), delimiter * missing + as_text(cell))
                break
            position, missing = found.end() + 1, missing - 1
