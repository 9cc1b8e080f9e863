"""A track in words: why it cannot be assessed, and its status for the diagnostics."""

from collections.abc import Sequence
from math import inf

from risk_monitor.records import Level, Status
from risk_monitor.tracking import checks
from risk_monitor.tracking.source import Source
from risk_monitor.tracking.track import Track

_LEAST_SKEW = 0.05
"""Stamps whose ages differ by less than this (s) are not reported."""


def settling_time(source: Source) -> float:
    """In an open scene, a newcomer that states its velocity is judged at once."""
    has_course = source.travel.aligned or source.yaw.accepted > -inf
    stated = source.speed.measured and has_course and not source.position.relocations
    return (0.0 if stated and source.settings.open_scene else source.settings.settle_time) - 1e-6


def unknown_reason(track: Track, now: float, needs_position: bool = True) -> str:
    """Why this vehicle cannot be assessed at `now`; empty if it can."""
    name, source = track.name, track.source
    stale_after = source.settings.stale_after
    measured, known_for = source.speed.accepted, source.speed.accepted - source.speed.since
    if needs_position:
        measured = min(measured, source.position.accepted)
        known_for = min(known_for, source.position.accepted - source.position.since)
    if not track.samples:
        return f"no data from {name} yet"
    # A stamp is older than its arrival, so a silent source's stamp goes stale first.
    late = now - source.time > stale_after and source.time > -inf
    if now - track.last_arrival > (0.7 * stale_after if late else stale_after):
        return f"{name} is stale: silent for over {stale_after:g} s"
    stale = abs(now - measured) > stale_after
    if source.distrusted and (needs_position or stale):
        check = next(each for each in checks.CHECKS if each.name == source.distrusted)
        return f"{name} {check.symptom}: {check.remedy}"
    if late:
        return f"{name} is stale: its samples are late, repeated or invalid"
    if stale and source.position.accepted == -inf and not source.settings.vehicles:
        return f"{name} reports no usable position: to go by ranges alone, set vehicles, in order"
    if stale:
        return f"{name} is stale: it reports no usable position"
    if known_for < settling_time(source):
        return f"{name} has just started or jumped; its track is settling"
    return ""


def statuses(tracks: Sequence[Track], now: float) -> list[Status]:
    """The status `input NAME` of each vehicle."""
    ages = [(age, track.name) for track in tracks if (age := track.reader.clock.steady_age())]
    least_delayed = min(ages, key=lambda each: abs(each[0][0]), default=None)
    return [
        _status(track, now, _skew(track, *least_delayed) if least_delayed else "")
        for track in tracks
    ]


def _skew(track: Track, reference: tuple[float, float], name: str) -> str:
    """A steady difference in the stamps' ages may be latency or a clock's error."""
    if not (own := track.reader.clock.steady_age()):
        return ""
    skew, top = own[0] - reference[0], track.source.travel.fastest
    if abs(skew) < max(_LEAST_SKEW, 2 * own[1], 2 * reference[1]):
        return ""
    return (
        f"its stamps are {abs(skew):.2f} s {'older' if skew > 0 else 'newer'} on arrival than "
        f"{name}'s; if that is a clock's error, not latency, its gaps are off by "
        f"{abs(skew) * top:.2g} m at {top:.2g} m/s: synchronise the clocks"
    )


def _status(track: Track, now: float, skew: str) -> Status:
    source = track.source
    level = Level.WARNING
    misdirected = source.speed.sign < 0 or not source.travel.direction_agrees.holds
    if message := unknown_reason(track, now):
        level = Level.UNKNOWN
    elif not source.travel.speed_agrees.holds:
        message = "its twist disagrees with its motion; estimating speed from positions"
    elif source.position.steps.drift(now):
        message = "its localiser keeps correcting it one way; check for wheel slip"
    elif source.speed.measured and source.yaw.value and misdirected:
        message = "its twist points elsewhere than it moves; check the setting twist_frame"
    elif not source.yaw.rate_agrees.holds:
        message = "its yaw rate disagrees with its yaw; check that twist.angular.z is in rad/s"
    elif offset := track.reader.clock.offset:
        message = f"its stamps are {-offset:+.1f} s from this clock; timing it by arrival"
    elif not (message := skew):
        level, message = Level.OK, "receiving"
    values: dict[str, float | int | str] = {
        "samples": track.samples,
        "rate": 1 / source.period,
        "age": now - source.time,
        "position_noise": source.position.noise.std,
        "speed_noise": source.speed.noise.std,
    }
    if age := track.reader.clock.steady_age():
        values["stamp_age"] = age[0]
    if skew and message != skew:
        values["clock"] = skew
    values |= {fault: count for fault, count in source.faults.items() if count}
    return Status(f"input {track.name}", level, message, values)
