"""The public interface as plain data, and the ways in which one interface breaks an earlier one.

An interface maps each owner (a module, function, model, command, route or schema) to its members, and
each member to a few facts:

    required   the caller must give it
    default    its value if the caller does not
    position   its place, if it can be given without its name
    accepts    its spellings, types or values. More may be added
    always     a reply never lacks it

`released.json` describes the release. To record another one, run this file in a checkout of it:

    PYTHONPATH=. python PATH/TO/interface.py > PATH/TO/released.json
"""

import importlib
import inspect
import json
from pathlib import Path
from typing import Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python
from typer.main import get_command

PACKAGES = ["solver_core", "solver_core.schema", "solver_core.formats", "solver_core.scenarios"]
DOCUMENTED = {
    "solver_core.examples": ["example_text"],
    "solver_core.method": ["Monitor"],
    "solver_core.misocp.method": ["misocp"],
    "solver_core.physics.per_unit": ["build_grid"],
}


def breaks(released, current):
    """One sentence for each change that could break a program written for the release."""
    found = []
    for owner, members in released.items():
        if owner not in current:
            found.append(f"{owner} is gone")
            continue
        for name, facts in current[owner].items():
            if facts.get("required") and not members.get(name, {}).get("required"):
                found.append(f"{owner}: {name} is newly required")
        for name, facts in members.items():
            if name not in current[owner]:
                found.append(f"{owner}: {name} is gone")
                continue
            for fact, was in facts.items():
                now = current[owner][name].get(fact, "absent")
                if not _keeps(fact, was, now):
                    found.append(f"{owner}: {name}: {fact} was {was!r} and is {now!r}")
    return found


def _keeps(fact, was, now):
    if fact == "accepts":
        return set(was) <= set(now)
    return fact == "required" or was == now


def describe(spec):
    """The interface of the importable code and of the OpenAPI document `spec`."""
    from app.cli import cli

    return python_names() | commands(get_command(cli)) | http_interface(spec)


def python_names():
    owners = {}
    exported = {package: importlib.import_module(package).__all__ for package in PACKAGES}
    for module, names in (exported | DOCUMENTED).items():
        owners[f"module {module}"] = {name: {} for name in names}
        for name in names:
            owners |= python_object(f"{module}.{name}", getattr(importlib.import_module(module), name))
    return owners


def python_object(name, value):
    if get_origin(value) is Literal:
        return {f"type {name}": {str(choice): {} for choice in get_args(value)}}
    if _is_model(value):
        return _models(value)
    return {f"call {name}": _parameters(value)}


def _parameters(function):
    members = {}
    for position, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            members[f"*{name}"] = {}
            continue
        required = parameter.default is parameter.empty
        members[name] = {"required": True} if required else {"default": _plain(parameter.default)}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            members[name]["position"] = position
    return members


def _is_model(value):
    return inspect.isclass(value) and not get_origin(value) and issubclass(value, BaseModel)


def _within(annotation):
    yield annotation
    for argument in get_args(annotation):
        yield from _within(argument)


def _models(root):
    """The fields, properties and methods of a model, and of every model inside it."""
    owners, models = {}, [root]
    for model in models:
        own = set(dir(model)) - set(dir(BaseModel))
        members = owners[f"model {model.__name__}"] = {name: {} for name in sorted(own) if name[0] != "_"}
        for name, field in model.model_fields.items():
            parts = list(_within(field.annotation))
            models += [part for part in parts if _is_model(part) and part not in models]
            if field.is_required():
                members[name] = {"required": True}
            else:
                members[name] = {"default": _plain(field.get_default(call_default_factory=True))}
            literals = [part for part in parts if get_origin(part) is Literal]
            if literals:
                members[name]["accepts"] = [str(choice) for part in literals for choice in get_args(part)]
    return owners


def _plain(value):
    """A default as JSON. A model shows only where it departs from its own defaults, so that it may grow."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_defaults=True)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return to_jsonable_python(value)


def commands(command, name="tiepoint"):
    members, position = {}, 0
    for parameter in command.params:
        facts = {"required": True} if parameter.required else {"default": _plain(parameter.default)}
        choices = [str(choice) for choice in getattr(parameter.type, "choices", ())]
        if parameter.param_type_name == "argument":
            position += 1
            members[f"argument {position}"] = facts | ({"accepts": choices} if choices else {})
            continue
        takes = "no value" if parameter.is_flag else "a value"
        for flag in [*parameter.opts, *parameter.secondary_opts]:
            members[flag] = facts | {"accepts": [takes, *choices]}
    owners = {f"command {name}": members}
    for word, subcommand in getattr(command, "commands", {}).items():
        owners |= commands(subcommand, f"{name} {word}")
    return owners


def http_interface(spec):
    owners, schemas = {}, spec["components"]["schemas"]
    operations = {
        f"{method.upper()} {path}": operation
        for path, methods in spec["paths"].items()
        for method, operation in methods.items()
    }
    for route, operation in operations.items():
        owners[f"route {route}"] = _route(operation)
    sent = _referenced([operation.get("requestBody") for operation in operations.values()], schemas)
    for name, schema in schemas.items():
        # A reply may gain a field that it always has. A request may not.
        needed = "required" if name in sent else "always"
        members = {str(choice): {} for choice in schema.get("enum", ())}
        for field, value in schema.get("properties", {}).items():
            members[field] = _value(value) | ({needed: True} if field in schema.get("required", ()) else {})
        owners[f"schema {name}"] = members
    return owners


def _route(operation):
    members = {f"operation {operation['operationId']}": {}}
    for parameter in operation.get("parameters", ()):
        required = {"required": True} if parameter.get("required") else {}
        members[f"{parameter['in']} {parameter['name']}"] = _value(parameter["schema"]) | required
    if body := operation.get("requestBody"):
        members["body"] = _content(body) | ({"required": True} if body.get("required") else {})
    for status, reply in operation["responses"].items():
        members[f"reply {status}"] = _content(reply)
    return members


def _content(message):
    content = message.get("content", {}).items()
    forms = [f"{media} {kind}" for media, body in content for kind in _types(body.get("schema", {}))]
    return {"accepts": forms + [f"header {name}" for name in message.get("headers", ())]}


def _value(schema):
    facts = {"accepts": _types(schema)}
    # The default of a nested object repeats those of its fields, which are held where they are defined.
    if "default" in schema and not isinstance(schema["default"], dict):
        facts["default"] = schema["default"]
    return facts


def _types(schema):
    if "$ref" in schema:
        return [schema["$ref"].rpartition("/")[2]]
    if "anyOf" in schema:
        return [kind for option in schema["anyOf"] for kind in _types(option)]
    if "enum" in schema or "const" in schema:
        return [f"={choice}" for choice in schema.get("enum", [schema.get("const")])]
    if "items" in schema:
        return [f"[{kind}]" for kind in _types(schema["items"])]
    return [schema.get("type", "any")]


def _referenced(start, schemas):
    """The names of the schemas that `start` refers to, directly or not."""
    names, parts = set(), [start]
    for part in parts:
        if isinstance(part, list):
            parts += part
        elif isinstance(part, dict):
            parts += part.values()
            if (name := part.get("$ref", "").rpartition("/")[2]) and name not in names:
                names.add(name)
                parts.append(schemas[name])
    return names


if __name__ == "__main__":
    interface = describe(json.loads(Path("openapi.json").read_text(encoding="utf-8")))
    lines = [f"{json.dumps(owner)}: {json.dumps(members)}" for owner, members in sorted(interface.items())]
    print("{\n" + ",\n".join(lines) + "\n}")
