"""Flags that several commands share are declared once, as the fields of a dataclass."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from typing import Any


@dataclass(frozen=True)
class Flags:
    """A command's parameter of such a type stands for all its fields. So does a field of such a type."""

    def given(self) -> dict[str, Any]:
        """The values that differ from their defaults."""
        values = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in values if value != field.default}


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: with one parameter for each flag."""

    @wraps(command)
    def run(**values: Any) -> None:
        _call(command, values)

    flat = _flattened(command)
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _is_group(parameter: inspect.Parameter) -> bool:
    return inspect.isclass(parameter.annotation) and issubclass(parameter.annotation, Flags)


def _flattened(taker: Callable[..., Any]) -> list[inspect.Parameter]:
    return [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(taker).parameters.values()
        for each in (_flattened(parameter.annotation) if _is_group(parameter) else [parameter])
    ]


def _call(taker: Callable[..., Any], values: dict[str, Any]) -> Any:
    return taker(
        **{
            name: _call(parameter.annotation, values) if _is_group(parameter) else values[name]
            for name, parameter in inspect.signature(taker).parameters.items()
        }
    )
