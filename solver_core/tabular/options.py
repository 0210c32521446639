"""What a caller can say about the spelling of a text file."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from solver_core.schema import StudyError
from solver_core.schema.findings import finding

DecimalMark = Literal["point", "comma"]


class TextOptions(BaseModel):
    """How text is spelt."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    encoding: Annotated[str, Field(max_length=40)] | None = None
    """Code page of text that is not Unicode, such as `cp1250`. Omitted: Windows-1252, with a note."""
    decimal: DecimalMark | None = None
    """The decimal mark in tables. Needed only if a number such as 1,234 can be read both ways."""


Options = TypeVar("Options", bound=TextOptions)


def checked(model: type[Options], options: dict[str, Any]) -> Options:
    """Raises `StudyError`, as an error in the file does."""
    try:
        return model(**options)
    except ValidationError as error:
        errors = [finding((), f"The option {each['loc'][0]}: {each['msg']}.") for each in error.errors()]
        raise StudyError(errors) from None
