"""Numbers and times as people read them."""

from datetime import datetime, timezone
from math import isnan, nan
from typing import Any

DATES = (1e9, 4e9)
"""A time in this range is taken for seconds since 1970, and shown as a time of day."""
NO_VALUE = "\N{EN DASH}"


def rounded(value: float) -> float:
    """To the six digits of risk.csv."""
    return float(f"{value:.6g}")


def ratio(part: float, whole: float) -> float:
    """Rounded; NaN if `whole` is 0."""
    return rounded(part / whole) if whole else nan


def counted(count: int, noun: str) -> str:
    """Such as "1 contact" or "1,200 contacts"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: Any, unit: str = "") -> str:
    """Three digits of a number, or a dash for no value. Text stays as it is."""
    if value is None or (isinstance(value, float) and isnan(value)):
        return NO_VALUE
    if value in ("inf", float("inf")):
        return "\N{INFINITY}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def percent(share: float | None) -> str:
    """Never rounds a chance to impossible or to certain."""
    if share is None or isnan(share):
        return NO_VALUE
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def span(seconds: float) -> str:
    """A duration, such as "2 min 5 s"."""
    if seconds < 120:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s"


def moment(time: float, *, date: bool = False) -> str:
    """A time on the recording's clock, to a tenth of a second."""
    if not DATES[0] <= time < DATES[1]:
        return f"{time:.1f} s"
    when = datetime.fromtimestamp(round(time, 1), timezone.utc)
    return f"{when:{'%Y-%m-%d ' * date}%H:%M:%S}.{round(when.microsecond / 1e5)} UTC"
