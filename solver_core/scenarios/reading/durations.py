"""How long each row of a time series stands for."""

from collections import defaultdict
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from statistics import median_low
from typing import NamedTuple

from solver_core.scenarios.models import DateOrder, ReductionOptions
from solver_core.scenarios.reading.timestamps import Stamp
from solver_core.tabular.causes import Causes
from solver_core.tabular.log import Log, refusal

_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
_ANY_DAY = datetime(2001, 1, 1)
_CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CLOCK_CHANGE_HOURS = (23, 0, 1, 2, 3, 4)
_STEADY_RUN = 3
"""So many equal intervals in a row are the series' step there, not gaps."""
_JITTER = 1.5
"""An interval of up to so many steps has no gap in it."""


class Timeline(NamedTuple):
    order: list[int]
    """The rows' positions, by time."""
    hours: list[float]
    """By position."""
    gap_h: float


def resolve_dates(
    stamps: list[Stamp], places: list[str], stated: DateOrder | None, log: Log
) -> list[datetime]:
    """Read all the dates in one order: the only one that fits, or the only one without jumps."""
    orders: list[DateOrder] = [stated] if stated else ["dmy", "mdy", "ymd"]
    for stamp, place in zip(stamps, places, strict=True):
        if not (orders := [order for order in orders if order in stamp.days]):
            raise refusal(
                f"{place}: the date fits neither date_order nor the dates above it. Write all alike."
            )
        if (stamp.zone is None) != (stamps[0].zone is None):
            raise refusal(f"{place}: only some timestamps have a time zone. Give all one, or none.")
    distinct = {tuple(stamp.days[order] for stamp in stamps): order for order in orders}
    readings = {tuple(stamp.moment(order) for stamp in stamps): order for order in distinct.values()}
    if len(readings) == 1:
        return list(next(iter(readings)))
    spans = sorted((max(moments) - min(moments), order, moments) for moments, order in readings.items())
    (span, order, moments), (next_span, _, _) = spans[:2]
    if len({moment.date() for moment in moments}) == len(moments) or 2 * span > next_span > span:
        raise refusal(
            f"{places[-1]}: the date may be {spans[0][2][-1]:%d %B %Y} or {spans[1][2][-1]:%d %B %Y}, and no "
            'other date decides it. Set date_order to "dmy", "mdy" or "ymd".'
        )
    log.note(
        "assumed", f"The dates fit several orders. They are read as {order}, which has no more gaps than any."
    )
    return list(moments)


def on_one_day(clocks: list[timedelta], log: Log) -> list[datetime]:
    """Times of day without a date. In rising rows, a fall of over half a day is the passing of midnight."""
    falls = [earlier - later for earlier, later in pairwise(clocks) if later < earlier]
    passes_midnight = all(fall > _DAY / 2 for fall in falls)
    day, moments = _ANY_DAY, []
    for earlier, clock in pairwise([clocks[0], *clocks]):
        if passes_midnight and clock < earlier:
            day += _DAY
        moments.append(day + clock)
    log.note("assumed", "The times have no date. The rows count once, and are not scaled up to a year.")
    return moments


def timeline(moments: list[datetime], places: list[str], options: ReductionOptions, log: Log) -> Timeline:
    """A row lasts until the next one or, before a gap and at the end, for one step."""
    rows_at: dict[datetime, list[int]] = defaultdict(list)
    for position, moment in enumerate(moments):
        rows_at[moment].append(position)
    times = sorted(rows_at)
    intervals = [(later - earlier) / _HOUR for earlier, later in pairwise(times)]
    if not intervals and options.step_h is None:
        raise refusal("There is only one timestamp, so the step is unknown. Add rows, or set step_h.")
    steps = [options.step_h] * len(times) if options.step_h else _steps(intervals)
    hours, gap_h = [0.0] * len(moments), 0.0
    for time, interval, step in zip(times, [*intervals, steps[-1]], steps, strict=True):
        missing = interval - step if interval > _JITTER * step else 0
        if missing == 1 and _may_be_clock_change(time) and time.weekday() >= 4:
            log.note(
                "assumed", "An hour skipped at night is a clock change, not a gap.", places[rows_at[time][0]]
            )
        elif missing:
            gap_h += missing
            message = "The time in a gap is not counted. Gaps follow these rows."
            log.note("left_out", message, f"{places[rows_at[time][0]]}: {missing:g} h")
        for position in rows_at[time]:
            hours[position] = interval - missing
    _check_repeats({time: rows_at[time] for time in times if len(rows_at[time]) > 1}, hours, places, log)
    if len(distinct := sorted(set(steps))) > 1:
        log.note("assumed", "The step changes. Each row counts for its own.", *(f"{h:g} h" for h in distinct))
    return Timeline([position for time in times for position in rows_at[time]], hours, gap_h)


def _steps(intervals: list[float]) -> list[float]:
    """The step in force at each timestamp: that of the latest steady run."""
    runs = [(interval, len(list(run))) for interval, run in groupby(intervals)]
    step = next((interval for interval, length in runs if length >= _STEADY_RUN), median_low(intervals))
    steps = []
    for interval, length in runs:
        step = interval if length >= _STEADY_RUN else step
        steps += [step] * length
    return [*steps, step]


def _may_be_clock_change(time: datetime) -> bool:
    return time.tzinfo is None and time.month in _CLOCK_CHANGE_MONTHS and time.hour in _CLOCK_CHANGE_HOURS


def _check_repeats(
    repeats: dict[datetime, list[int]], hours: list[float], places: list[str], log: Log
) -> None:
    """Local time repeats one hour a year, at night. Any other repeat would count its time twice."""
    repeated_h: dict[int, float] = defaultdict(float)
    causes = Causes()
    for time, (first, second, *more) in repeats.items():
        repeated_h[time.year] += hours[first]
        if more or not _may_be_clock_change(time) or repeated_h[time.year] > 1.001:
            message = f"{places[second]} repeats the time of {places[first]}. Keep one row for each time."
            causes.add(places[second], message)
        log.note("assumed", "An hour repeated at night is a clock change. Both count.", places[second])
    causes.report(log)
    log.stop_at_errors()
