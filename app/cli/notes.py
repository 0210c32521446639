"""What was assumed in reading a file, on standard error."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from app.cli.common import tell

if TYPE_CHECKING:
    from solver_core.formats import ImportNote, ImportReport
    from solver_core.scenarios import ReductionReport


def tell_import(report: "ImportReport", warnings: Iterable[str] = ()) -> None:
    counts = ", ".join(f"{kind} {count}" for kind, count in report.counts.items() if count)
    _tell(f"Read as {report.format}: {counts}.", report.notes, warnings)


def tell_reduction(report: "ReductionReport", warnings: Iterable[str] = ()) -> None:
    _tell(
        f"Read {report.rows} rows for {report.duration_h:g} h. Gaps: {report.gap_h:g} h.",
        report.notes,
        warnings,
    )


def _tell(summary: str, notes: list["ImportNote"], warnings: Iterable[str]) -> None:
    lines = [f"{note.kind.replace('_', ' ')}: {note}" for note in sorted(notes, key=lambda note: note.kind)]
    tell("\n".join([summary, *lines, *(f"warning: {text}" for text in warnings)]))
