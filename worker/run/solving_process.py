"""The forked process that solves a study or a batch. It reports through a pipe, never to the database."""

import logging
from collections.abc import Callable
from multiprocessing.connection import Connection

import solver_core
from solver_core import Progress, Result, Study
from worker.run.batch_solving import solve_batch
from worker.run.reports import Finished, Report, job_error
from worker.store.batches import Batch
from worker.store.documents import PackedResult, unpack

log = logging.getLogger(__name__)


def run(
    study: bytes, reports: Connection, stop: Connection, batch: Batch | None = None, max_threads: int = 1
) -> None:
    """Solve a packed study. `stop` becomes readable when the worker closes its end, or dies."""
    try:
        reports.send(_last_report(study, batch, max_threads, reports.send, stop.poll))
    except BrokenPipeError:
        log.warning("attempt abandoned, because its worker is gone")


def _last_report(
    packed: bytes,
    batch: Batch | None,
    max_threads: int,
    report: Callable[[Report], None],
    should_stop: Callable[[], bool],
) -> Report:
    try:
        study = solver_core.parse_study(unpack(packed))
        if batch:
            return solve_batch(study, batch, report, should_stop)
        return _solve(study, max_threads, report, should_stop)
    except BrokenPipeError:
        raise
    except Exception as error:
        return job_error(error)


def _cap_threads(study: Study, most: int) -> list[str]:
    """Lower `solver.threads` to what the operator allows. Returns the warning, if that changes it."""
    asked = study.solver.threads
    if asked <= most:
        return []
    study.solver.threads = most
    return [
        f"`solver.threads` was lowered from {asked} to {most}, the most that this service allows. "
        "Its operator can raise TIEPOINT_MAX_THREADS."
    ]


def _solve(
    study: Study, max_threads: int, report: Callable[[Report], None], should_stop: Callable[[], bool]
) -> Finished:
    capped = _cap_threads(study, max_threads)

    def pack(result: Result) -> PackedResult:
        return PackedResult.of(result.model_copy(update={"warnings": result.warnings + capped}))

    result = solver_core.solve(
        study, on_progress=report, on_plan=lambda plan: report(pack(plan)), should_stop=should_stop
    )
    packed = pack(result)
    progress = Progress(
        cost=packed.total_cost,
        lower_bound=result.lower_bound,
        gap_pct=result.gap_pct,
        elapsed_s=result.solve_time_s,
        nodes_explored=result.nodes_explored,
    )
    return Finished(packed, progress)
