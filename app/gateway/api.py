"""The gateway's application. The launcher gives it its `Context`."""

from functools import cache

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app.gateway.middleware import FrontDesk
from app.gateway.problems import documented, install_handlers
from app.gateway.routes import (
    apply,
    contingencies,
    events,
    health,
    imports,
    jobs,
    listing,
    page,
    reports,
    studies,
    sweeps,
)
from app.gateway.spec import tidy
from app.gateway.upkeep import upkeep
from solver_core import __version__

ROUTERS = [
    jobs.router,
    listing.router,
    events.router,
    reports.router,
    apply.router,
    sweeps.router,
    contingencies.router,
    studies.router,
    imports.router,
    health.router,
    page.router,
]


def create_api() -> FastAPI:
    api = FastAPIOffline(
        title="Tiepoint",
        version=__version__,
        description="Which switches to open and close for the least cost of losses, within every limit.",
        redoc_url=None,
        lifespan=upkeep,
        redirect_slashes=False,
        separate_input_output_schemas=False,
        responses=documented("foreign_host", "foreign_origin", "internal_error"),
    )
    for router in ROUTERS:
        api.include_router(router)
    install_handlers(api)
    api.add_middleware(FrontDesk)
    generate = api.openapi
    api.openapi = cache(lambda: tidy(generate()))  # type: ignore[method-assign]
    return api
