"""The notes and faults gathered while a file is read."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver_core.formats.report import ImportNote, NoteKind
from solver_core.schema import Finding, StudyError
from solver_core.schema.findings import finding, shortened, storable

MOST_FAULTS = 200


class Unusable(Exception):
    """An element cannot be read. The text is a predicate for a sentence that begins with its name."""


def refusal(message: str) -> StudyError:
    """The error for a file that cannot be read any further."""
    return StudyError([finding((), message)])


class Log:
    def __init__(self) -> None:
        self._faults: list[Finding] = []
        self._notes: dict[tuple[NoteKind, str], list[str]] = {}

    def note(self, kind: NoteKind, message: str, *elements: str) -> None:
        """Notes with the same words are one note."""
        self._notes.setdefault((kind, message), []).extend(elements)

    def notes(self) -> list[ImportNote]:
        return [
            ImportNote(
                kind=kind,
                message=storable(message),
                elements=[storable(shortened(element)) for element in dict.fromkeys(elements)],
            )
            for (kind, message), elements in self._notes.items()
        ]

    def fault(self, message: str, element: str | None = None) -> None:
        self._faults.append(finding((), message, element))
        if len(self._faults) >= MOST_FAULTS:
            self._faults.append(finding((), f"Reading stopped after {MOST_FAULTS} faults."))
            self.stop_at_faults()

    def stop_at_faults(self) -> None:
        if self._faults:
            raise StudyError(self._faults)

    @contextmanager
    def reading(self, name: str, element: str | None = None) -> Iterator[None]:
        """Record what makes one element unusable, and carry on with the next."""
        try:
            yield
        except Unusable as problem:
            self.fault(f"{name} {problem}", element or name)
        except ArithmeticError:
            self.fault(f"{name} has a figure too large or too small to compute with.", element or name)
