"""What every model of the public interface has in common."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, StringConstraints


def _integer_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Id = Annotated[
    str,
    StringConstraints(min_length=1, max_length=200),
    BeforeValidator(_integer_as_text, json_schema_input_type=str | int),
]


class Input(BaseModel):
    """A part of a study. Unknown fields are refused, so that a misspelt limit is never ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Output(BaseModel):
    """A part of a result."""

    model_config = ConfigDict(use_attribute_docstrings=True)
