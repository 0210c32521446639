"""Distribution network reconfiguration as a library: `solve(study) -> Result`.

Importing the package loads no solver, so that a gateway can validate studies without Numba.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from solver_core.schema import (
    ContingencyBase,
    ContingencyRow,
    Outage,
    Progress,
    Result,
    Study,
    StudyError,
    list_outages,
    parse_study,
)
from solver_core.schema.outages import checked_outages
from solver_core.version import VERSION

__all__ = [
    "Progress",
    "Result",
    "Study",
    "StudyError",
    "contingency_base",
    "parse_study",
    "solve",
    "solve_contingencies",
    "warm_up",
]
__version__ = VERSION


def solve(
    study: Study | dict[str, Any],
    *,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Result], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
) -> Result:
    """Find the cheapest valid configuration. Raises `StudyError` for a bad study.

    `on_progress` hears cost, bound and gap a few times a second. `on_plan` gets the result so far when
    the best plan has improved, at most as often. Once `should_stop` says so, the best plan is returned.
    All three run on the caller's thread.
    """
    from solver_core.pipeline.steps import load_kernels, run

    began = time.monotonic()
    checked = parse_study(study)
    spent_s = time.monotonic() - began
    load_kernels()
    return run(checked, on_progress, on_plan, should_stop, spent_s)


def solve_contingencies(
    study: Study | dict[str, Any],
    outages: Iterable[Outage] | None = None,
    *,
    should_stop: Callable[[], bool] | None = None,
) -> Iterator[ContingencyRow]:
    """A restoration for each outage in turn: by default, those of `list_outages`. Raises `StudyError`.

    Once `should_stop` says so, it ends without the row in hand.
    """
    from solver_core.pipeline.contingencies import contingency_rows

    checked = parse_study(study)
    listed = list_outages(checked) if outages is None else checked_outages(checked, outages)
    warm_up()
    return contingency_rows(checked, listed, should_stop)


def contingency_base(study: Study | dict[str, Any]) -> ContingencyBase:
    """What holds for every row: the limits that are broken before any outage, and the study's warnings."""
    from solver_core.pipeline.contingencies import assess_base

    checked = parse_study(study)
    warm_up()
    return assess_base(checked)


def warm_up() -> None:
    """Compile the kernels or load them from the cache. `solve` does so too, before its clock starts."""
    from solver_core.pipeline.steps import load_kernels

    load_kernels()
