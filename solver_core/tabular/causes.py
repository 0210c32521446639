"""Errors in the rows of a table, as one line for each cause."""

from dataclasses import dataclass, field

from solver_core.tabular.log import Log

_MOST_NAMED = 4


@dataclass
class _Cause:
    message: str
    places: dict[str, None] = field(default_factory=dict)


class Causes:
    """A message ends with its cure, and messages that share a cure have one cause."""

    def __init__(self) -> None:
        self._by_cure: dict[str, _Cause] = {}

    def add(self, place: str, message: str) -> None:
        self._by_cure.setdefault(message.rpartition(". ")[2], _Cause(message)).places[place] = None

    def report(self, log: Log) -> None:
        """Log each cause's first message, with the other rows that have it."""
        for cause in self._by_cure.values():
            first, *others = cause.places
            named = "; ".join(others[:_MOST_NAMED]) + ("; …" if len(others) > _MOST_NAMED else "")
            likewise = f" Likewise in {len(others)} more: {named}" if others else ""
            log.error(cause.message + likewise, first)
        self._by_cure.clear()
