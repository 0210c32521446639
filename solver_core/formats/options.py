"""What a caller can say about a file that the file does not say itself."""

from solver_core.formats.report import NetworkFormat
from solver_core.schema.base import Kilovolts
from solver_core.tabular.options import TextOptions


class ImportOptions(TextOptions):
    """How to read a network file."""

    format: NetworkFormat | None = None
    """Omitted: detected from the content."""
    base_kv: Kilovolts | None = None
    """Nominal voltage in kV of MATPOWER buses whose `baseKV` is 0, or of tables that give none."""
    per_phase: bool = False
    """A MATPOWER case has powers per phase and voltages line-to-neutral: convert them."""
