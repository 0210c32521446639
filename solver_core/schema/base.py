"""What every model of the public interface has in common.

The ranges are far wider than any network needs. They keep every product and quotient of figures finite.
"""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints

LARGEST = 1e12
SMALLEST = 1e-6
LONGEST_SENTENCE = 2000
UNLIMITED_RATING = 99999
"""A rating of this or more, like one of 0, means no limit."""

UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
"""Characters that UTF-8 cannot encode or that a database refuses."""


def _storable(value: Any) -> Any:
    if isinstance(value, str) and UNSTORABLE.search(value):
        raise ValueError("Remove its NUL or unpaired surrogate character")
    return value


def _id_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else _storable(value)


def _whole_as_integer(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _zero_or_measurable(value: float) -> float:
    if 0 < value < SMALLEST:
        raise ValueError(f"Make it at least {SMALLEST:g}, or 0 for no limit")
    return value


def windings(vector_group: str) -> tuple[str, str]:
    """How the high- and the low-voltage winding are connected: each `d`, `y`, `yn`, `z` or `zn`."""
    if not (found := re.fullmatch(r"(d|yn?|zn?)(d|yn?|zn?)(?:[0-9]|1[01])?", vector_group.lower())):
        raise ValueError(
            'Write it like "Dyn5": D, Y, YN, Z or ZN for each winding, and then any clock number'
        )
    return found[1], found[2]


def _vector_group(value: str) -> str:
    windings(value)
    return value


Id = Annotated[
    str,
    StringConstraints(min_length=1, max_length=200),
    BeforeValidator(_id_as_text, json_schema_input_type=str | int),
]
Text = Annotated[str, StringConstraints(max_length=200), BeforeValidator(_storable)]
Sentence = Annotated[
    str, StringConstraints(min_length=1, max_length=LONGEST_SENTENCE), BeforeValidator(_storable)
]
Count = Annotated[int, Field(ge=0, le=10**9), BeforeValidator(_whole_as_integer)]
Signed = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Positive = Annotated[float, Field(ge=SMALLEST, le=LARGEST)]
Rating = Annotated[float, Field(ge=0), AfterValidator(_zero_or_measurable)]
Kilovolts = Annotated[float, Field(ge=0.001, le=2000)]
PerUnit = Annotated[float, Field(ge=SMALLEST, le=10)]
PowerFactor = Annotated[float, Field(ge=SMALLEST, le=1)]
Degrees = Annotated[float, Field(ge=-360, le=360)]
Multiple = Annotated[float, Field(ge=SMALLEST, le=1e6)]
Weight = Annotated[float, Field(ge=0, le=1e6)]
Tolerance = Annotated[Literal[6, 10], BeforeValidator(_whole_as_integer)]
VectorGroup = Annotated[str, AfterValidator(_vector_group)]


class Input(BaseModel):
    """A part of a study. Unknown fields are refused, so that a misspelt limit is never ignored."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class Output(BaseModel):
    """A part of a result."""

    model_config = ConfigDict(use_attribute_docstrings=True)
