"""One object of a CIM model, with what all the profiles say of it."""

import math
from typing import Any, NamedTuple

from solver_core.formats.records import Record
from solver_core.schema.findings import quoted, shortened
from solver_core.tabular.log import Unusable, refusal

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


class Conflict(NamedTuple):
    """Two values for one attribute. It is an error only if that attribute is read."""

    first: str
    second: str
    file: str


class Flawed(Unusable):
    """Names the object at fault, which may be a part of the equipment that is being read."""

    def __init__(self, culprit: "Object", predicate: str) -> None:
        super().__init__(predicate)
        self.culprit = culprit


class Object(Record):
    """Attributes go by the last part of their name, such as `open`, and are all text."""

    def __init__(self, key: str, kind: str) -> None:
        super().__init__(key, {})
        self.key, self.kind = key, kind
        """`key` is what references use. `id` is the mRID, which is nearly always the same."""

    def __str__(self) -> str:
        name = self._fields.get("name")
        return f"{shortened(self.kind)} {quoted(self.id)}" + (f" ({shortened(name)})" if name else "")

    def set(self, field: str, value: str, file: str) -> None:
        old = self._fields.setdefault(field, value)
        if field == "mRID":
            self.id = old
        elif old != value and field != "name" and isinstance(old, str) and not _same_number(old, value):
            self._fields[field] = Conflict(old, value, file)

    def forget(self, field: str) -> None:
        del self._fields[field]

    def raw(self, field: str) -> Any:
        value = self._fields.get(field)
        if type(value) is Conflict:
            raise refusal(
                f"{self} has {quoted(value.first)} as its {field}, and also {quoted(value.second)} in "
                f"{value.file}. Give one version of each profile, for one moment."
            )
        return value

    def optional(self, field: str) -> float | None:
        if (text := self.raw(field)) is None:
            return None
        try:
            value = float(text.replace("_", "?"))
        except ValueError:
            raise self.wrong(field, "a number with a decimal point") from None
        return None if math.isnan(value) else value

    def number(self, field: str, default: float | None = None) -> float:
        if default is None and self.optional(field) is None:
            raise self.lacks(field)
        return super().number(field, default)

    def given(self, field: str) -> float | None:
        """A figure above 0. Exporters write 0 for one that they must give and do not know."""
        value = self.optional(field)
        return value if value and 0 < value < math.inf else None

    def flag(self, field: str, default: bool | None = None) -> bool:
        text = self.raw(field)
        if (value := default if text is None else _TRUTH.get(text.lower())) is None:
            raise self.lacks(field) if text is None else self.wrong(field, "true or false")
        return value

    def choice(self, field: str) -> str:
        """The member of an enumeration: `Yn` for `WindingConnection.Yn`."""
        return self.text(field).rpartition(".")[2]

    def lacks(self, field: str) -> Flawed:
        return Flawed(self, f"has no {field} in any profile. Export it with a value.")

    def wrong(self, field: str, expected: str) -> Flawed:
        return Flawed(self, str(super().wrong(field, expected)))


def _same_number(one: str, other: str) -> bool:
    try:
        return float(one) == float(other)
    except ValueError:
        return False
