"""Reading a track at a tick: its state carried forward, why it is unusable, and its status."""

from cmath import rect
from collections.abc import Sequence
from math import inf, nan, pi
from struct import Struct

from risk_monitor.records import Level, Status
from risk_monitor.tracking.checks import BY_NAME
from risk_monitor.tracking.motion import LAG_ALLOWANCE
from risk_monitor.tracking.track import Track

_UNSEEN_JERK = 0.3
"""Times full braking: how far the acceleration may wander in a second of silence."""
_LEAST_SKEW = 0.05
"""Stamps whose ages differ by less than this (s) are not worth a word."""

WIDTH = 25
_pack = Struct(f"{WIDTH}d").pack


def estimate(track: Track, now: float) -> bytes:
    """A row for `Tracker.tracks`, as packed doubles: the quickest way into an array."""
    source, ranges = track.source, track.ranges
    motion, settings, fixes, speeds = source.motion, source.settings, source.position, source.speed
    along, stale_after, settle_time = (
        motion.along,
        settings.stale_after,
        settings.settle_time - 1e-6,
    )
    fix_age, range_age = now - fixes.accepted, now - ranges.time
    fresh = -stale_after <= now - speeds.accepted <= stale_after
    located = fresh and -stale_after <= fix_age <= stale_after and not source.distrusted
    tracked = fresh and speeds.accepted - speeds.since >= settle_time
    settled = tracked and located and fixes.accepted - fixes.since >= settle_time
    if not (ranging := -stale_after <= range_age <= stale_after) and ranges.clear > ranges.time:
        range_age = now - ranges.clear

    heading_variance, curvature, curvature_std = motion.course()
    heading, position = motion.direction, motion.position
    speed, acceleration = along.speed, along.acceleration
    ss, vv, aa = along.ss if along.ss > motion.across.ss else motion.across.ss, along.vv, along.aa
    if motion.speed_measured:
        vv += source.strides.speed_error * source.strides.speed_error
    elif not motion.aligned:
        # It has not moved by more than the noise, so any velocity is part of the error.
        vv += speed * speed + motion.across.speed**2
        speed = acceleration = 0.0
    elif fixes.noise.checked or source.time - fixes.since > 1.5 * source.interval:
        vv, aa = vv * LAG_ALLOWANCE, aa * LAG_ALLOWANCE
    else:
        # The noise is still a guess, and all of the speed may have come from it.
        vv += speed * speed
    if fixes.dropped > 1:
        ss += abs(fixes.last_innovation) ** 2
    if fixes.stated.std > fixes.noise.std:
        # What is stated beyond the white noise is an offset, which no filter averages out.
        ss += fixes.stated.std**2 - fixes.noise.std**2
    if track.clock.std:
        ss += (speed * track.clock.std) ** 2

    age = now - motion.time
    if not fresh:
        speed = acceleration = nan
    elif not -1e-6 < age < 1e-6:
        if (overdue := age - 1.5 * source.period) > 0.0:
            # Nothing has borne out the last measurement, and the vehicle may do anything.
            acceleration -= motion.last_change
            unseen = (_UNSEEN_JERK * settings.braking) ** 2 * overdue
            aa += unseen + motion.last_change**2
            if motion.moving:
                heading_variance += unseen / 4 * age * age / (speed * speed + unseen)
        half, before = 0.5 * age * age, speed
        ss += age * (2.0 * along.sv + age * vv) + half * (2.0 * age * along.va + half * aa)
        vv += age * (2.0 * along.va + age * aa)
        speed += acceleration * age
        if speed * before < 0.0:
            # Braking ends at a standstill, not in reverse.
            speed, age = 0.0, -before / acceleration
        distance = 0.5 * (before + speed) * age
        if heading_variance == inf:
            ss += distance * distance
        elif curvature:
            turn = rect(1.0, 0.5 * curvature * distance)
            position += heading * turn * distance
            heading *= turn * turn
        else:
            position += heading * distance
        heading_variance += curvature_std * curvature_std * distance * distance

    if heading_variance == inf:
        heading, heading_variance = 0j, pi * pi / 3
    position = position - heading * track.offset if located else complex(nan, nan)
    return _pack(
        position.real, position.imag, heading.real, heading.imag,
        ss, heading_variance, vv, aa, curvature, curvature_std, speed, acceleration,
        source.length, track.width, fix_age, now - track.heard, track.positions.relocations,
        ranges.range if ranging else nan, ranges.std if ranging else nan, range_age,
        located, tracked, settled, track.at_own_origin, ranging and ranges.too_close,
    )  # fmt: skip


def trouble(track: Track, now: float, needs_position: bool = True) -> str:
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
    if now - track.heard > (0.7 * stale_after if late else stale_after):
        return f"{name} is stale: silent for over {stale_after:g} s"
    stale = abs(now - measured) > stale_after
    if source.distrusted and (needs_position or stale):
        check = BY_NAME[source.distrusted]
        return f"{name} {check.symptom}: {check.remedy}"
    if late:
        return f"{name} is stale: its samples are late, repeated or invalid"
    if stale:
        return f"{name} is stale: it reports no usable position"
    if known_for < source.settings.settle_time - 1e-6:
        return f"{name} has just started or jumped; its track is settling"
    return ""


def statuses(tracks: Sequence[Track], now: float) -> list[Status]:
    """The status `input NAME` of each vehicle."""
    ages = [(age, track.name) for track in tracks if (age := track.clock.steady_age())]
    promptest = min(ages, key=lambda each: abs(each[0][0]), default=None)
    return [_status(track, now, _skew(track, *promptest) if promptest else "") for track in tracks]


def _skew(track: Track, reference: tuple[float, float], name: str) -> str:
    """A steady difference in the stamps' ages is latency, or a clock's error: none can tell."""
    if not (own := track.clock.steady_age()):
        return ""
    skew, top = own[0] - reference[0], track.positions.top_speed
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
    if message := trouble(track, now):
        level = Level.UNKNOWN
    elif not source.strides.speed_agrees.value:
        message = "its twist disagrees with its motion; estimating speed from positions"
    elif not source.strides.direction_agrees.value:
        message = "its twist points elsewhere than it moves; check the setting twist_frame"
    elif offset := track.clock.offset:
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
    if age := track.clock.steady_age():
        values["stamp_age"] = age[0]
    if skew and message != skew:
        values["clock"] = skew
    return Status(f"input {track.name}", level, message, values | dict(+source.faults))
