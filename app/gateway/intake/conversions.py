"""From an uploaded file to a reply's body. This runs in a fresh process, so it imports little."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from app.gateway.intake.studies import MAX_LISTED_ERRORS, check_limits
from app.gateway.problems import Refusal
from solver_core.formats import ImportOptions, apply_plan, import_network
from solver_core.formats.writing.applying import FileFormat, unsafe_reason
from solver_core.formats.writing.outages import misleading_source
from solver_core.scenarios import ReductionOptions, reduce_scenarios
from solver_core.schema import Result, Study, StudyError
from solver_core.schema.study import Outage
from solver_core.tabular.archive import is_archive
from worker.settings import Settings


class ApplyOptions(ImportOptions):
    """How the file was imported, and which plans may be written into it."""

    allow_unsafe: bool = False
    """Write the plan's final states even if the verdict on its steps is not `safe`."""


class Applied(NamedTuple):
    data: bytes
    suffix: str
    verdict: str
    unmarked: int
    """How many elements of the outage the file does not show as out of service."""


def network_reply(body: bytes, options: ImportOptions, settings: Settings) -> str:
    with _refusing():
        imported = import_network(body, **options.model_dump())
    check_limits(imported.study, settings)
    return imported.model_dump_json(exclude_unset=True)


def scenarios_reply(body: bytes, options: ReductionOptions, _settings: Settings) -> str:
    with _refusing():
        return reduce_scenarios(body, **options.model_dump()).model_dump_json()


def applied_reply(body: bytes, options: ApplyOptions, study: str | bytes, result: bytes) -> Applied:
    answer = Result.model_validate_json(result)
    if answer.best is None:
        raise Refusal("no_result", f"The job has no plan to write: its outcome is {answer.outcome}.")
    solved = Study.model_validate_json(study)
    if (danger := unsafe_reason(answer) or misleading_source(solved, answer)) and not options.allow_unsafe:
        detail = f"{danger} To get the file with its final states all the same, add `?allow_unsafe=true`."
        raise Refusal("unsafe_plan", detail)
    with _refusing():
        changed = apply_plan(body, solved, answer, **options.model_dump())
    verdict = answer.switching_review.verdict if answer.switching_review else "not_fully_checked"
    outage = solved.outage or Outage()
    still_closed = set(outage.branches) - set(answer.best.open_branches)
    unmarked = len(still_closed) + len(set(outage.nodes)) + len(set(outage.substations))
    return Applied(changed.data, _suffix(changed.data, changed.format), verdict, unmarked)


def _suffix(data: bytes, format: FileFormat) -> str:
    if is_archive(data):
        return "xlsx" if b"[Content_Types].xml" in data else "zip"
    return {"matpower": "m", "cgmes": "xml"}.get(format, "json")


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        detail = f"The file cannot be used; see `errors`. The first: {error.errors[0].message}"
        raise Refusal("invalid_file", detail, error.errors[:MAX_LISTED_ERRORS]) from None
