"""What the solving process tells its worker."""

import logging
from typing import NamedTuple

from solver_core import Progress, StudyError
from worker.store.documents import PackedResult, PackedRows
from worker.store.job_models import JobError

log = logging.getLogger(__name__)


class Finished(NamedTuple):
    """A batch has neither field: it has reported its rows."""

    result: PackedResult | None
    progress: Progress | None


class Unfinished:
    """A batch has outages left, and gives its worker back."""


Report = Progress | PackedResult | PackedRows | Finished | Unfinished | JobError


def out_of_memory(limit: str) -> JobError:
    message = (
        f"The job needed more memory than {limit}. Ask the operator for more (TIEPOINT_JOB_MEMORY_MB), or "
        "make the study smaller: a part of the network, or fewer scenarios or fault nodes if it has many."
    )
    return JobError(code="out_of_memory", message=message)


def job_error(error: Exception) -> JobError:
    """What the job's owner is told of an error that the solver raised."""
    if isinstance(error, StudyError):
        return JobError(code="invalid_study", message=str(error)[:10_000])
    if isinstance(error, MemoryError):
        return out_of_memory("its worker has")
    log.error("solver crashed", exc_info=error)
    message = f"The solver stopped with {type(error).__name__}: {str(error)[:1000]}"
    return JobError(code="solver_error", message=message)
