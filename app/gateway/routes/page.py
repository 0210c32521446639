"""The page at `/`. It holds nobody's data: its script calls the API, with the key if there is one."""

from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, PackageLoader

from app.gateway.context import Service
from app.gateway.page.option_fields import option_fields
from app.gateway.problems import Refusal
from app.report.templating import SCRIPT_SOURCE, templates
from solver_core.examples import example_names
from solver_core.formats import ImportOptions
from solver_core.formats.draft import DEFAULT_NOTES
from solver_core.formats.pandapower.scenarios import IDLE_PROFILE
from solver_core.scenarios import ReductionOptions
from solver_core.schema.study import SolverOptions

router = APIRouter(include_in_schema=False)

_templates = templates.overlay(
    loader=ChoiceLoader([PackageLoader("app.gateway", "page"), PackageLoader("app.report")])
)
_MODULES = {each.name: each for each in files("app.gateway.page").iterdir() if each.name.endswith(".js")}

# A report that is fetched with a key opens under this policy too, so it names the report's script.
_POLICY = (
    f"default-src 'none'; script-src 'self' {SCRIPT_SOURCE}; connect-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@router.get("/")
def front_page(service: Service) -> HTMLResponse:
    page = _templates.get_template("page.html").render(
        examples=example_names(),
        needs_key=bool(service.settings.api_keys),
        default_notes=DEFAULT_NOTES,
        row_limit_s=SolverOptions().contingency_time_limit_s,
        idle_profile=IDLE_PROFILE,
        import_options=option_fields(ImportOptions),
        series_options=option_fields(ReductionOptions),
    )
    return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY})


@router.get("/page/{name}")
def script(name: str) -> Response:
    if name not in _MODULES:
        raise Refusal("not_found", "The page has no such script.")
    source = _MODULES[name].read_bytes()
    return Response(source, media_type="text/javascript", headers={"Cache-Control": "no-cache"})
