"""The verdict of a replay, and its caveats, in words."""

from typing import Any

from risk_monitor.evaluation.formatting import counted, moment, span
from risk_monitor.evaluation.scoring.episodes import EpisodeLog
from risk_monitor.records import Level, Status


def input_warnings(statuses: list[Status]) -> list[str]:
    """What tracking had to work around. Such pairs are still assessed, so no alert tells of it."""
    vehicles: dict[str, list[str]] = {}
    for name, level, message, values in statuses:
        if level == Level.WARNING and name.startswith("input "):
            vehicles.setdefault(message, []).append(name.removeprefix("input "))
        if "clock" in values:
            vehicles.setdefault(str(values["clock"]), []).append(name.removeprefix("input "))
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
        sentences.append(f"Nothing could be assessed{cause}")
    elif summary["blind_time"]:
        opening = "Blind" if sentences else "No alert where it could see, but blind"
        sentences.append(f"{opening} for {span(summary['blind_time'])}{cause}")
    if not sentences:
        sentences.append(f"No alert in {span(summary['duration'])}")
    if summary["partial"]:
        sentences.append(f"The recording is partial: {summary['partial_reason']}")
    return ". ".join(sentence.rstrip(".") for sentence in sentences) + "."
