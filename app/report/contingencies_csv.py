"""A table of contingencies for a spreadsheet."""

from typing import Any

from app.report.contingency_rows import Line, ranked_lines
from app.report.spreadsheet import csv_text
from solver_core.advice.contingencies import unsafe_limits
from solver_core.advice.wording import sentence
from solver_core.schema import Study
from solver_core.schema.contingencies import ContingencyTable
from solver_core.schema.names import Names
from solver_core.schema.outages import elements_of

_AMOUNTS = (
    *("interrupted_kw", "restored_kw", "unserved_kw", "restored_weighted_kw", "ceiling_weighted_kw"),
    *("operations", "weighted_operations"),
)
_SWITCHES = ("isolate", "keep_open", "open", "close")
_FIGURES = ("cost", "min_voltage_pu", "max_voltage_pu", "max_loading_pct")
_HEADINGS = (
    *("rank", "outage", "name", "outcome", "proved", "unsafe", *_AMOUNTS, *_SWITCHES, *_FIGURES),
    *("limit", "limit_element", "obstacle", "warnings", "table"),
)


def contingencies_csv(study: Study, table: ContingencyTable) -> str:
    """The worst outage comes first. Every row says if rows are missing, or if the start breaks limits."""
    names = Names(study)
    notes = [f"Incomplete: {len(table.rows)} of {table.total} outages."] * (len(table.rows) < table.total)
    notes += [f"Before any outage: {sentence(limit, names)}" for limit in table.initial_violations[:1]]
    return csv_text(_HEADINGS, ([*_cells(line), " ".join(notes)] for line in ranked_lines(table, names)))


def _cells(line: Line) -> list[Any]:
    row, found = line.row, line.row.restoration
    limit = next(filter(None, [*unsafe_limits(row), found.limit, *row.violations]), None)
    return [
        line.rank,
        "; ".join(id for _, id in elements_of(row.outage)),
        row.name,
        row.outcome,
        not line.doubt,
        line.unsafe,
        *(getattr(found, field) for field in _AMOUNTS),
        *("; ".join(getattr(found, field)) for field in _SWITCHES),
        *(getattr(row, field) for field in _FIGURES),
        limit and limit.code,
        limit and limit.element,
        f"{line.obstacle} {line.doubt}".strip(),
        " ".join(row.warnings),
    ]
