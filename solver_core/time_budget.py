"""The time that a solve may take, how it is shared out, and the caller's right to end it."""

import copy
import math
import time
from collections.abc import Callable
from threading import Event

from solver_core.answer import Answer

_ADVICE_SHARE = 0.2
"""The most of the time limit that is kept from the method for the switching plan or the diagnosis."""
_OVERRUN_SHARE, _OVERRUN_S = 0.04, 0.4
"""How far the advice may run past the time limit."""
_AFTER_CANCEL_S = 0.4
"""What a cancel leaves for checking the plan."""
_POLL_S = 0.05
_REPORT_S = 0.25

Listener = Callable[[Answer], None]


class _Caller:
    """Asks now and then whether the caller has cancelled."""

    def __init__(self, should_stop: Callable[[], bool] | None) -> None:
        self._should_stop = should_stop
        self._next_poll, self._cancelled_at = 0.0, math.inf

    def cancelled_at(self, now: float) -> float:
        """Infinite until then."""
        if self._should_stop and now >= self._next_poll:
            if self._should_stop():
                self._cancelled_at, self._next_poll = now, math.inf
            else:
                self._next_poll = time.monotonic() + _POLL_S
        return self._cancelled_at


class TimeBudget:
    """Ends at a deadline, or shortly after the caller cancels. Work calls it often; it passes little on."""

    def __init__(
        self,
        time_limit_s: float,
        listener: Listener | None = None,
        should_stop: Callable[[], bool] | None = None,
    ) -> None:
        self._start = time.monotonic()
        self._end = self._start + time_limit_s
        self._caller = _Caller(should_stop)
        self._listener, self._next_report = listener, 0.0
        self._steps_left = math.inf
        self._given_up = Event()  # shared with its parts

    @property
    def elapsed_s(self) -> float:
        """Since the start of the whole budget, also in a part."""
        return time.monotonic() - self._start

    @property
    def remaining_s(self) -> float:
        now = time.monotonic()
        return max(min(self._end, self._caller.cancelled_at(now) + _AFTER_CANCEL_S) - now, 0.0)

    def cancelled(self) -> bool:
        return self._caller.cancelled_at(time.monotonic()) < math.inf

    def must_stop(self) -> bool:
        """Whether a method has to end now. Each call is one of its steps."""
        self._steps_left -= 1
        return self.cancelled() or time.monotonic() >= self._end or self._steps_left < 0

    def allows(self, seconds: float) -> bool:
        """Whether work of this length would end in time."""
        return self.remaining_s > seconds

    def gives_up(self) -> bool:
        """Whether a check that is still undecided has to end now. It then refuses what it was checking."""
        if self.allows(0):
            return False
        self._given_up.set()
        return True

    @property
    def has_given_up(self) -> bool:
        """Whether any part of the whole budget has. What was refused may be valid, so no bound holds."""
        return self._given_up.is_set()

    def part(
        self, seconds: float, listener: Listener | None = None, *, steps: float = math.inf
    ) -> "TimeBudget":
        """A budget that ends after `seconds`, or with this one. An end after some `steps` is repeatable."""
        part = copy.copy(self)
        part._end = min(self._end, time.monotonic() + seconds)
        part._listener, part._next_report, part._steps_left = listener, 0.0, steps
        return part

    def report(self, answer: Callable[[], Answer]) -> None:
        """Pass on the state of a method if that is due. Listening takes at most a tenth of the time."""
        began = time.monotonic()
        if self._listener and began >= self._next_report:
            self._listener(answer())
            now = time.monotonic()
            self._next_report = now + max(_REPORT_S, 9 * (now - began))


def solve_budget(limit_s: float, spent_s: float, should_stop: Callable[[], bool] | None) -> TimeBudget:
    """The whole of a solve, of whose time limit `spent_s` has gone on checking the study."""
    return TimeBudget(limit_s + _overrun_s(limit_s) - spent_s, None, should_stop)


def method_budget(
    whole: TimeBudget, limit_s: float, result_s: float, advice_s: float, listener: Listener | None
) -> TimeBudget:
    """The time limit, less what the result and its advice are expected to take. At least half is left."""
    left_s = max(whole.remaining_s - _overrun_s(limit_s), 0.0)
    kept_s = result_s + min(advice_s, _ADVICE_SHARE * limit_s)
    return whole.part(left_s - min(kept_s, left_s / 2), listener)


def _overrun_s(limit_s: float) -> float:
    return limit_s * _OVERRUN_SHARE + _OVERRUN_S
