"""What every writer takes and gives."""

from typing import NamedTuple

from solver_core.formats.options import ImportOptions
from solver_core.schema import StudyError
from solver_core.schema.findings import finding, quoted
from solver_core.tabular.log import Log

RESULTS_CLEARED = "The saved results were those of the old switch states, and are cleared."


class Change(NamedTuple):
    """A file that is known to import, and what to change in it."""

    data: bytes
    states: dict[str, bool]
    """Whether each operated branch or transformer ends closed, by its id in the study."""
    options: ImportOptions
    notes: list[str]
    """A writer adds what else it had to change."""

    @staticmethod
    def log() -> Log:
        """For reading the file again. The import has already reported all that this will hear."""
        return Log()


def no_state(id: str) -> StudyError:
    message = (
        f"The plan operates {quoted(id)}, which has no state of its own in the file. "
        "Set its switchable to false in the study, and solve again."
    )
    return StudyError([finding((), message, id)])
