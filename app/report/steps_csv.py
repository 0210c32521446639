"""Switching steps for a spreadsheet."""

import csv
import io
from typing import Any

from solver_core.schema.result import SwitchingStep

_COLUMNS = (
    *("action", "branch", "check", "safe", "interrupted_kw", "loops", "min_voltage_pu", "max_voltage_pu"),
    *("max_loading_pct", "max_fault_current_ka", "max_fault_increase_pct", "note"),
)
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_STARTS) or value[:1].isspace()):
        return f"'{value}"
    return round(value, 6) if isinstance(value, float) else value


def steps_csv(steps: list[SwitchingStep]) -> str:
    sheet = io.StringIO()
    writer = csv.writer(sheet, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("step", *_COLUMNS))
    for number, step in enumerate(steps, 1):
        writer.writerow((number, *(_cell(getattr(step, column)) for column in _COLUMNS)))
    return sheet.getvalue()
