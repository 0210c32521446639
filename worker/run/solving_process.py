"""The forked process that solves a study or a batch. It reports through a pipe, never to the database."""

import logging
from collections.abc import Callable
from multiprocessing.connection import Connection

import solver_core
from solver_core import Progress, Study
from worker.run.batch_solving import solve_batch
from worker.run.reports import Finished, Report, job_error
from worker.store.batches import Batch
from worker.store.documents import PackedResult, unpack

log = logging.getLogger(__name__)


def run(study: bytes, reports: Connection, stop: Connection, batch: Batch | None = None) -> None:
    """Solve a packed study. `stop` becomes readable when the worker closes its end, or dies."""
    try:
        reports.send(_last_report(study, batch, reports.send, stop.poll))
    except BrokenPipeError:
        log.warning("attempt abandoned, because its worker is gone")


def _last_report(
    packed: bytes, batch: Batch | None, report: Callable[[Report], None], should_stop: Callable[[], bool]
) -> Report:
    try:
        study = solver_core.parse_study(unpack(packed))
        return solve_batch(study, batch, report, should_stop) if batch else _solve(study, report, should_stop)
    except BrokenPipeError:
        raise
    except Exception as error:
        return job_error(error)


def _solve(study: Study, report: Callable[[Report], None], should_stop: Callable[[], bool]) -> Finished:
    result = solver_core.solve(
        study, on_progress=report, on_plan=lambda plan: report(PackedResult.of(plan)), should_stop=should_stop
    )
    packed = PackedResult.of(result)
    progress = Progress(
        cost=packed.total_cost,
        lower_bound=result.lower_bound,
        gap_pct=result.gap_pct,
        elapsed_s=result.solve_time_s,
        nodes_explored=result.nodes_explored,
    )
    return Finished(packed, progress)
