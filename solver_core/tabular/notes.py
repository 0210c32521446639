"""How a reader says what it assumed or left out."""

from typing import Literal

from solver_core.schema.base import Output
from solver_core.schema.findings import listed

NoteKind = Literal["assumed", "approximated", "left_out"]


class ImportNote(Output):
    """One way in which the study says more or less than the file."""

    kind: NoteKind
    """`assumed`: the file does not say. `approximated`: an equivalent stands in. `left_out`: not carried."""
    message: str
    """What was done."""
    elements: list[str]
    """Ids of all the elements concerned. Empty for a note on the whole network."""
    caveat: bool = False
    """Whether it could make a plan look safer than it is. The study's `caveats` then repeat it."""

    def __str__(self) -> str:
        return f"{self.message} ({listed(self.elements)})" if self.elements else self.message
