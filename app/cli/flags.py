"""The flags that several commands share. Each field has the name of the option or the field that it sets."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from app.cli.grouping import Flags

_text = partial(typer.Option, rich_help_panel="Reading text")
_network = partial(typer.Option, rich_help_panel="Reading a network file")
_series = partial(typer.Option, rich_help_panel="Reading a time series")
_study = partial(typer.Option, rich_help_panel="Changing the study")

Heading = Annotated[str | None, _series(help="The column's heading, if it is not recognised.")]


@dataclass(frozen=True)
class TextFlags(Flags):
    encoding: Annotated[str | None, _text(help="Code page of text that is not Unicode, such as cp1250.")] = (
        None
    )
    decimal: Annotated[str | None, _text(help="point or comma, if a number can be read both ways.")] = None


@dataclass(frozen=True)
class ImportFlags(Flags):
    format: Annotated[
        str | None,
        _network(help="pandapower, matpower, power-grid-model, tables or cgmes. Omitted: detected."),
    ] = None
    base_kv: Annotated[float | None, _network(help="Nominal voltage where the file gives none.")] = None
    per_phase: Annotated[bool, _network("--per-phase", help="Convert a MATPOWER case that is per phase.")] = (
        False
    )
    enforce_q_limits: Annotated[
        bool, _network("--enforce-q-limits", help="Keep generators within their reactive range.")
    ] = False
    switch_lines: Annotated[
        bool, _network("--switch-lines", help="Lines out of service are ties, and all lines can switch.")
    ] = False
    switch_disconnectors: Annotated[
        bool, _network("--switch-disconnectors", help="Disconnectors, fuses and jumpers may be operated.")
    ] = False
    auto_taps: Annotated[
        bool, _network("--auto-taps", help="Taps that SimBench marks autoTap hold their voltage.")
    ] = False
    scenarios: Annotated[int | None, _network(help="Make this many scenarios of SimBench's profiles.")] = None


@dataclass(frozen=True)
class SeriesFlags(Flags):
    k: Annotated[int | None, _series("-k", "--k", help="Number of clusters.", show_default="16")] = None
    seed: Annotated[int | None, _series(help="Seed of the clustering.", show_default="0")] = None
    time_column: Heading = None
    load_column: Heading = None
    generation_column: Heading = None
    price_column: Heading = None
    profiles: Annotated[
        list[str] | None,
        _series("--profile", help="A profile's heading; repeat it. Omitted: all other numbers."),
    ] = None
    generation_profiles: Annotated[
        list[str] | None,
        _series(
            "--generation-profile",
            help="A profile that is generation; repeat it, or use *. Omitted: recognised.",
        ),
    ] = None
    keep_spikes: Annotated[
        bool, _series("--keep-spikes", help="Take lone spikes as real peaks, not as gaps.")
    ] = False
    keep_codes: Annotated[
        bool, _series("--keep-codes", help="Take readings such as -9999 as measurements, not as gaps.")
    ] = False
    step_h: Annotated[float | None, _series(help="Hours per row. Omitted: from the timestamps.")] = None
    date_order: Annotated[str | None, _series(help="dmy, mdy or ymd, if dates fit several.")] = None
    generation_factor: Annotated[
        float | None,
        _series(help="For a series without generation. Omitted: that of the only scenario, or 1."),
    ] = None
    generation_ratio: Annotated[
        float | None, _series(help="Generation over load at factor 1, to find the peak export.")
    ] = None


@dataclass(frozen=True)
class SettingFlags(Flags):
    max_loops: Annotated[int | None, _study(help="Most closed loops. 0 is radial.")] = None
    allowance: Annotated[float | None, _study(help="Largest rise of a fault current, in percent.")] = None
    max_operations: Annotated[
        int | None, _study(help="Most operations. 0 only assesses the present state.")
    ] = None
    cost_per_operation: Annotated[
        float | None, _study(help="Cost of operating a switch of weight 1, in the currency of the prices.")
    ] = None
    time_limit: Annotated[float | None, _study(help="Seconds after which the best plan so far is given.")] = (
        None
    )
    threads: Annotated[int | None, _study(help="Most cores for the search. A restoration uses one.")] = None
    currency: Annotated[str | None, _study(help="The currency of the prices, such as EUR.")] = None


SETTING_PATHS = {
    "max_loops": ("switching", "max_loops"),
    "allowance": ("short_circuit", "max_increase_pct"),
    "max_operations": ("switching", "max_operations"),
    "cost_per_operation": ("switching", "cost_per_operation"),
    "time_limit": ("solver", "time_limit_s"),
    "threads": ("solver", "threads"),
    "currency": ("currency",),
}
"""The field of the study that each of `SettingFlags` sets or replaces."""


@dataclass(frozen=True)
class StudyFlags(Flags):
    """Everything that makes a study of a file."""

    settings: SettingFlags
    importing: ImportFlags
    reduction: SeriesFlags
    text: TextFlags
    fault_level_mva: Annotated[
        float | None, _study(help="Fault level of the substations that have none.")
    ] = None
    series: Annotated[
        Path | None, _study(metavar="FILE", help="Take the scenarios from this time series.")
    ] = None


@dataclass(frozen=True)
class OutageFlags(Flags):
    outage: Annotated[
        list[str] | None,
        _study(
            metavar="ID",
            help="Restore supply with this element out: an id or a unique name. Repeat it for several. "
            "branch=ID, node=ID or substation=ID says which kind is meant.",
        ),
    ] = None
    planned: Annotated[
        bool,
        _study("--planned", help="The outage is still to come: close before opening, and plan the way back."),
    ] = False


def spelt(name: str) -> str:
    """A field's name as a flag."""
    return "--" + name.replace("_", "-").replace("profiles", "profile")
