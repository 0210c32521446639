"""The page at `/`. It holds nobody's data: its script calls the API, with the key if there is one."""

from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, PackageLoader

from app.gateway.context import Service
from app.report.render import SCRIPT_SOURCE, templates
from solver_core.examples import example_names

router = APIRouter(include_in_schema=False)

_templates = templates.overlay(
    loader=ChoiceLoader([PackageLoader("app.gateway", "page"), PackageLoader("app.report")])
)
_POLICY = (
    f"default-src 'none'; script-src 'self' {SCRIPT_SOURCE}; connect-src 'self'; style-src 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)


@router.get("/")
def front_page(service: Service) -> HTMLResponse:
    page = _templates.get_template("page.html").render(
        examples=example_names(), needs_key=bool(service.settings.api_keys)
    )
    return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY})


@router.get("/page.js")
def script() -> Response:
    source = files("app.gateway").joinpath("page/page.js").read_bytes()
    return Response(source, media_type="text/javascript", headers={"Cache-Control": "no-cache"})
