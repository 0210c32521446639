"""The page's fields and scripts, without a browser."""

import re
from enum import StrEnum

import pytest
from pydantic import BaseModel

from app.gateway.page.option_fields import option_fields
from tests.support.harness import assert_problem


class Season(StrEnum):
    SUMMER = "summer"
    WINTER = "winter"


class Options(BaseModel):
    season: Season | None = None
    strict: bool = True
    count: int = 3
    columns: list[str] = []
    case: int | str | None = None


def test_each_type_of_option_gets_a_field_that_can_spell_it():
    assert [(field.kind, field.choices, field.default) for field in option_fields(Options)[:3]] == [
        ("choice", ["summer", "winter"], ""),
        ("choice", ["true", "false"], "true"),
        ("number", [], "3"),
    ]
    assert [field.kind for field in option_fields(Options)[3:]] == ["list", "text"]


@pytest.mark.parametrize(
    ("route", "group"), [("/v1/imports", "import-options"), ("/v1/scenarios/reduce", "series-options")]
)
def test_the_page_offers_every_option_of_the_route(service, route, group):
    parameters = service.http.get("/openapi.json").json()["paths"][route]["post"]["parameters"]
    fields = re.search(f'<details id="{group}".*?</details>', service.http.get("/").text, re.DOTALL)[0]
    assert re.findall(r' name="(\w+)"', fields) == [each["name"] for each in parameters]


def test_only_the_pages_scripts_are_served(service):
    assert service.http.get("/page/page.js").headers["content-type"].startswith("text/javascript")
    assert_problem(service.http.get("/page/option_fields.py"), 404, "not_found")
