"""Numbers as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from solver_core.schema.findings import quoted
from solver_core.tabular.log import Unusable
from solver_core.tabular.options import DecimalMark
from solver_core.tabular.sheets import Cell, Percent

_LONGEST = 60
_SPACES = " \u00a0\u202f\u2009'’"
_OTHER = {".": ",", ",": "."}
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{_SPACES}{other}])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


@lru_cache(maxsize=4096)
def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark with which the text is a number."""
    text = text.replace("−", "-")
    return {
        mark: float(re.sub(f"[{_SPACES}{_OTHER[mark]}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if len(text) <= _LONGEST and form.fullmatch(text)
    }


def is_numeral(cell: Cell) -> bool:
    return isinstance(cell, float) or (isinstance(cell, str) and bool(_readings(cell)))


class Numerals:
    """Reads the numbers of tables that were written alike.

    Only a number such as 1.234 or 1,234 has two readings. It is decimal if the others show that mark to be
    the decimal one, and thousands if they show it in that use. Otherwise it is refused.
    """

    def __init__(self, cells: Iterable[Cell], delimiter: str, stated: DecimalMark | None) -> None:
        self._stated = stated and {"point": ".", "comma": ","}[stated]
        self._decimal: set[str] = set()
        self._grouping: set[str] = set()
        for text in {cell.rstrip(" %") for cell in cells if isinstance(cell, str) and ":" not in cell}:
            if len(readings := _readings(text)) == 1:
                (mark,) = readings
                self._decimal.add(mark)
                self._grouping.update({_OTHER[mark]}.intersection(text))
        if delimiter == "," and not self._decimal:
            self._decimal.add(".")

    def is_decimal(self, mark: str) -> bool:
        """Whether every number with just this one mark in it is read as a decimal."""
        return self._stated == mark if self._stated else self._decimal == {mark}

    def read(self, cell: Cell, in_percent: bool = False) -> float:
        """Under a heading in percent, 12 % is 12. Elsewhere it is 0.12."""
        if isinstance(cell, str) and cell.endswith("%") and is_numeral(bare := cell[:-1].strip()):
            return self.read(bare) / (1 if in_percent else 100)
        if isinstance(cell, Percent) and in_percent:
            return round(cell * 100, 10)
        if isinstance(cell, float):
            return float(cell)
        readings = _readings(cell) if isinstance(cell, str) else {}
        if not readings:
            raise Unusable(f"holds {quoted(str(cell))}, which is no number. Write digits, without a unit.")
        if self._stated:
            if self._stated not in readings:
                raise Unusable(f"holds {quoted(str(cell))}, against the decimal option. Correct either.")
            return readings[self._stated]
        if len(values := set(readings.values())) == 1:
            return values.pop()
        if len(self._decimal) == 1:
            (mark,) = self._decimal
            if mark in str(cell) or self._grouping:
                return readings[mark]
        raise Unusable(
            f"holds {quoted(str(cell))}, which may be {min(values, key=abs):g} or {max(values, key=abs):g}. "
            'Set decimal to "point" or "comma".'
        )
