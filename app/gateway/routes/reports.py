"""Jobs and sweeps as self-contained HTML."""

from typing import Any

from fastapi import Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from app.gateway.context import Service
from app.gateway.problems import documented
from app.gateway.routes.common import OFFLOAD_REFUSALS, OwnedJob, found, keyed_router
from app.gateway.routes.jobs import get_result
from app.gateway.routes.sweeps import ONE_SWEEP, OwnedSweep
from app.report.render import stored_job_report, sweep_report
from app.report.templating import POLICY
from worker.store.job_models import JobState

router = keyed_router("reports")

_SMALL_BYTES = 200_000
_HEADERS = {"Content-Security-Policy": POLICY, "Cache-Control": "no-store"}
_HTML: dict[int | str, dict[str, Any]] = {
    200: {"description": "The report.", "content": {"text/html": {"schema": {"type": "string"}}}}
}


@router.get(
    "/v1/jobs/{job_id}/report",
    operation_id="get_report",
    response_class=Response,
    responses=_HTML | documented("no_result", "not_found", *OFFLOAD_REFUSALS, "database_unavailable"),
)
async def get_report(job: OwnedJob, service: Service) -> HTMLResponse:
    """The result as one printable file, with diagrams, charts and the switching sheet."""
    result = bytes((await run_in_threadpool(get_result, job, service)).body)
    study = found(await run_in_threadpool(service.store.study_json, job.id))
    notice = None
    if job.state != JobState.SUCCEEDED:
        notice = f"The job's state is {job.state}. This is the best that it had found."
    run = run_in_threadpool if len(study) + len(result) <= _SMALL_BYTES else service.offload.run
    html = await run(stored_job_report, study, result, notice, job.id, job.finished_at)
    return HTMLResponse(html, headers=_HEADERS)


@router.get(
    "/v1/sweeps/{sweep_id}/report",
    operation_id="get_sweep_report",
    response_class=Response,
    responses=_HTML | documented(*ONE_SWEEP),
)
def get_sweep_report(sweep: OwnedSweep) -> HTMLResponse:
    """The cost against the allowance, or the saving against the operations, as one printable file."""
    return HTMLResponse(sweep_report(sweep), headers=_HEADERS)
