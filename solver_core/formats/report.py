"""What an import returns."""

from typing import Literal

from solver_core.schema import Finding, Study
from solver_core.schema.base import Output
from solver_core.schema.findings import listed

NetworkFormat = Literal["pandapower", "matpower", "power-grid-model", "tables"]
NoteKind = Literal["assumed", "approximated", "left_out"]


class ImportNote(Output):
    """One way in which the study says more or less than the file."""

    kind: NoteKind
    """`assumed`: the file does not say. `approximated`: an equivalent stands in. `left_out`: not carried."""
    message: str
    """What was done."""
    elements: list[str]
    """Ids of all the elements concerned. Empty for a note on the whole network."""

    def __str__(self) -> str:
        return f"{self.message} ({listed(self.elements)})" if self.elements else self.message


class ImportReport(Output):
    """What to check before trusting an imported study."""

    format: NetworkFormat
    """The format in which the file was read."""
    counts: dict[str, int]
    """Length of each of the network's lists."""
    notes: list[ImportNote]
    """Everything assumed, approximated or left out."""
    warnings: list[Finding]
    """The study's own warnings, such as figures that look implausible."""


class ImportedNetwork(Output):
    """A network file as a study."""

    study: Study
    """Checked, and ready to post as a job."""
    report: ImportReport
    """What to check before trusting it."""
