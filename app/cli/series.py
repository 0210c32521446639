"""Replacing a study's scenarios by those of a time series."""

from typing import Any

from solver_core.formats.pandapower.scenarios import IDLE_PROFILE
from solver_core.scenarios import ReductionReport, reduce_scenarios
from solver_core.schema.base import LONGEST_SENTENCE


def replace_scenarios(document: dict[str, Any], series: bytes, options: dict[str, Any]) -> ReductionReport:
    """`document` is a study that is not checked yet.

    An import keeps the generators' scaling in the study's only scenario. Were that dropped, a series of
    loads alone would switch on generators that the file has off.
    """
    idle = {}
    match document.get("scenarios"):
        case [{"generation_factor": int(factor) | float(factor)}]:
            options = {"generation_factor": factor} | options
    match document.get("scenarios"):
        case [{"profiles": dict(profiles)}, *_] if IDLE_PROFILE in profiles:
            idle = {IDLE_PROFILE: profiles[IDLE_PROFILE]}
    reduced = reduce_scenarios(series, **options)
    document["scenarios"] = [
        scenario.model_dump() | {"profiles": idle | scenario.profiles} for scenario in reduced.scenarios
    ]
    caveats = [str(note)[:LONGEST_SENTENCE] for note in reduced.report.notes if note.caveat]
    if caveats and isinstance(earlier := document.get("caveats", []), list):
        document["caveats"] = earlier + caveats
    return reduced.report
