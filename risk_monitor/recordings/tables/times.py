"""Dates and times of day, as seconds. Without a zone they are taken as UTC."""

import calendar
import re
from datetime import date, datetime, timezone
from math import nan

from risk_monitor.errors import InputError
from risk_monitor.recordings.tables.numbers import NO_VALUE, tidy

_DAY = 86400
_MOMENT = re.compile(
    r"(?:(?P<a>\d{1,4})(?P<mark>[-./])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4})(?:T|,? +|_))?"
    r"(?P<hour>\d{1,6}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.I,
)
_REMEDY = "set table.time_format, for example to '%d/%m/%Y %H:%M:%S.%f'"


def is_moment(cell: str) -> bool:
    return bool(_MOMENT.fullmatch(tidy(cell)))


class MomentParser:
    """Reads one column from the top, as a time of day depends on the one before at midnight."""

    def __init__(self, time_format: str = "") -> None:
        self._format = time_format
        self._day_first: bool | None = None
        self._cell, self._time = "", nan
        self._time_of_day = nan

    def __call__(self, cell: str) -> float:
        if cell != self._cell:
            self._time, self._cell = self._parse(tidy(cell)), cell
        return self._time

    def _parse(self, text: str) -> float:
        if text.lower() in NO_VALUE:
            return nan
        if self._format:
            moment = _strptime(text, self._format)
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
        match = _MOMENT.fullmatch(text)
        if not match:
            raise ValueError
        whole = _seconds_of_day(match)
        if match["a"]:
            whole += calendar.timegm(self._date(match).timetuple())
        elif int(match["hour"]) < 24 and match["second"]:
            if self._time_of_day == self._time_of_day:
                whole += _DAY * round((self._time_of_day - whole) / _DAY)
            self._time_of_day = whole
        return whole + float(f"0.{match['fraction'] or 0}")

    def _date(self, match: re.Match[str]) -> date:
        a, b, c = (int(match[part]) for part in "abc")
        if len(match["a"]) == 4:
            return date(a, b, c)
        if match["mark"] == "." or a > 12 or b > 12:
            self._day_first = b <= 12
        if len(match["c"]) != 4 or (self._day_first is None and a != b):
            raise InputError(f"in {match[0]!r} the day cannot be told from the month; {_REMEDY}")
        return date(c, b, a) if self._day_first else date(c, a, b)


def _strptime(text: str, time_format: str) -> datetime:
    try:
        return datetime.strptime(text, time_format)
    except re.error:
        raise InputError(f"table.time_format repeats a field; {_REMEDY}") from None
    except ValueError:
        # Many programs leave the fraction out on a whole second.
        return datetime.strptime(text, time_format.replace(".%f", ""))


def _seconds_of_day(match: re.Match[str]) -> int:
    hour, minute = int(match["hour"]), int(match["minute"])
    if not match["second"]:
        if match["fraction"] and not match["a"]:
            return hour * 60 + minute
        raise InputError(f"{match[0]!r} has no seconds; save the times with all their digits")
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"].upper() == "PM")
    zone = int(match["zone"] or 0) * 60 + int(match["zone_minute"] or 0)
    minute += zone if match["sign"] == "-" else -zone
    return (hour * 60 + minute) * 60 + int(match["second"])
