"""Checking a study, and the shipped examples."""

from typing import Annotated

from fastapi import Path, Request, Response

from app.gateway.context import Service
from app.gateway.intake.studies import find_warnings
from app.gateway.problems import Refusal, documented
from app.gateway.routes.common import STUDY_REFUSALS, keyed_router, read_body, study_body
from solver_core.examples import example_names, example_text
from solver_core.schema import Finding, Study
from solver_core.schema.base import Output

router = keyed_router("studies")


class Validation(Output):
    """The verdict on a study that a submission would accept."""

    valid: bool
    """True: a study with errors is answered with 422."""
    warnings: list[Finding]
    """What is doubtful in it."""


@router.post(
    "/v1/studies/validate",
    operation_id="validate_study",
    openapi_extra=study_body(),
    responses=documented(*STUDY_REFUSALS),
)
async def validate_study(request: Request, service: Service) -> Validation:
    """Check a study without solving it. Errors come as the same 422 that a submission would get."""
    return Validation(valid=True, warnings=await read_body(request, service, find_warnings))


@router.get("/v1/examples", operation_id="list_examples")
def list_examples() -> list[str]:
    """The names of the ready-to-post studies."""
    return example_names()


@router.get(
    "/v1/examples/{name}", operation_id="get_example", response_model=Study, responses=documented("not_found")
)
def get_example(
    name: Annotated[str, Path(description="The example's name.", examples=["paper84"])],
) -> Response:
    """A ready-to-post study."""
    try:
        return Response(example_text(name), media_type="application/json")
    except KeyError:
        raise Refusal(
            "not_found", f"There is no such example. Choose from {', '.join(example_names())}."
        ) from None
