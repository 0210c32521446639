"""A route's options as the fields of a form, so that a new option is on the page without a change to it."""

import json
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel

Kind = Literal["choice", "list", "number", "text"]
_KINDS: dict[str, Kind] = {"array": "list", "number": "number", "integer": "number"}


class OptionField(NamedTuple):
    """Left empty, a field is not sent. `default` only shows what then applies."""

    name: str
    kind: Kind
    choices: list[str]
    default: str
    description: str


def option_fields(options: type[BaseModel]) -> list[OptionField]:
    schema = options.model_json_schema()
    return [_field(name, each, schema.get("$defs", {})) for name, each in schema["properties"].items()]


def _field(name: str, schema: dict[str, Any], definitions: dict[str, Any]) -> OptionField:
    forms = [form for form in schema.get("anyOf", [schema]) if form.get("type") != "null"]
    form = forms[0] if len(forms) == 1 else {}  # text can spell any of several types
    if "$ref" in form:
        form = definitions[form["$ref"].rpartition("/")[2]]
    choices = [True, False] if form.get("type") == "boolean" else form.get("enum", [])
    default = schema.get("default")
    return OptionField(
        name=name,
        kind="choice" if choices else _KINDS.get(form.get("type", ""), "text"),
        choices=[_spelt(choice) for choice in choices],
        default="" if default is None else _spelt(default),
        description=schema.get("description", "").replace("`", ""),
    )


def _spelt(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
