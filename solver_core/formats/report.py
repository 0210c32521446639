"""What an import returns."""

from typing import Literal

from solver_core.schema import Finding, Study
from solver_core.schema.base import Output
from solver_core.tabular.notes import ImportNote

NetworkFormat = Literal["pandapower", "matpower", "power-grid-model", "tables", "cgmes"]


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
