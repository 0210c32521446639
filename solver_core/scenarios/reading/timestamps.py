"""Dates and times in their common spellings. One order of day and month holds for a whole column."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from solver_core.scenarios.models import DateOrder
from solver_core.schema.findings import quoted
from solver_core.tabular.log import Unusable
from solver_core.tabular.numerals import is_numeral

FIRST_SERIAL_DAY = 20_000
"""A number below this is a count, not a spreadsheet's date."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? (?:at )?|t|_)(?P<h>\d{1,2})(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>[a-z]{1,4})?"
    r" ?(?:(?P<sign>[+-])(?P<zh>\d\d?)(?::?(?P<zm>\d\d))?)?$",
    re.ASCII,
)
_USUAL = re.compile(r"([\d./-]{6,10})[ T]([01]\d|2[0-3]):([0-5]\d)(?::00)?", re.ASCII)
"""The spelling of most long series, which is worth a short way."""
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)?(z?))?", re.ASCII)
_DATE = re.compile(r"(\w{1,9})[-./, ]{1,2}(\w{1,9})[-./, ]{1,2}(\w{1,9})\.?", re.ASCII)
_SERIAL_DAY_ZERO = datetime(1899, 12, 30)
_LONGEST = 80
_END_OF_DAY = ("1900-01-01 00:00:00", "1 day, 0:00:00")
"""How a workbook's 24:00 arrives."""


class Stamp(NamedTuple):
    """A timestamp whose date may still be read in several orders."""

    days: dict[DateOrder, date]
    clock: timedelta
    zone: timezone | None

    def moment(self, order: DateOrder) -> datetime:
        day = self.days[order]
        return datetime(day.year, day.month, day.day, tzinfo=self.zone) + self.clock


def read_stamp(text: str) -> Stamp:
    """Of an interval, `start - end`, the start is taken."""
    if (usual := _USUAL.fullmatch(text)) and (days := _days(usual[1])):
        return Stamp(days, timedelta(seconds=3600 * int(usual[2]) + 60 * int(usual[3])), None)
    spelt = _WEEKDAY.sub("", " ".join(text[:_LONGEST].casefold().split()))
    start, _, end = spelt.partition(" - ")
    spelt = start if ":" in start and ":" in end else spelt.replace(" - ", " ")
    if compact := _COMPACT.fullmatch(spelt):
        spelt = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")[:6]) + (compact[7] or "")
    with suppress(ValueError, KeyError):
        clock = None if _days(spelt) else _CLOCK.search(spelt)
        if len(text) <= _LONGEST and (days := _days(spelt[: clock.start()] if clock else spelt)):
            return Stamp(days, _time_of_day(clock), _zone(clock)) if clock else Stamp(days, timedelta(), None)
    raise Unusable(f"holds {quoted(text)}, which is no date and time. Write it like 2024-03-31 14:00.")


def is_stamp(text: str) -> bool:
    try:
        read_stamp(text)
    except Unusable:
        return False
    return True


def read_clock(text: str) -> timedelta:
    """A time of day without a date. Of an interval, the start is taken."""
    if text in _END_OF_DAY:
        return timedelta(days=1)
    start = re.split(r" ?[-–] ?", " ".join(text[:_LONGEST].casefold().split()))[0]
    with suppress(ValueError):
        if clock := _CLOCK.match(f" {start}"):
            return _time_of_day(clock)
    raise Unusable(f"holds {quoted(text)}, which is no time of day as in the first row. Write it like 14:00.")


def is_clock(text: str) -> bool:
    try:
        read_clock(text)
    except Unusable:
        return False
    return not is_numeral(text) and not is_stamp(text)


def from_number(number: float, hours_per_count: float | None) -> datetime:
    """A count of steps, a spreadsheet's serial date, or seconds or milliseconds since 1970."""
    if hours_per_count and 0 <= number * hours_per_count < 1e6:
        return datetime(2001, 1, 1) + timedelta(hours=number * hours_per_count)
    if FIRST_SERIAL_DAY < number < 80_000:
        return _SERIAL_DAY_ZERO + timedelta(minutes=round(number * 1440))
    for per_second in (1, 1000):
        if 3e8 < number / per_second < 5e9:
            return datetime.fromtimestamp(number / per_second, UTC)
    raise Unusable(
        f"holds {number:g}, which is no date and time. Write timestamps, "
        "or set step_h if the column counts steps."
    )


@lru_cache(maxsize=64)
def _days(text: str) -> dict[DateOrder, date]:
    """The date in each order in which it is one. A spelling that leaves no doubt fits every order."""
    if not (found := _DATE.fullmatch(re.sub(r"(?<=\d)(?:st|nd|rd|th)\b", "", text))):
        return {}
    parts = found.groups()
    certain: DateOrder | None = "ymd" if len(parts[0]) == 4 and parts[0].isdigit() else None
    if certain is None and not (parts[0] + parts[1]).isdigit():
        certain = "dmy" if parts[0].isdigit() else "mdy"
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    days: dict[DateOrder, date] = {}
    for order in orders:
        day, month, year = (parts[(certain or order).index(letter)] for letter in "dmy")
        with suppress(ValueError):
            number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
            if len(year) in (2, 4) and 1900 <= (full := int(year) + 2000 * (len(year) == 2)) < 2200:
                days[order] = date(full, number, int(day))
    return days


def _time_of_day(clock: re.Match[str]) -> timedelta:
    hours, minutes = int(clock["h"]), int(clock["m"] or 0)
    seconds = round(float((clock["s"] or "0").replace(",", ".")))
    if (
        minutes > 59
        or seconds > 60
        or (hours, minutes, seconds) > (24, 0, 0)
        or (clock["half"] and hours > 12)
    ):
        raise ValueError
    if clock["half"]:
        hours = hours % 12 + 12 * (clock["half"] == "p")
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _zone(clock: re.Match[str]) -> timezone | None:
    if clock["sign"]:
        offset = timedelta(hours=int(clock["zh"]), minutes=int(clock["zm"] or 0))
        return timezone(offset if clock["sign"] == "+" else -offset)
    return timezone(timedelta(hours=_ZONE_HOURS[clock["zone"]])) if clock["zone"] else None
