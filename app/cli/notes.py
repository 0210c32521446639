"""What was assumed in reading a file, on standard error."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from app.cli.common import tell

if TYPE_CHECKING:
    from solver_core.formats import ImportNote, ImportReport
    from solver_core.scenarios import ReductionReport


def tell_import(report: "ImportReport", with_warnings: bool = False) -> None:
    """The study's warnings repeat the notes that are caveats."""
    notes = [note for note in report.notes if not (with_warnings and note.caveat)]
    warnings = [warning.message for warning in report.warnings if with_warnings]
    counts = ", ".join(f"{kind} {count}" for kind, count in report.counts.items() if count)
    _tell(f"Read as {report.format}: {counts}.", notes, warnings)


def tell_reduction(report: "ReductionReport", warnings: Iterable[str] = ()) -> None:
    _tell(
        f"Read {report.rows} rows for {report.duration_h:g} h. Gaps: {report.gap_h:g} h.",
        report.notes,
        warnings,
    )


def _tell(summary: str, notes: list["ImportNote"], warnings: Iterable[str]) -> None:
    lines = [f"{note.kind.replace('_', ' ')}: {note}" for note in sorted(notes, key=lambda note: note.kind)]
    tell("\n".join([summary, *lines, *(f"warning: {text}" for text in warnings)]))
