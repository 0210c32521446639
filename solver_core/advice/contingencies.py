"""What a table of contingencies shows. It loads no solver, so that a gateway can put a table together."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from solver_core.advice.wording import counted
from solver_core.schema.contingencies import ContingencyBase, ContingencyRow, ContingencyTable
from solver_core.schema.verdicts import Outcome, Violation, ViolationCode


class RowFigures(NamedTuple):
    """All that a table's summary reads of a row."""

    outcome: Outcome
    unserved_kw: float
    unsafe: bool


def contingency_table(
    base: ContingencyBase | None, rows: Sequence[ContingencyRow], total: int, *, finished: bool
) -> ContingencyTable:
    """`base` is None until the state before any outage has been assessed."""
    figures = [RowFigures(row.outcome, row.restoration.unserved_kw, is_unsafe(row)) for row in rows]
    table = table_without_rows(base, figures, total, finished=finished)
    table.rows = list(rows)
    return table


def table_without_rows(
    base: ContingencyBase | None, rows: Sequence[RowFigures], total: int, *, finished: bool
) -> ContingencyTable:
    """The same summary and warnings, for a caller that has not parsed the rows."""
    return ContingencyTable(
        finished=finished,
        total=total,
        summary=_summary(base, rows, total, finished),
        initial_violations=base.violations if base else [],
        warnings=base.warnings if base else [],
        rows=[],
    )


def has_plan(row: ContingencyRow | RowFigures) -> bool:
    return row.outcome in ("optimal", "feasible")


def is_unsafe(row: ContingencyRow) -> bool:
    return bool(unsafe_limits(row))


def unsafe_limits(row: ContingencyRow) -> list[Violation]:
    """What its plan breaks beyond the studied nodes, or until the generation that has tripped is back."""
    return [*row.unstudied_violations, *row.tripped_violations]


def ranked(rows: Sequence[ContingencyRow]) -> list[ContingencyRow]:
    """First those without a valid plan, then the unsafe ones. The rest go by the load that is off."""

    def key(row: ContingencyRow) -> tuple[bool, bool, float, float]:
        found = row.restoration
        return has_plan(row), not is_unsafe(row), -found.unserved_kw, -found.interrupted_kw

    return sorted(rows, key=key)


def common_limits(rows: Sequence[ContingencyRow]) -> list[tuple[tuple[ViolationCode, str], int]]:
    """Each limit's kind and element, and in how many outages it stands in the way. The commonest first."""
    counts = Counter[tuple[ViolationCode, str]]()
    for row in rows:
        dead = (section.violation for section in row.restoration.dead_sections)
        limits = [*row.violations, *unsafe_limits(row), *dead]
        counts.update(list(dict.fromkeys((limit.code, limit.element) for limit in limits if limit)))
    return counts.most_common()


def _summary(base: ContingencyBase | None, rows: Sequence[RowFigures], total: int, finished: bool) -> str:
    parts = []
    if base and base.violations:
        parts.append("The network breaks limits before any outage, so each plan must cure that too.")
    if not total:
        parts.append("The network has no closed, supplied line or transformer.")
    elif len(rows) < total:
        state = "The table is incomplete" if finished else "The table is not finished"
        parts.append(f"{state}: it has {len(rows):,} of {counted(total, 'outage')}.")
    if unsafe := sum(row.unsafe for row in rows):
        parts.append(
            f"Unsafe: the plan for {counted(unsafe, 'outage')} breaks a fault limit beyond the studied "
            "nodes, or a limit while generation is tripped."
        )
    planned = [row for row in rows if has_plan(row) and not row.unsafe]
    short = [each.unserved_kw for each in planned if each.unserved_kw]
    if rows:
        parts.append(
            f"All load is supplied after {len(planned) - len(short):,} of {counted(len(rows), 'outage')}."
        )
    if short:
        parts.append(f"Load stays off after {len(short):,}, at most {max(short):,.1f} kW.")
    if without := len(rows) - len(planned) - unsafe:
        parts.append(f"There is no valid plan for {without:,}.")
    if unproved := sum(row.outcome in ("feasible", "unknown") for row in rows):
        parts.append(f"Not proved: {counted(unproved, 'row')}.")
    elif rows:
        parts.append(
            "The proofs cover only the studied faults and scenarios." if unsafe else "Every row is proved."
        )
    return " ".join(parts)
