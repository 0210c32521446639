"""The forked process that solves one study. It reports through a pipe and never touches the database."""

import logging
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple

import solver_core
from solver_core import Progress, StudyError
from worker.store.documents import PackedResult, unpack
from worker.store.job_models import JobError

log = logging.getLogger(__name__)


class Finished(NamedTuple):
    result: PackedResult
    progress: Progress


Report = Progress | PackedResult | Finished | JobError


def out_of_memory(limit: str) -> JobError:
    message = (
        f"The job needed more memory than {limit}. Ask the operator for more (TIEPOINT_JOB_MEMORY_MB), or "
        "make the study smaller: a part of the network, or fewer scenarios or fault nodes if it has many."
    )
    return JobError(code="out_of_memory", message=message)


def run(study: bytes, reports: Connection, stop: Connection) -> None:
    """Solve a packed study. `stop` becomes readable when the worker closes its end, or dies."""
    try:
        reports.send(_solve(study, reports.send, stop.poll))
    except BrokenPipeError:
        log.warning("attempt abandoned, because its worker is gone")


def _solve(study: bytes, report: Callable[[Report], None], should_stop: Callable[[], bool]) -> Report:
    try:
        result = solver_core.solve(
            solver_core.parse_study(unpack(study)),
            on_progress=report,
            on_plan=lambda plan: report(PackedResult.of(plan)),
            should_stop=should_stop,
        )
        packed = PackedResult.of(result)
    except BrokenPipeError:
        raise
    except StudyError as error:
        return JobError(code="invalid_study", message=str(error)[:10_000])
    except MemoryError:
        return out_of_memory("its worker has")
    except Exception as error:
        log.exception("solver crashed")
        message = f"The solver stopped with {type(error).__name__}: {str(error)[:1000]}"
        return JobError(code="solver_error", message=message)
    progress = Progress(
        cost=packed.total_cost,
        lower_bound=result.lower_bound,
        gap_pct=result.gap_pct,
        elapsed_s=result.solve_time_s,
        nodes_explored=result.nodes_explored,
    )
    return Finished(packed, progress)
