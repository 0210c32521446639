"""The one door through which a study enters."""

from typing import Any

from pydantic import ValidationError

from solver_core.collector import collector_paused
from solver_core.schema.checks.cross_checks import cross_errors
from solver_core.schema.checks.field_errors import FieldErrors
from solver_core.schema.checks.outline import salvage, with_storable_names
from solver_core.schema.checks.warnings import study_warnings
from solver_core.schema.findings import Finding, StudyError
from solver_core.schema.reading import read_json
from solver_core.schema.study import Study

__all__ = ["Finding", "StudyError", "parse_study", "study_warnings"]


@collector_paused()
def parse_study(source: Study | dict[str, Any] | str | bytes) -> Study:
    """Return the checked study, or raise `StudyError` with every error. Text and bytes are JSON.

    A `Study` may have been changed since it was built, so it is checked afresh and a copy is returned.
    """
    document: Any = source
    errors: list[Finding] = []
    if isinstance(source, str | bytes | bytearray):
        document, errors = read_json(source)
    elif isinstance(source, Study):
        document = source.model_dump(warnings=False)
    study, found = _checked(document)
    if study is None or errors or found:
        raise StudyError(errors + found)
    return study


def _checked(document: Any, names_mended: bool = False) -> tuple[Study | None, list[Finding]]:
    try:
        study = Study.model_validate(document)
    except ValidationError as refusal:
        errors = refusal.errors(include_url=False)
        # Pydantic drops an object's other errors when it meets a key that UTF-8 cannot encode.
        if not names_mended and any(error["type"] == "string_unicode" for error in errors):
            return _checked(with_storable_names(document), names_mended=True)
        fields = FieldErrors(document, errors)
        return None, fields.findings + cross_errors(salvage(document, fields.paths) or {})
    return study, cross_errors(study.model_dump())
