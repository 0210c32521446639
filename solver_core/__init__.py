"""Distribution network reconfiguration as a library: `solve(study) -> Result`.

Importing the package loads no solver, so that a gateway can validate studies without Numba.
"""

import time
from collections.abc import Callable
from typing import Any

from solver_core.schema import Progress, Result, Study, StudyError, parse_study
from solver_core.version import VERSION

__all__ = ["Progress", "Result", "Study", "StudyError", "parse_study", "solve", "warm_up"]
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


def warm_up() -> None:
    """Compile the kernels or load them from the cache. `solve` does so too, before its clock starts."""
    from solver_core.pipeline.steps import load_kernels

    load_kernels()
