"""The known name that an unknown one was probably meant to be."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cached_property
from unicodedata import combining, normalize

from solver_core.schema.findings import quoted, shortened

_LONGEST_COMPARED = 40
_BUDGET = 300_000


class Speller:
    """Suggests among a fixed set of names.

    A difference of case, accents, spacing, punctuation or leading zeros is always found, by look-up. Any
    other takes a pass over all the names, so those passes share a budget that keeps the time linear.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._names = list(names)
        self._answers: dict[str, str | None] = {}
        self._budget = _BUDGET

    @cached_property
    def _by_skeleton(self) -> dict[str, str]:
        return {_skeleton(name): name for name in reversed(self._names)}

    def nearest(self, name: str) -> str | None:
        if name not in self._answers:
            self._answers[name] = self._by_skeleton.get(_skeleton(name)) or self._similar(name)
        return self._answers[name]

    def advice(self, name: str, otherwise: str) -> str:
        """A sentence that suggests the nearest name or, if none is near, `otherwise`."""
        nearest = self.nearest(name)
        return otherwise if nearest is None else f"Did you mean {quoted(nearest)}?"

    def mistyped(self, name: str) -> str | None:
        """The nearest name if it has the same numbers. Names that differ in a number are just neighbours."""
        nearest = self.nearest(name)
        return nearest if nearest is not None and _numbers(nearest) == _numbers(name) else None

    def _similar(self, name: str) -> str | None:
        if self._budget <= 0 or len(name) > _LONGEST_COMPARED:
            return None
        self._budget -= (len(name) + 1) * len(self._names)
        matches = get_close_matches(_skeleton(name), self._by_skeleton, n=1)
        return self._by_skeleton[matches[0]] if matches else None


def _numbers(name: str) -> list[str]:
    return [digits.lstrip("0") for digits in re.findall(r"\d+", name)]


def _skeleton(name: str) -> str:
    letters = "".join(each for each in normalize("NFKD", shortened(name)) if not combining(each)).casefold()
    return "".join(part.lstrip("0") or "0" for part in re.findall(r"\d+|[^\W\d_]+", letters))
