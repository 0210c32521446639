"""The time that the advice may take."""

import time
from collections.abc import Callable

_AFTER_CANCEL_S = 0.4


class Clock:
    """Runs out at a deadline, or shortly after the caller cancels."""

    def __init__(self, seconds: float, should_stop: Callable[[], bool] | None = None) -> None:
        self._end = time.monotonic() + seconds
        self._should_stop = should_stop
        self._cancelled = False

    def cancelled(self) -> bool:
        if self._should_stop and not self._cancelled and self._should_stop():
            self._cancelled = True
            self._end = min(self._end, time.monotonic() + _AFTER_CANCEL_S)
        return self._cancelled

    @property
    def remaining_s(self) -> float:
        self.cancelled()
        return max(self._end - time.monotonic(), 0.0)

    def allows(self, seconds: float) -> bool:
        """Whether work of this length would end in time."""
        return self.remaining_s > seconds

    def part(self, seconds: float) -> "Clock":
        """A clock that runs out after `seconds`, or when this one does."""
        return Clock(min(seconds, self.remaining_s), None if self._cancelled else self.cancelled)
