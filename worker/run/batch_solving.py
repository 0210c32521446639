"""One slice of a batch's outages, solved in the forked process."""

import time
from collections.abc import Callable, Iterator

import solver_core
from solver_core import Study, StudyError
from solver_core.schema.study import Outage
from worker.run.reports import Finished, Report, Unfinished, job_error
from worker.store.batches import SLICE_S, Batch
from worker.store.documents import PackedRow, PackedRows, pack


def solve_batch(
    study: Study, batch: Batch, report: Callable[[Report], None], should_stop: Callable[[], bool]
) -> Finished | Unfinished:
    """Report each row as it is solved. A slice solves at least one, so a batch always comes to its end."""
    if batch.needs_base:
        report(PackedRows(base=pack(solver_core.contingency_base(study).model_dump_json())))
    left, until = len(batch.outages), time.monotonic() + SLICE_S
    for row in _rows(study, batch, should_stop):
        report(PackedRows(rows=(row,)))
        left -= 1
        if time.monotonic() > until:
            break
    return Unfinished() if left else Finished(None, None)


def _rows(study: Study, batch: Batch, should_stop: Callable[[], bool]) -> Iterator[PackedRow]:
    """An outage on which the solver raises an error is given up alone."""
    left = {position: Outage.model_validate(outage) for position, outage in batch.outages.items()}
    while left and not should_stop():
        try:
            rows = solver_core.solve_contingencies(study, list(left.values()), should_stop=should_stop)
            for position, row in zip(list(left), rows, strict=True):
                packed = PackedRow.of(position, row)
                del left[position]
                yield packed
        except StudyError:
            raise
        except Exception as error:
            if left and not should_stop():
                position = next(iter(left))
                del left[position]
                yield PackedRow(position, error=job_error(error))
