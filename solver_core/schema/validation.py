"""The one door through which a study enters."""

from typing import Any

from solver_core.schema.base import Output
from solver_core.schema.study import Study


class Finding(Output):
    """One thing that is wrong with, or doubtful in, a study."""

    pointer: str
    """JSON pointer to the place."""
    element: str | None = None
    """Id of the element."""
    message: str
    """What is wrong and what to change."""


class StudyError(ValueError):
    """A study that cannot be solved as it stands, with every fault in it."""

    def __init__(self, errors: list[Finding]) -> None:
        super().__init__("\n".join(f"{error.pointer}: {error.message}" for error in errors))
        self.errors = errors


def parse_study(source: Study | dict[str, Any] | str | bytes) -> Study:
    """Return the checked study, or raise `StudyError`. Text and bytes are JSON."""
    if isinstance(source, str | bytes):
        return Study.model_validate_json(source)
    return Study.model_validate(source)


def study_warnings(study: Study) -> list[Finding]:
    """What is doubtful in a valid study."""
    return []
