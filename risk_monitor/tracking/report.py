"""Reading a track at a tick: its state carried forward, why it is unusable, and its status."""

from cmath import rect
from collections.abc import Sequence
from math import inf, nan, pi, sqrt
from struct import Struct

from risk_monitor.records import Level, Status
from risk_monitor.tracking.checks import BY_NAME
from risk_monitor.tracking.track import Track

_UNSEEN_JERK = 0.3
"""Times full braking: how far the acceleration may wander in a second of silence."""
_LEAST_SKEW = 0.05
"""Stamps whose ages differ by less than this (s) are not worth a word."""

NUMBERS = (
    *("x", "y", "heading_x", "heading_y", "position_std", "heading_std", "curvature"),
    *("curvature_std", "speed", "speed_std", "acceleration", "acceleration_std", "length", "width"),
    *("age", "silence", "relocations", "range", "range_std", "range_age"),
)
FLAGS = ("located", "tracked", "settled", "at_own_origin", "too_close")
WIDTH = len(NUMBERS) + len(FLAGS)
_pack = Struct(f"{WIDTH}d").pack


def estimate(track: Track, now: float) -> bytes:
    """NUMBERS and then FLAGS at `now`, as packed doubles: the quickest way into an array."""
    source, ranges = track.source, track.ranges
    motion, settings = source.motion, source.settings
    along, stale_after = motion.along, settings.stale_after
    fresh = abs(now - track.speed_time) <= stale_after
    located = fresh and abs(now - track.position_time) <= stale_after and not source.distrusted
    settle_time = settings.settle_time - 1e-6
    tracked = fresh and track.speed_time - track.speed_since >= settle_time
    settled = tracked and located and track.position_time - track.position_since >= settle_time

    heading_variance, curvature, curvature_std = motion.course()
    heading, position = motion.direction, motion.position
    speed, acceleration = along.speed, along.acceleration
    ss, vv, aa = along.ss if along.ss > motion.across.ss else motion.across.ss, along.vv, along.aa
    if not motion.aligned and not motion.speed_measured:
        # It has not moved by more than the noise, so any velocity is part of the error.
        vv += speed * speed + motion.across.speed**2
        speed = acceleration = 0.0
    if not source.position_noise.checked and not motion.speed_measured:
        # The noise is still a guess, and all of the speed may have come from it.
        vv += speed * speed * (source.time - track.position_since < 1.5 * source.interval)
    if source.strides.speed_error and motion.speed_measured:
        vv += source.strides.speed_error**2
    if source.dropped_positions > 1:
        ss += abs(source.last_innovation) ** 2

    age = now - motion.time
    if age and fresh:
        overdue = age - 1.5 * track.interval
        if overdue > 0.0:
            # Nothing has borne out the last measurement, and the vehicle may do anything.
            acceleration -= motion.last_change
            unseen = (_UNSEEN_JERK * settings.braking) ** 2 * overdue + motion.last_change**2
            aa += unseen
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
        else:
            turn = rect(1.0, 0.5 * curvature * distance)
            position += heading * turn * distance
            heading *= turn * turn
            heading_variance += (curvature_std * distance) ** 2

    # What the source states beyond its white noise is an offset, which no filter averages out.
    offset = track.stated_position.std**2 - source.position_noise.std**2
    ss += (offset if offset > 0.0 else 0.0) + (speed * track.clock.std) ** 2
    if heading_variance == inf:
        heading, heading_variance = 0j, pi * pi / 3
    position = position - heading * track.offset if located else complex(nan, nan)
    if not fresh:
        speed = acceleration = nan
    range_age = now - ranges.time
    if not (ranging := abs(range_age) <= stale_after):
        range_age = min(range_age, now - ranges.clear)
    return _pack(
        position.real,
        position.imag,
        heading.real,
        heading.imag,
        sqrt(abs(ss)),
        sqrt(abs(heading_variance)),
        curvature,
        curvature_std,
        speed,
        sqrt(abs(vv)),
        acceleration,
        sqrt(abs(aa)),
        track.length,
        track.width,
        now - track.position_time,
        now - track.heard,
        track.relocations,
        ranges.range if ranging else nan,
        ranges.std if ranging else nan,
        range_age,
        located,
        tracked,
        settled,
        track.at_own_origin,
        ranging and ranges.too_close,
    )


def trouble(track: Track, now: float, needs_position: bool = True) -> str:
    """Why this vehicle cannot be assessed at `now`; empty if it can."""
    name, source = track.name, track.source
    stale_after = source.settings.stale_after
    measured, known_for = track.speed_time, track.speed_time - track.speed_since
    if needs_position:
        measured = min(measured, track.position_time)
        known_for = min(known_for, track.position_time - track.position_since)
    if not track.samples:
        return f"no data from {name} yet"
    if now - track.heard > stale_after:
        return f"{name} is stale: silent for over {stale_after:g} s"
    stale = abs(now - measured) > stale_after
    if source.distrusted and (needs_position or stale):
        check = BY_NAME[source.distrusted]
        return f"{name} {check.symptom}: {check.remedy}"
    if now - source.time > stale_after and source.time > -inf:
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
    skew = own[0] - reference[0]
    if abs(skew) < max(_LEAST_SKEW, 2 * own[1], 2 * reference[1]):
        return ""
    return (
        f"its stamps are {abs(skew):.2f} s {'older' if skew > 0 else 'newer'} on arrival than "
        f"{name}'s; if that is a clock's error, not latency, its gaps are off by "
        f"{abs(skew) * track.top_speed:.2g} m at {track.top_speed:.2g} m/s: synchronise the clocks"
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
        "rate": 1 / track.interval,
        "age": now - source.time,
        "position_noise": source.position_noise.std,
        "speed_noise": source.speed_noise.std,
    }
    if age := track.clock.steady_age():
        values["stamp_age"] = age[0]
    return Status(f"input {track.name}", level, message, values | dict(+track.faults))
