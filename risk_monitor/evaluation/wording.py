"""Numbers, times and verdicts as people read them."""

from datetime import datetime, timezone
from typing import Any

from risk_monitor.evaluation.episodes import EpisodeLog
from risk_monitor.records import Level, Status

DATES = (1e9, 4e9)
"""A time in this range is taken for seconds since 1970, and shown as a time of day."""
NO_VALUE = "\N{EN DASH}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: Any, unit: str = "") -> str:
    """Three digits of a number, or a dash for no value. Text stays as it is."""
    if value is None or value != value:
        return NO_VALUE
    if value in ("inf", float("inf")):
        return "\N{INFINITY}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    text = f"{value:,.0f}" if 999.5 <= abs(value) < 1e12 else f"{value:.3g}"
    return f"{text}\N{NO-BREAK SPACE}{unit}" if unit else text


def percent(share: float | None) -> str:
    """Never rounds a chance to impossible or to certain."""
    if share is None or share != share:
        return NO_VALUE
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{100 * share:.1f}".removesuffix(".0") + "%"


def span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s"


def moment(time: float, *, date: bool = False) -> str:
    if not DATES[0] <= time < DATES[1]:
        return f"{time:.1f} s"
    when = datetime.fromtimestamp(round(time, 1), timezone.utc)
    return f"{when:{'%Y-%m-%d ' * date}%H:%M:%S}.{round(when.microsecond / 1e5)} UTC"


def input_warnings(statuses: list[Status]) -> list[str]:
    """What tracking had to work around. Such pairs are still assessed, so no alert tells of it."""
    vehicles: dict[str, list[str]] = {}
    for name, level, message, _ in statuses:
        if level == Level.WARNING and name.startswith("input "):
            vehicles.setdefault(message, []).append(name.removeprefix("input "))
    return [
        names[0] + (f" and {len(names) - 1} more" if names[1:] else "") + f": {message}"
        for message, names in vehicles.items()
    ]


def _contact_sentence(summary: dict[str, Any]) -> str:
    first, more = summary["backtest"]["contacts"][0], summary["contacts"] - 1
    lead = first["lead"]["level"]["WARNING"]
    warning = f"{lead:.1f} s of warning" if lead else "no warning"
    if lead >= summary["backtest"]["lead_window"]:
        warning = f"at least {warning}"
    return (
        f"Contact between {first['leader']} and {first['follower']} at {moment(first['time'])}"
        + (" (extrapolated from the last tick)" if first["extrapolated"] else "")
        + f", with {warning}"
        + (f"; {counted(more, 'more contact')}" if more else "")
    )


def headline(summary: dict[str, Any], episodes: EpisodeLog) -> str:
    """The verdict in a sentence or three."""
    sentences, counts = [], summary["episodes"]
    if summary["contacts"]:
        sentences.append(_contact_sentence(summary))
    elif counts["CRITICAL"] or counts["WARNING"]:
        top = episodes.worst(1)[0]
        sentences.append(
            f"{counted(counts[top.level], f'{top.level} episode')} and no contact seen; "
            f"the worst at {moment(top.start)}: {top.reason}"
        )
    cause = f": {longest.reason}" if (longest := episodes.longest_blindness()) else ""
    if not summary["assessed_share"]:
        unrelated = summary["time_at_level"]["OK"] and not summary["blind_time"]
        cause = ": no vehicle followed another" if unrelated else cause
        sentences.append(f"Nothing could be assessed{cause}")
    elif summary["blind_time"]:
        opening = "Blind" if sentences else "No alert where it could see, but blind"
        sentences.append(f"{opening} for {span(summary['blind_time'])}{cause}")
    if not sentences:
        sentences.append(f"No alert in {span(summary['duration'])}")
    if summary["partial"]:
        sentences.append(f"The recording is partial: {summary['partial_reason']}")
    return ". ".join(sentence.rstrip(".") for sentence in sentences) + "."
