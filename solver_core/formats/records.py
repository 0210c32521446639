"""One element of a JSON file, whose values may be of any type."""

import json
import math
from typing import Any

from solver_core.schema.findings import shortened
from solver_core.tabular.log import Unusable


class Record:
    """Typed access to an element's fields. Null and NaN count as absent."""

    def __init__(self, id: str, fields: dict[str, Any]) -> None:
        self.id = id
        self._fields = fields

    def has_column(self, field: str) -> bool:
        return field in self._fields

    def raw(self, field: str) -> Any:
        value = self._fields.get(field)
        return None if isinstance(value, float) and math.isnan(value) else value

    def optional(self, field: str) -> float | None:
        """A number, which may be infinite."""
        value = self.raw(field)
        if value is None:
            return None
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.wrong(field, "a number")
        return float(value)

    def number(self, field: str, default: float | None = None) -> float:
        """A finite number, which without a default is required."""
        value = self.optional(field)
        value = default if value is None else value
        if value is None:
            raise Unusable(f"has no {field}. Give it a value.")
        if not math.isfinite(value):
            raise self.wrong(field, "a finite number")
        return value

    def positive(self, field: str, default: float | None = None) -> float:
        if (value := self.number(field, default)) <= 0:
            raise self.wrong(field, "above 0")
        return value

    def whole(self, field: str, default: int | None = None) -> int:
        if not (value := self.number(field, default)) % 1 == 0:
            raise self.wrong(field, "a whole number")
        exact = self.raw(field)
        return exact if isinstance(exact, int) else int(value)

    def flag(self, field: str, default: bool | None = None) -> bool:
        value = self.raw(field)
        value = default if value is None else value
        if value not in (0, 1):
            raise self.wrong(field, "true or false")
        return bool(value)

    def text(self, field: str) -> str:
        value = self.raw(field)
        if value is not None and not isinstance(value, str):
            raise self.wrong(field, "text")
        return value or ""

    def wrong(self, field: str, expected: str) -> Unusable:
        value = self.raw(field)
        shown = "a list or object" if isinstance(value, list | dict) else shortened(json.dumps(value))
        return Unusable(f"has {shown} as its {field}. Make it {expected}.")
