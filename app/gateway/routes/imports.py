"""A network file as a study, and a time series as scenarios."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Query, Request, Response

from app.gateway.context import Service
from app.gateway.intake.conversions import network_reply, scenarios_reply
from app.gateway.problems import documented
from app.gateway.routes.common import BINARY, FILE_BODY, FILE_REFUSALS, keyed_router, read_file
from solver_core.formats import ImportedNetwork, ImportOptions, table_template
from solver_core.formats.tables.template import TemplateKind
from solver_core.scenarios import ReducedScenarios, ReductionOptions
from solver_core.tabular.options import TextOptions
from worker.settings import Settings

router = keyed_router("imports")


@router.post(
    "/v1/imports",
    operation_id="import_network",
    response_model=ImportedNetwork,
    openapi_extra=FILE_BODY,
    responses=documented(*FILE_REFUSALS, "limit_exceeded"),
)
async def import_file(
    request: Request, service: Service, options: Annotated[ImportOptions, Query()]
) -> Response:
    """Read CGMES, pandapower, MATPOWER or power-grid-model, a workbook, or a zip of CSV files.

    Post the reply's `study` as a job, once you have checked its `report`.
    """
    return await _convert(request, service, network_reply, options)


@router.get(
    "/v1/imports/template",
    operation_id="get_table_template",
    response_class=Response,
    responses={200: {"content": BINARY}, **documented("invalid_request")},
)
def get_table_template(
    kind: Annotated[TemplateKind, Query(description="A workbook, or a zip of CSV files.")] = "xlsx",
) -> Response:
    """The tables of a small network, to fill in and import."""
    headers = {"Content-Disposition": f'attachment; filename="network.{kind}"'}
    return Response(table_template(kind), media_type="application/octet-stream", headers=headers)


@router.post(
    "/v1/scenarios/reduce",
    operation_id="reduce_scenarios",
    response_model=ReducedScenarios,
    openapi_extra=FILE_BODY,
    responses=documented(*FILE_REFUSALS),
)
async def reduce_series(
    request: Request, service: Service, options: Annotated[ReductionOptions, Query()]
) -> Response:
    """Cluster a CSV file or workbook of load, generation, price and profiles into a study's `scenarios`."""
    return await _convert(request, service, scenarios_reply, options)


async def _convert(
    request: Request, service: Service, convert: Callable[[bytes, Any, Settings], str], options: TextOptions
) -> Response:
    """Always in a process of its own: even a small file may unpack to a large one."""
    async with read_file(request, service) as body:
        document = await service.offload.run(convert, body, options, service.settings)
    return Response(document, media_type="application/json")
