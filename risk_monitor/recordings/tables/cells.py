"""One cell as a number: 12,5 and 1 234.5, the many ways to say "no value", dates and times of day.

No library is used, as none refuses what is ambiguous. dateutil and pandas guess the order of day
and month, `locale` needs the writer's locale installed, and in Python 3.10 `fromisoformat` reads
neither Z nor nanoseconds.
"""

import calendar
import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, timezone
from math import isnan, nan

from risk_monitor.errors import InputError

Parser = Callable[[str], float]
"""Raises ValueError for a cell that it cannot read."""

NO_VALUE = {"", "-", "--", "na", "n/a", "#n/a", "nan", "nat", "null", "none"}
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
"""1,234 is a little over one, or over a thousand."""
_WITH_MARK = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}
_SPACED_GROUP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_HOUR, _DAY, _WEEK = 3600, 86400, 604800
_GPS_TIME = re.compile(r"(?P<week>\d{4}|\d{1,3}(?=:\d{3})): ?(?P<seconds>\d{1,6}(?:[.,]\d+)?)")
_GPS_EPOCH = 315964800 - 18
"""GPS time began on 6 January 1980, and has been 18 s ahead of UTC since 2017."""
_NEXT_ROW = 60
"""A time of minutes and seconds that is this near the one before it goes on from there, s."""
_TIMESTAMP = re.compile(
    r"(?:(?P<a>\d{1,4})(?P<mark>[-./])(?P<b>\d\d?)(?P=mark)(?P<c>\d{1,4})(?:,? +|[T_/]))?"
    r"(?P<hour>\d{1,6}):(?P<minute>\d\d)(?::(?P<second>\d\d))?(?:[.,](?P<fraction>\d+))?"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.I,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"^(\d\d?)[-. ]+({'|'.join(_MONTHS)})[a-z]*[-. ]+(\d{{4}})", re.I)
_REMEDY = "set table.time_format, for example to '%d/%m/%Y %H:%M:%S.%f'"


def clean(cell: str) -> str:
    """Without what only decorates a number: wide digits, a typographic minus, Excel's ="1"."""
    text = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
    return text.removeprefix("=").strip("'\"")


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that the cells show beyond doubt."""
    marks = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks):
            text = _SPACED_GROUP.sub("", clean(cell))
            fitting = [mark for mark, form in _WITH_MARK.items() if form.fullmatch(text)]
            if len(fitting) == 1:
                marks.update(fitting)
    return marks


def read_number(mark: str, cell: str) -> float:
    """The decimal `mark` settles what could be read either way; without one, 1,234 is refused."""
    if not cell:
        return nan
    try:
        if mark != ",":
            return float(cell)
        if "." not in cell:
            return float(cell.replace(",", "."))
    except ValueError:
        pass  # Only an unusual cell pays for the patterns.
    text = _SPACED_GROUP.sub("", clean(cell))
    if text.lower() in NO_VALUE:
        return nan
    if not mark and "," in text and _AMBIGUOUS.fullmatch(text):
        raise InputError(
            f"{text!r} may have a decimal comma or a thousands separator; "
            "set table.decimal to , or ."
        )
    for decimal in (",", ".") if mark == "," else (".", ","):
        if _WITH_MARK[decimal].fullmatch(text):
            return float(text.replace("." if decimal == "," else ",", "").replace(",", "."))
    return float(text)


def is_number(cell: str) -> bool:
    """Whether the cell starts as a number or a date does."""
    return bool(re.match(r"[-+]?[.,]?\d", clean(cell)))


def is_error(cell: str) -> bool:
    """Whether the cell is a spreadsheet's error, such as #REF! or #DIV/0!."""
    return bool(re.fullmatch(r"#([A-Z/0]+[!?]|N/A)", cell.strip()))


def is_timestamp(cell: str) -> bool:
    """Whether the cell is a date with a time, a time of day, or GPS week:seconds."""
    text = _with_month_number(clean(cell))
    return ":" in text and bool(_TIMESTAMP.fullmatch(text) or _GPS_TIME.fullmatch(text))


class TimestampParser:
    """Dates as seconds since 1970 (UTC, unless a zone is given), and times of day as seconds.

    Call it on one column from the top: a time of day after midnight, or minutes and seconds after
    the full hour, depend on the times before.
    """

    def __init__(self, time_format: str = "") -> None:
        self._format = time_format
        self._day_first: bool | None = None
        self._cell, self._time = "", nan
        self._time_of_day = nan
        self._minutes = _MinutesAndSeconds()

    def __call__(self, cell: str) -> float:
        if cell != self._cell:
            self._time, self._cell = self._parse(clean(cell)), cell
        return self._time

    def _parse(self, text: str) -> float:
        if text.lower() in NO_VALUE:
            return nan
        if self._format:
            moment = _strptime(text, self._format)
            return moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
        # 1000:05.0 is a GPS time, unless the rows above it counted up to 1,000 minutes.
        if not self._minutes.has_begun and (gps := _GPS_TIME.fullmatch(text)):
            return _GPS_EPOCH + int(gps["week"]) * _WEEK + float(gps["seconds"].replace(",", "."))
        match = _TIMESTAMP.fullmatch(_with_month_number(text))
        if not match:
            raise ValueError
        whole = _seconds_of_day(match)
        if match["a"]:
            whole += calendar.timegm(self._date(match).timetuple())
        elif not match["second"]:
            whole = self._minutes.with_hour(whole)
        elif int(match["hour"]) < 24:
            if not isnan(self._time_of_day):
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


class _MinutesAndSeconds:
    """Restores the hour that Excel's format mm:ss.0 leaves out."""

    def __init__(self) -> None:
        self.has_begun = self._counts_past_60 = False
        self._last = self._earliest = self._latest = 0

    def with_hour(self, seconds: int) -> int:
        """Seconds since the hour of the first time."""
        self._counts_past_60 |= seconds >= _HOUR
        if not self.has_begun:
            self.has_begun, self._earliest, self._latest = True, seconds, seconds
        elif not self._counts_past_60:
            start = self._last - _NEXT_ROW
            if (seconds - start) % _HOUR > 2 * _NEXT_ROW:
                # After a pause, or at the next vehicle's rows: as near as can be to those so far.
                spare = _HOUR - (self._latest - self._earliest)
                start = self._earliest - max(spare // 2, _NEXT_ROW)
            seconds = start + (seconds - start) % _HOUR
        self._last = seconds
        self._earliest, self._latest = min(self._earliest, seconds), max(self._latest, seconds)
        return seconds


def _with_month_number(text: str) -> str:
    """14 Nov 2023, or MATLAB's 14-Nov-2023, as 2023-11-14."""
    return _NAMED_MONTH.sub(lambda m: f"{m[3]}-{_MONTHS.index(m[2].casefold()) + 1}-{m[1]}", text)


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
