"""A job's plan, written into the file that its study came from."""

from typing import Annotated, Any

from fastapi import Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from app.gateway.context import Service
from app.gateway.intake.conversions import ApplyOptions, applied_reply
from app.gateway.problems import Refusal, documented
from app.gateway.routes.common import (
    BINARY,
    FILE_BODY,
    FILE_REFUSALS,
    OwnedJob,
    found,
    keyed_router,
    read_file,
)
from app.gateway.routes.jobs import get_result

router = keyed_router("jobs")

_CHANGED_FILE: dict[str, Any] = {
    "description": "The file with the plan's switch states.",
    "content": BINARY,
    "headers": {
        "Tiepoint-Verdict": {"description": "The verdict on the plan's steps.", "schema": {"type": "string"}},
        "Tiepoint-Unmarked-Elements": {
            "description": "How many elements of the outage the file still shows as in service, because "
            "they have no switch of their own.",
            "schema": {"type": "integer"},
        },
    },
}


@router.post(
    "/v1/jobs/{job_id}/apply",
    operation_id="apply_plan",
    response_class=Response,
    openapi_extra=FILE_BODY,
    responses={
        200: _CHANGED_FILE,
        **documented(*FILE_REFUSALS, "no_result", "unsafe_plan", "not_found", "database_unavailable"),
    },
)
async def apply_plan(
    request: Request, job: OwnedJob, service: Service, options: Annotated[ApplyOptions, Query()]
) -> Response:
    """Write an ended job's plan into the network file or study that the job came from.

    Give the options of its import. Only the switch states change, and saved results are cleared.
    """
    async with read_file(request, service) as body:
        if not job.ended:
            detail = (
                f"The job is {job.state}, so its plan may still change. "
                "Wait for it with `?wait=`, or cancel it."
            )
            raise Refusal("no_result", detail)
        result = bytes((await run_in_threadpool(get_result, job, service)).body)
        study = found(await run_in_threadpool(service.store.study_json, job.id))
        applied = await service.offload.run(applied_reply, body, options, study, result)
    headers = {
        "Content-Disposition": f'attachment; filename="network-after.{applied.suffix}"',
        "Cache-Control": "no-store",
        "Tiepoint-Verdict": applied.verdict,
        "Tiepoint-Unmarked-Elements": str(applied.unmarked),
    }
    return Response(applied.data, media_type="application/octet-stream", headers=headers)
