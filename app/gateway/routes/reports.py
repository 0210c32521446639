"""Jobs, sweeps and tables of contingencies as files for people."""

from collections.abc import Callable
from typing import Any

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from app.gateway.context import Context, Service
from app.gateway.intake.diagrams import picker_reply
from app.gateway.intake.table_reports import table_csv, table_report
from app.gateway.problems import documented
from app.gateway.routes.common import OFFLOAD_REFUSALS, OwnedJob, found, keyed_router, read_body
from app.gateway.routes.contingencies import ONE_TABLE, OwnedTable, found_table
from app.gateway.routes.jobs import get_result
from app.gateway.routes.sweeps import ONE_SWEEP, OwnedSweep
from app.report.render import stored_job_report, sweep_report
from app.report.templating import POLICY
from worker.store.contingencies import StoredTable
from worker.store.job_models import JobState

router = keyed_router("reports")

_SMALL_BYTES = 200_000
_HEADERS = {"Content-Security-Policy": POLICY, "Cache-Control": "no-store"}
_HTML: dict[int | str, dict[str, Any]] = {
    200: {"description": "The report.", "content": {"text/html": {"schema": {"type": "string"}}}}
}
_CSV: dict[int | str, dict[str, Any]] = {
    200: {"description": "The table.", "content": {"text/csv": {"schema": {"type": "string"}}}}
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


@router.post("/v1/studies/diagram", include_in_schema=False)
async def draw_study(request: Request, service: Service) -> Response:
    """For the front page only, so it is no part of the public interface."""
    return Response(await read_body(request, service, picker_reply), media_type="application/json")


@router.get(
    "/v1/sweeps/{sweep_id}/report",
    operation_id="get_sweep_report",
    response_class=Response,
    responses=_HTML | documented(*ONE_SWEEP),
)
def get_sweep_report(sweep: OwnedSweep) -> HTMLResponse:
    """The cost against the allowance, or the saving against the operations, as one printable file."""
    return HTMLResponse(sweep_report(sweep), headers=_HEADERS)


@router.get(
    "/v1/contingencies/{table_id}/report",
    operation_id="get_contingency_report",
    response_class=Response,
    responses=_HTML | documented(*ONE_TABLE, *OFFLOAD_REFUSALS),
)
async def get_contingency_report(table: OwnedTable, service: Service) -> HTMLResponse:
    """The rows so far as one printable file: the outages by unserved load, and marked on the diagram."""
    return HTMLResponse(await _written(table_report, table, service), headers=_HEADERS)


@router.get(
    "/v1/contingencies/{table_id}/csv",
    operation_id="get_contingency_csv",
    response_class=Response,
    responses=_CSV | documented(*ONE_TABLE, *OFFLOAD_REFUSALS),
)
async def get_contingency_csv(table: OwnedTable, service: Service) -> Response:
    """The rows so far for a spreadsheet, the worst first. The file's name says if rows are missing."""
    name = "contingencies" if table.head.solved == table.head.total else "contingencies-incomplete"
    headers = _HEADERS | {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    text = await _written(table_csv, table, service)
    return Response(text.encode("utf-8-sig"), media_type="text/csv", headers=headers)


async def _written(write: Callable[[bytes, StoredTable], str], table: StoredTable, service: Context) -> str:
    study = found_table(await run_in_threadpool(service.contingencies.study_json, table.head.id))
    is_small = len(study) + sum(map(len, table.rows)) <= _SMALL_BYTES
    return await (run_in_threadpool if is_small else service.offload.run)(write, study, table)
