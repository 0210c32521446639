"""What a caller can say about a file that the file does not say itself."""

from pydantic import Field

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
    enforce_q_limits: bool = False
    """Keep generators that hold a voltage within their reactive range, even if the file does not ask."""
    switch_lines: bool = False
    """In pandapower and CGMES, lines are switchable, and those that are switched off are open ties."""
    switch_disconnectors: bool = False
    """In CGMES, disconnectors, fuses and jumpers may be operated, though they cannot break load."""
    auto_taps: bool = False
    """In pandapower, a transformer that SimBench marks `autoTap` holds its voltage at `autoTapSetp`."""
    scenarios: int | None = Field(default=None, ge=1, le=100)
    """Number of scenarios to make of SimBench's profiles, besides the peaks. Omitted: the file's powers."""
