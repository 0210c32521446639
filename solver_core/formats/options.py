"""What a caller can say about a file that the file does not say itself."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from solver_core.formats.report import NetworkFormat
from solver_core.schema import StudyError
from solver_core.schema.base import Kilovolts
from solver_core.schema.findings import finding

DecimalMark = Literal["point", "comma"]


class TextOptions(BaseModel):
    """How text is spelt."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    encoding: Annotated[str, Field(max_length=40)] | None = None
    """Code page of text that is not Unicode, such as `cp1250`. Omitted: Windows-1252, with a note."""
    decimal: DecimalMark | None = None
    """The decimal mark in tables. Needed only if a number such as 1,234 can be read both ways."""


class ImportOptions(TextOptions):
    """How to read a network file."""

    format: NetworkFormat | None = None
    """Omitted: detected from the content."""
    base_kv: Kilovolts | None = None
    """Nominal voltage in kV of MATPOWER buses whose `baseKV` is 0, or of tables that give none."""
    per_phase: bool = False
    """A MATPOWER case has powers per phase and voltages line-to-neutral: convert them."""


Options = TypeVar("Options", bound=TextOptions)


def checked(model: type[Options], options: dict[str, Any]) -> Options:
    """Raises `StudyError`, as a fault of the file does."""
    try:
        return model(**options)
    except ValidationError as error:
        faults = [finding((), f"The option {fault['loc'][0]}: {fault['msg']}.") for fault in error.errors()]
        raise StudyError(faults) from None
