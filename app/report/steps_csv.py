"""A switching sheet for a spreadsheet."""

from collections.abc import Iterator
from typing import Any

from app.report.sheet import Sheet
from app.report.spreadsheet import csv_text
from solver_core.advice.wording import output_clause
from solver_core.schema.names import Names

_FIELDS = (
    *("action", "branch", "check", "safe", "interrupted_kw", "loops", "min_voltage_pu", "max_voltage_pu"),
    *("max_loading_pct", "max_fault_current_ka", "max_fault_increase_pct", "note"),
)
_STOP_FIELDS = ("can_stop", "saving_added", "saving_so_far")


def steps_csv(sheet: Sheet, names: Names) -> str:
    """Every row has the verdict, so that no part of an unsafe order looks safe by itself."""
    return csv_text(
        ("step", *_FIELDS, "name", "location", "dispatch", "verdict", *_STOP_FIELDS), _rows(sheet, names)
    )


def _rows(sheet: Sheet, names: Names) -> Iterator[list[Any]]:
    for number, (step, location, _, restore, _) in enumerate(sheet.rows, 1):
        outputs = "; ".join(output_clause(output, names) for output in step.dispatch)
        yield [
            number,
            *(getattr(step, field) for field in _FIELDS),
            names.given("branch", step.branch),
            location,
            f"{restore} {outputs}".strip(),
            sheet.verdict.banner,
            *(getattr(step, field) if sheet.verdict.signable else None for field in _STOP_FIELDS),
        ]
