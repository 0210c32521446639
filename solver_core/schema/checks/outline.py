"""The shape of a study, and the part of an invalid one that can still be trusted."""

from typing import Any, get_args, get_origin

from pydantic import BaseModel

from solver_core.schema.base import Input
from solver_core.schema.findings import Path, storable
from solver_core.schema.study import Study

Outline = dict[str, Any]
"""A study or a part of one as plain data, with defaults written out. An invalid field is absent."""

Place = tuple[str, ...]
"""A path without its list indices."""


def _models(model: type[Input], place: Place) -> dict[Place, type[Input]]:
    found = {place: model}
    for name, field in model.model_fields.items():
        for inner in (field.annotation, *get_args(field.annotation)):
            if get_origin(inner) is None and isinstance(inner, type) and issubclass(inner, Input):
                found |= _models(inner, (*place, name))
    return found


MODELS = _models(Study, ())
"""The model of the object, or of each object in the list, at every place in a study."""


def place_of(path: Path) -> Place:
    return tuple(step for step in path if isinstance(step, str))


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return value.model_dump(warnings=False) if isinstance(value, BaseModel) else value


_FIELDS = {place: frozenset(model.model_fields) for place, model in MODELS.items()}
_DEFAULTS = {
    place: {
        name: _plain(field.get_default(call_default_factory=True, validated_data={}))
        for name, field in model.model_fields.items()
        if not field.is_required()
    }
    for place, model in MODELS.items()
}
_ID_FIELDS = {
    "id",
    "node",
    "from_node",
    "to_node",
    "profile",
    "q_profile",
    "branch",
    "fault_node",
    "fault_nodes",
}


def with_storable_names(value: Any, place: Place = ()) -> Any:
    """The document with unstorable characters replaced in the names of fields, which stay unknown."""
    if place not in MODELS or not isinstance(value, dict | list):
        return value
    if isinstance(value, list):
        return [with_storable_names(item, place) if isinstance(item, dict) else item for item in value]
    return {
        storable(name) if isinstance(name, str) else name: with_storable_names(item, (*place, name))
        for name, item in value.items()
    }


def salvage(value: Any, invalid: set[Path], path: Path = (), place: Place = ()) -> Any:
    """The outline of a document, given the paths that Pydantic refused. A refused member becomes None."""
    if path in invalid:
        return None
    if isinstance(value, BaseModel):
        return _plain(value)
    if isinstance(value, list):
        return [salvage(item, invalid, (*path, index), place) for index, item in enumerate(value)]
    if not isinstance(value, dict):
        is_id = place[-1] in _ID_FIELDS or place[0] == "outage"
        return str(value) if type(value) is int and is_id else value
    if place not in MODELS:  # a scenario's profiles
        return {str(name): None if (*path, name) in invalid else factor for name, factor in value.items()}
    return {
        name: salvage(item, invalid, (*path, name), (*place, name))
        for name, item in (_DEFAULTS[place] | value).items()
        if name in _FIELDS[place] and (*path, name) not in invalid
    }
