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
_OUTAGE_FIELDS = ("isolates", "substation")
_HEADINGS = (
    *("step", *_FIELDS, "name", "location", "dispatch", "verdict"),
    *(*_STOP_FIELDS, *_OUTAGE_FIELDS, "stop_warnings"),
)


def steps_csv(sheet: Sheet, names: Names) -> str:
    """Every row has the verdict, so that no part of an unsafe order looks safe by itself."""
    rows = (row | {"verdict": sheet.verdict.banner} for row in _rows(sheet, names))
    return csv_text(_HEADINGS, ([row.get(heading) for heading in _HEADINGS] for row in rows))


def _rows(sheet: Sheet, names: Names) -> Iterator[dict[str, Any]]:
    """What is to be confirmed first has the step number 0."""
    for kind, id, instruction in sheet.lockouts:
        yield {
            "step": 0,
            "action": "confirm open and lock",
            "branch": id,
            "note": instruction,
            "name": names.given(kind, id),
            "isolates": True,
            "substation": id if kind == "substation" else None,
        }
    for number, row in enumerate(sheet.rows, 1):
        step, fields = row.step, (*_FIELDS, *_OUTAGE_FIELDS, *_STOP_FIELDS * sheet.verdict.signable)
        outputs = "; ".join(output_clause(output, names) for output in step.dispatch)
        yield {field: getattr(step, field) for field in fields} | {
            "step": number,
            "action": row.action,
            "name": names.given(row.kind, step.branch),
            "location": row.location,
            "dispatch": f"{row.restore} {outputs}".strip(),
            "stop_warnings": " ".join(step.stop_warnings),
        }
    for instruction in sheet.back_feeds:
        yield {"action": "disconnect and secure before work", "note": instruction, "isolates": True}
