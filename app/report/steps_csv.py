"""A switching sheet for a spreadsheet."""

import csv
import io
from typing import Any

from app.report.sheet import Sheet
from solver_core.advice.wording import output_clause
from solver_core.schema.labels import visible
from solver_core.schema.names import Names

_FIELDS = (
    *("action", "branch", "check", "safe", "interrupted_kw", "loops", "min_voltage_pu", "max_voltage_pu"),
    *("max_loading_pct", "max_fault_current_ka", "max_fault_increase_pct", "note"),
)
_STOP_FIELDS = ("can_stop", "saving_added", "saving_so_far")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        runs = value.lstrip().startswith(_FORMULA_STARTS) or value[:1].isspace()
        return ("'" if runs else "") + visible(value)
    return round(value, 6) if isinstance(value, float) else value


def steps_csv(sheet: Sheet, names: Names) -> str:
    """Every row has the verdict, so that no part of an unsafe order looks safe by itself."""
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(("step", *_FIELDS, "name", "location", "dispatch", "verdict", *_STOP_FIELDS))
    for number, (step, location, _, restore, _) in enumerate(sheet.rows, 1):
        outputs = "; ".join(output_clause(output, names) for output in step.dispatch)
        cells = [getattr(step, field) for field in _FIELDS]
        cells += [
            names.given("branch", step.branch),
            location,
            f"{restore} {outputs}".strip(),
            sheet.verdict.banner,
            *(getattr(step, field) if sheet.verdict.signable else None for field in _STOP_FIELDS),
        ]
        writer.writerow((number, *map(_cell, cells)))
    return text.getvalue()
