"""A table of contingencies in words, for the report, the spreadsheet and the command line."""

from typing import NamedTuple

from solver_core.advice.contingencies import common_limits, has_plan, is_unsafe, ranked
from solver_core.advice.wording import capitalised, clause, limited_element, obstacle_clause
from solver_core.schema.contingencies import ContingencyRow, ContingencyTable
from solver_core.schema.names import Names
from solver_core.schema.outages import elements_of
from solver_core.schema.restoration import DeadReason
from solver_core.schema.verdicts import Violation, ViolationCode

_REASONS: dict[DeadReason, str] = {
    "zone": "lies in the outage's zone",
    "unreachable": "cannot be reached by switching",
    "limit": "is kept off by a limit",
    "no_load": "has no priority",
    "not_searched": "was not searched in time",
}
_LIMITS: dict[ViolationCode, str] = {
    "voltage_low": "minimum voltage",
    "voltage_high": "maximum voltage",
    "ampacity": "rating",
    "substation_capacity": "capacity",
    "fault_increase": "fault allowance",
    "fault_rating": "fault rating",
    "fault_branch_limit": "fault limit",
    "fault_current_low": "minimum fault current",
    "unsupplied": "supply",
    "too_many_loops": "number of loops",
    "too_many_operations": "number of operations",
    "forbidden_operation": "fixed state",
    "incompatible_loop": "phase or set-point",
    "no_power_flow": "power flow",
}


class Line(NamedTuple):
    rank: int
    row: ContingencyRow
    element: str
    planned: bool  # whether it has a valid plan
    unsafe: bool  # whether that breaks a limit beyond the studied nodes, or while generation is tripped
    doubt: str  # what is not proved; empty if all is
    obstacle: str  # why the plan is unsafe, why load stays off, or why there is no plan


def ranked_lines(table: ContingencyTable, names: Names) -> list[Line]:
    """The worst comes first."""
    return [
        Line(
            rank,
            row,
            ", ".join(names.label(*each) for each in elements_of(row.outage)),
            has_plan(row),
            is_unsafe(row),
            _doubt(row),
            _obstacle(row, table.initial_violations, names),
        )
        for rank, row in enumerate(ranked(table.rows), 1)
    ]


def _doubt(row: ContingencyRow) -> str:
    found = row.restoration
    if row.outcome in ("optimal", "infeasible"):
        return ""
    if row.outcome == "unknown":
        return "Not proved: a valid plan may exist."
    if not found.load_proved:
        return (
            f"Not proved: up to {found.ceiling_weighted_kw:,.1f} kW, weighted by priority, might be restored."
        )
    return f"Not proved: {'lower losses' if found.operations_proved else 'fewer operations'} may be possible."


def _obstacle(row: ContingencyRow, initial: list[Violation], names: Names) -> str:
    """The limits that are broken before any outage have their place at the top, and are not repeated."""
    if not has_plan(row):
        known = {(limit.code, limit.element) for limit in initial}
        old = "a limit from before the outage is still broken"
        clauses = (
            old if (each.code, each.element) in known else clause(each, names) for each in row.violations
        )
        broken = "; ".join(dict.fromkeys(clauses))
        verdict = "No valid plan" + (" exists." if row.outcome == "infeasible" else " was found.")
        return f"{verdict} Once the outage is isolated, {broken}." if broken else verdict
    parts = [f"UNSAFE: in this plan, {clause(limit, names)}." for limit in row.unstudied_violations]
    parts += [
        f"UNSAFE: while generation is tripped, {clause(limit, names)}." for limit in row.tripped_violations
    ]
    for reason, words in _REASONS.items():
        if load := sum(each.load_kw for each in row.restoration.dead_sections if each.reason == reason):
            limit = row.restoration.limit if reason == "limit" else None
            parts.append(
                f"{load:,.1f} kW {words}"
                + (f": with more, {obstacle_clause(limit, names)}." if limit else ".")
            )
    return " ".join(parts)


def general_warnings(table: ContingencyTable) -> list[str]:
    """Without the first, where that only repeats `initial_violations`."""
    return [capitalised(warning) for warning in table.warnings[bool(table.initial_violations) :]]


def common_obstacles(table: ContingencyTable, names: Names) -> list[tuple[str, int]]:
    """Each limit, and in how many outages it stands in the way. The commonest comes first."""
    return [
        (capitalised(f"{_LIMITS[code]} of {limited_element(code, element, names)}"), count)
        for (code, element), count in common_limits(table.rows)
    ]
