"""The notes and errors gathered while a file is read."""

from collections.abc import Iterator
from contextlib import contextmanager

from solver_core.schema import Finding, StudyError
from solver_core.schema.findings import finding, shortened, storable
from solver_core.tabular.notes import ImportNote, NoteKind

MOST_ERRORS = 200


class Unusable(Exception):
    """An element cannot be read. The text is a predicate for a sentence that begins with its name."""


def refusal(message: str) -> StudyError:
    """The error for a file that cannot be read any further."""
    return StudyError([finding((), message)])


class Log:
    def __init__(self) -> None:
        self._errors: list[Finding] = []
        self._notes: dict[tuple[NoteKind, str, bool], list[str]] = {}

    def note(self, kind: NoteKind, message: str, *elements: str, caveat: bool = False) -> None:
        """Notes with the same words are one note. A caveat is read in a result, so must stand alone."""
        self._notes.setdefault((kind, message, caveat), []).extend(elements)

    def notes(self) -> list[ImportNote]:
        return [
            ImportNote(
                kind=kind,
                message=storable(message),
                elements=[storable(shortened(element)) for element in dict.fromkeys(elements)],
                caveat=caveat,
            )
            for (kind, message, caveat), elements in self._notes.items()
        ]

    def error(self, message: str, element: str | None = None) -> None:
        self._errors.append(finding((), message, element))
        if len(self._errors) >= MOST_ERRORS:
            self._errors.append(finding((), f"Reading stopped after {MOST_ERRORS} errors."))
            self.stop_at_errors()

    def stop_at_errors(self) -> None:
        if self._errors:
            raise StudyError(self._errors)

    @contextmanager
    def reading(self, name: str, element: str | None = None) -> Iterator[None]:
        """Record what makes one element unusable, and carry on with the next."""
        try:
            yield
        except Unusable as problem:
            self.error(f"{name} {problem}", element or name)
        except ArithmeticError:
            self.error(f"{name} has a figure too large or too small to compute with.", element or name)
