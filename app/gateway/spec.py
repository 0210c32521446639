"""Turns FastAPI's OpenAPI document into one that generates plain clients."""

import json
from typing import Any

from app.gateway.problems import Problem

_TEXT_OR_INTEGER = [{"type": "string"}, {"type": "integer"}]


def tidy(spec: dict[str, Any]) -> dict[str, Any]:
    schemas = spec["components"]["schemas"]
    problem = Problem.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas.update(problem.pop("$defs") | schemas, Problem=problem)
    # FastAPI documents a 422 of its own form wherever a route lists none. The service never sends it.
    schemas.pop("HTTPValidationError", None)
    schemas.pop("ValidationError", None)
    for operation in (operation for path in spec["paths"].values() for operation in path.values()):
        responses = operation["responses"]
        if "HTTPValidationError" in json.dumps(responses.get("422")):
            del responses["422"]
        operation["responses"] = dict(sorted(responses.items()))
        if "security" in operation:
            operation["security"].append({})  # a service without keys asks for none
        for parameter in operation.get("parameters", []):
            _drop_alternative(parameter["schema"], {"type": "null"})  # a URL or header can only omit it
    for schema in schemas.values():
        for field in schema.get("properties", {}).values():
            field.pop("title", None)  # generators would name a class after it
    _ids_as_text(schemas)
    spec["components"]["schemas"] = dict(sorted(schemas.items()))
    return spec


def _drop_alternative(schema: dict[str, Any], alternative: dict[str, Any]) -> None:
    if alternative in schema.get("anyOf", []):
        schema["anyOf"].remove(alternative)
        if len(schema["anyOf"]) == 1:
            schema.update(schema.pop("anyOf")[0])


def _ids_as_text(part: Any) -> None:
    """An integer is accepted as an id, but a union would give every id a wrapper class in Java and C#."""
    if isinstance(part, dict):
        if part.get("anyOf", [])[:2] == _TEXT_OR_INTEGER:
            _drop_alternative(part, {"type": "integer"})
        part = list(part.values())
    if isinstance(part, list):
        for child in part:
            _ids_as_text(child)
