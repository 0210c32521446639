"""From an uploaded file to a reply's JSON. This runs in a fresh process, so it imports little."""

from collections.abc import Iterator
from contextlib import contextmanager

from app.gateway.intake.studies import MAX_LISTED_ERRORS, check_limits
from app.gateway.problems import Refusal
from solver_core.formats import ImportOptions, import_network
from solver_core.scenarios import ReductionOptions, reduce_scenarios
from solver_core.schema import StudyError
from worker.settings import Settings


def network_reply(body: bytes, options: ImportOptions, settings: Settings) -> str:
    with _refusing():
        imported = import_network(body, **options.model_dump())
    check_limits(imported.study, settings)
    return imported.model_dump_json(exclude_unset=True)


def scenarios_reply(body: bytes, options: ReductionOptions, _settings: Settings) -> str:
    with _refusing():
        return reduce_scenarios(body, **options.model_dump()).model_dump_json()


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        detail = f"The file cannot be used; see `errors`. The first: {error.errors[0].message}"
        raise Refusal("invalid_file", detail, error.errors[:MAX_LISTED_ERRORS]) from None
