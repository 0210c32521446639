"""Stops at tables that are wrong throughout. The study's own check lists every error, at kilobytes each."""

from collections import defaultdict

from pydantic import ValidationError

from solver_core.formats.draft import Draft, Fields
from solver_core.formats.tables.layout import TABLES
from solver_core.schema.checks.outline import MODELS
from solver_core.schema.findings import quoted

MOST_MISTAKES = 20_000


class Flood:
    """Counts bad cells and repeated elements. A zip holds millions of them in a few kilobytes."""

    def __init__(self, draft: Draft) -> None:
        self._draft, self._mistakes = draft, 0
        self._seen: dict[str, set[object]] = defaultdict(set)

    def check(self, table: str, place: str, fields: Fields) -> None:
        for mistake in self._mistakes_in(table, fields):
            self._mistakes += 1
            if self._mistakes > MOST_MISTAKES:
                self._draft.error(
                    f"{place}: {mistake}. Reading stopped there, after {MOST_MISTAKES} mistakes. Correct "
                    "this one in every row, or import only the first rows to see each mistake."
                )
                self._draft.stop_at_errors()

    def _mistakes_in(self, table: str, fields: Fields) -> list[str]:
        identity, mistakes = fields.get("id") or tuple(map(str, fields.values())), []
        if identity in self._seen[table]:
            mistakes.append(f"the {'id' if 'id' in fields else 'row'} is repeated")
        self._seen[table].add(identity)
        if model := MODELS.get(TABLES[table].path):
            try:
                model.model_validate(fields)
            except ValidationError as refusal:
                for error in refusal.errors(include_url=False):
                    verdict = "is empty" if error["type"] == "missing" else "has a value that is not allowed"
                    mistakes.append(f"{quoted(str((error['loc'] or ['the row'])[-1]))} {verdict}")
        return mistakes
