"""The words about each vehicle, gap and meeting."""

import math
from typing import NamedTuple

from risk_monitor.messages.markers.shapes import (
    GREY,
    LEVEL_COLOURS,
    WHITE,
    Colour,
    metres,
    percent,
    quantity,
)
from risk_monitor.records import Assessment, Beliefs, Level, Meeting
from risk_monitor.settings import Settings

_SMALL = 0.72
_LONGEST_NAME = 24
_HARD_BRAKING = 0.5
"""As a share of the setting `braking`."""


class Words(NamedTuple):
    """One line of a label."""

    namespace: str
    words: str
    size: float
    """In text sizes."""
    colour: Colour


def of_vehicle(
    assessment: Assessment, index: int, pair: int | None, settings: Settings
) -> list[Words]:
    """Its name, its speed, and what it is doing. `pair` is the one in which it is the follower."""
    snapshot, name = assessment.snapshot, _short(assessment.vehicles[index])
    if not snapshot.tracked[index]:
        colour = LEVEL_COLOURS[Level.UNKNOWN]
        return [Words("names", name, 1.0, colour), Words("beliefs", "not tracked", _SMALL, colour)]
    rows = [Words("names", name, 1.0, WHITE)]
    speed = float(snapshot.speed[index])
    safe = math.nan if pair is None else float(assessment.column("safe_speed")[pair])
    standing = abs(speed) < settings.standstill_speed
    if math.isfinite(speed) and not standing:
        advice = f", safe {quantity(safe)}" if math.isfinite(safe) else ""
        colour = WHITE if abs(speed) > safe else GREY
        rows.append(Words("speeds", f"{quantity(abs(speed))} m/s{advice}", _SMALL, colour))

    # The behaviour belief is about the last minute, and would call an emergency stop smooth.
    braking = -float(snapshot.acceleration[index]) * math.copysign(1, speed)
    if standing:
        rows.append(Words("beliefs", "standing", _SMALL, GREY))
    elif response := _likeliest(assessment.responses, index):
        words = response.replace("usual", "as usual")
        rows.append(Words("responses", words, _SMALL, GREY if "usual" in words else WHITE))
    elif braking > _HARD_BRAKING * settings.braking:
        rows.append(Words("beliefs", f"braking {quantity(braking)} m/s2", _SMALL, WHITE))
    elif behaviour := _likeliest(assessment.beliefs, index):
        rows.append(Words("beliefs", behaviour, _SMALL, GREY))
    # A pair in which neither follows has no gap to carry its level.
    if pair is not None and pair in snapshot.blind and not snapshot.topology.follows[pair]:
        rows.insert(1, Words("levels", "UNKNOWN", _SMALL, LEVEL_COLOURS[Level.UNKNOWN]))
    return rows


def of_gap(assessment: Assessment, pair: int, *, name_leader: bool = False) -> list[Words]:
    """Gap and probability, level, cascade, stopping margin and certified braking."""
    level, gap = Level(assessment.levels[pair]), float(assessment.snapshot.gap[pair])
    colour = LEVEL_COLOURS[level]
    chance, margin, certified = (
        float(assessment.column(name)[pair])
        for name in ("collision_probability", "stopping_margin", "certified_braking")
    )
    figures = "?" if math.isnan(gap) else f"{metres(gap)}, {percent(chance)}"
    rows = [Words("gap_labels", figures, 0.92, colour)]
    if level != Level.OK:
        rows.append(Words("levels", level.name, _SMALL, colour))
    cascade = assessment.cascade
    if gap <= 0:
        rows.append(Words("cascade_labels", "in contact", _SMALL, colour))
    elif cascade and pair in cascade.failed:
        rows.append(Words("cascade_labels", "failed", _SMALL, LEVEL_COLOURS[Level.CRITICAL]))
    elif cascade and any(concern.pair == pair for concern in cascade.concerns):
        rows.append(Words("cascade_labels", "endangered", _SMALL, colour))
    if name_leader:
        leader = _short(assessment.snapshot.topology.pairs[pair][0])
        rows.append(Words("gap_labels", f"to {leader}", _SMALL, WHITE))
    if gap > 0 and math.isfinite(margin):
        words = f"margin {metres(margin)}"
        rows.append(Words("margins", words, _SMALL, WHITE if margin < 0 else GREY))
    if math.isfinite(certified):
        rows.append(Words("certified", f"certified {quantity(certified)} m/s2", _SMALL, GREY))
    return rows


def of_meeting(meeting: Meeting, colour: Colour) -> list[Words]:
    words = f"{percent(meeting.probability)} in {meeting.delay:.1f} s"
    return [Words("meeting_labels", words if meeting.delay > 0 else "in contact", 0.92, colour)]


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"...{name[3 - _LONGEST_NAME :]}"


def _likeliest(beliefs: Beliefs | None, index: int) -> str:
    if not beliefs:
        return ""
    belief = beliefs.probability[index]
    best = belief.argmax()
    words = f"{beliefs.models[best].replace('_', ' ')} {percent(belief[best])}"
    return words if belief[best] > 0 else ""
