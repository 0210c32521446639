"""What a reduction takes and returns."""

from typing import Annotated, Literal

from pydantic import Field

from solver_core.schema.base import Output
from solver_core.schema.study import Scenario
from solver_core.tabular.notes import ImportNote
from solver_core.tabular.options import TextOptions

DateOrder = Literal["dmy", "mdy", "ymd"]
Heading = Annotated[str, Field(min_length=1, max_length=200)]


class ReductionOptions(TextOptions):
    """How to read and reduce a time series."""

    k: int = Field(default=16, ge=1, le=500)
    """Number of clusters. The two peak hours come on top."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seed of the clustering. The same file and options give the same scenarios."""
    time_column: Heading | None = None
    """Heading of the timestamps. Omitted: recognised."""
    load_column: Heading | None = None
    """Heading of the load. Omitted: recognised."""
    generation_column: Heading | None = None
    """Heading of the available generation. Omitted: recognised."""
    price_column: Heading | None = None
    """Heading of the price. Omitted: recognised."""
    profiles: list[Heading] = Field(default_factory=list, max_length=1000)
    """Headings of the named profiles. Omitted: every other column of numbers."""
    generation_profiles: list[Heading] = Field(default_factory=list, max_length=1000)
    """Headings of the profiles that are generation, in which `*` is any text. Omitted: recognised."""
    keep_spikes: bool = False
    """Take a lone reading that is far above all others as a real peak, not as a gap."""
    keep_codes: bool = False
    """Take readings such as -9999 or 65535 as measurements, not as a meter's codes for a gap."""
    date_order: DateOrder | None = None
    """Order of day, month and year. Needed only if dates such as 01/02/2024 can be read both ways."""
    step_h: float | None = Field(default=None, ge=1e-4, le=1e4)
    """Hours that a row stands for. Omitted: taken from the timestamps or, without any, 1."""
    generation_factor: float = Field(default=1, ge=0, le=1e6)
    """The factor on generation in every scenario, if the series has no column of it."""
    generation_ratio: float | None = Field(default=None, ge=0, le=1e6)
    """The network's generation over its load, both at a factor of 1. It decides the peak-export hour.

    Omitted: the ratio of the two columns' peaks if they are powers in one unit, or else 1.
    """


class ReductionReport(Output):
    """What to check before trusting the scenarios."""

    rows: int
    """Rows that were used."""
    duration_h: float
    """Hours that they stand for, which the scenarios' durations add up to."""
    gap_h: float
    """Hours between the first row and the last that have no usable row."""
    negative_price_h: float
    """Hours with a negative price, which counts as zero."""
    notes: list[ImportNote]
    """Everything assumed, approximated or left out."""


class ReducedScenarios(Output):
    """A time series as a study's scenarios."""

    scenarios: list[Scenario]
    """The clusters by rising load, then `peak_load` and `peak_export` at zero duration."""
    report: ReductionReport
    """What to check before trusting them."""
