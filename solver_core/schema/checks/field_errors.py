"""Pydantic's errors on single fields, as sentences that say what to change."""

import json
import math
from typing import Any

from pydantic_core import ErrorDetails

from solver_core.schema.checks.outline import MODELS, Place, place_of
from solver_core.schema.findings import NOUNS, Finding, Path, finding, id_of, pointer, quoted, subject
from solver_core.schema.spelling import Speller

_ADVICE = {
    "float_type": "Give a number, such as 1.5, without quotes",
    "int_type": "Give a whole number without quotes",
    "bool_type": "Give true or false without quotes",
    "string_type": "Give text in double quotes",
    "list_type": "Give a list in square brackets",
    "dict_type": "Give an object in braces",
    "model_type": "Give an object in braces",
    "finite_number": "Give a finite number",
    "string_too_short": "Give at least one character",
    "string_too_long": "Shorten it to {max_length} characters",
    "string_unicode": "Remove its unpaired surrogate character",
    "too_short": "Give at least one",
    "literal_error": "Choose {expected}",
    "greater_than": "Make it more than {gt:g}",
    "greater_than_equal": "Make it at least {ge:g}",
    "less_than": "Make it less than {lt:g}",
    "less_than_equal": "Make it at most {le:g}",
    "value_error": "{error}",
}
_UNIT_HINTS = {
    "_kv": " Give the line-to-line voltage in kV.",
    "_pu": " It is a fraction of the nominal voltage, such as 0.95.",
}
_UNITS = {"kw", "kvar", "kva", "mva", "kv", "ka", "a", "ohm", "us", "h", "s", "mwh", "pct", "pu", "deg"}
_HOMES = {name: place for place in MODELS if len(place) == 1 for name in MODELS[place].model_fields}


class FieldErrors:
    """The errors of a document's single fields."""

    def __init__(self, document: Any, errors: list[ErrorDetails]) -> None:
        self.findings: list[Finding] = []
        self.paths: set[Path] = set()
        """Where the values are that cannot be trusted, those of misspelt fields among them."""
        self._document = document
        self._spellers = {place: Speller(model.model_fields) for place, model in MODELS.items()}
        misspelt = {self._meant(error["loc"]) for error in errors if error["type"] == "extra_forbidden"}
        for error in errors:
            if error["type"] != "missing" or error["loc"] not in misspelt:
                self._report(error)
        self.paths |= {path for path in misspelt if path is not None}

    def _meant(self, path: Path) -> Path | None:
        """The absent field that an unknown one stands for."""
        nearest = self._spellers[place_of(path[:-1])].nearest(str(path[-1]))
        given = _value_at(self._document, path[:-1]) or {}
        return None if nearest is None or nearest in given else (*path[:-1], nearest)

    def _report(self, error: ErrorDetails) -> None:
        path = error["loc"]
        in_key = len(path) == 5 and path[-1] == "[key]"
        path = path[:-1] if in_key else path
        self.paths.add(path)
        owner, element = self._owner(path)
        if error["type"] in ("extra_forbidden", "invalid_key"):
            name, advice = quoted(str(path[-1])), self._rename(place_of(path[:-1]), str(path[-1]))
            message = f"{name} is not a field of {owner or 'the study'}. {advice}"
        elif error["type"] == "missing":
            message = f"{owner or 'the study'} has no {quoted(str(path[-1]))}. Add it."
        else:
            label = "a profile's name" if in_key else _label(path)
            label += f" of {owner}" if element is not None and isinstance(path[-1], str) else ""
            message = f"{label} is {_shown(error['input'])}. {_advice(error)}"
        self.findings.append(finding(path, message, element))

    def _owner(self, path: Path) -> tuple[str | None, str | None]:
        """The object that holds a field, in words, and its id."""
        for depth, step in enumerate(path[:2]):
            if step in NOUNS and len(path) > depth + 1 and isinstance(path[depth + 1], int):
                element = id_of(_value_at(self._document, path[: depth + 2]))
                return subject(str(step), element), element
        return _label(path[:-1]) if path[:-1] else None, None

    def _rename(self, place: Place, name: str) -> str:
        if len(place) < 2 and name in _HOMES:
            return f"Move it to {pointer(_HOMES[name])}."
        nearest = self._spellers[place].nearest(name)
        if nearest is None:
            return f"Remove it, or use one of {', '.join(MODELS[place].model_fields)}."
        (stem, _, unit), (known_stem, _, known_unit) = name.lower().rpartition("_"), nearest.rpartition("_")
        other_unit = stem and stem == known_stem and unit != known_unit and known_unit in _UNITS
        return f"Did you mean {quoted(nearest)}?" + (" Mind its unit." if other_unit else "")


def _value_at(value: Any, path: Path) -> Any:
    try:
        for step in path:
            value = value[step]
    except (LookupError, TypeError):
        return None
    return value


def _label(path: Path) -> str:
    if not path:
        return "the study"
    if isinstance(path[-1], int):
        return f"entry {path[-1]} of {_label(path[:-1])}"
    return f"profile {quoted(path[-1])}" if path[-2:-1] == ("profiles",) else path[-1]


def _shown(value: Any) -> str:
    if isinstance(value, str):
        return f"the text {quoted(value)}"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    if isinstance(value, float) and math.isinf(value):
        return "infinite, or too large to hold"
    if value is None or isinstance(value, int | float):
        return json.dumps(value)
    if isinstance(value, list):
        return "a list" if value else "an empty list"
    return "an object" if isinstance(value, dict) else f"a Python {type(value).__name__}"


def _advice(error: ErrorDetails) -> str:
    kind, path = error["type"], error["loc"]
    advice = _ADVICE[kind].format(**error.get("ctx", {})) if kind in _ADVICE else error["msg"]
    name = str(path[-1]) if path else ""
    model = MODELS.get(place_of(path[:-1]))
    field = model.model_fields.get(name) if model else None
    if field and not field.is_required() and (error["input"] is None or kind == "finite_number"):
        return f"{advice}, or leave it out."
    hint = _UNIT_HINTS.get(name[-3:], "") if field and "_than" in kind else ""
    return f"{advice}.{hint}"
