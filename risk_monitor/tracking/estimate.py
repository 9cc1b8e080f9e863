"""A track at a tick: its state carried forward, and that state's errors.

In a silence, the errors grow as if the vehicle might begin to brake.
"""

from cmath import rect
from math import inf, nan, pi, sqrt
from struct import Struct

import numpy as np

from risk_monitor.tracking.course import LAG_ALLOWANCE
from risk_monitor.tracking.track import Track

_UNSEEN_JERK = 0.3
"""Times full braking: how far the acceleration may wander in a second of silence."""

_NUMBERS = (
    *("position_std", "heading_std", "speed_std", "acceleration_std", "curvature", "curvature_std"),
    *("speed", "acceleration", "length", "width", "age", "silence"),
    *("range", "range_std", "range_age"),
)
_FLAGS = ("located", "tracked", "settled", "at_own_origin", "too_close")
COLUMNS = ("position", "heading", *_NUMBERS, "relocations", *_FLAGS)
"""The arrays of `Tracks`."""
_FORMATS = "DD" + "d" * len(_NUMBERS) + "p" + "?" * len(_FLAGS)
ROW = np.dtype(list(zip(COLUMNS, _FORMATS, strict=True)), align=True)
_pack = Struct(f"4d {len(_NUMBERS)}d n {len(_FLAGS)}? 0d").pack


def estimate(track: Track, now: float) -> bytes:
    """The track at `now`, as the bytes of a ROW: the quickest way into an array."""
    source, ranges = track.source, track.ranges
    motion, settings, fixes, speeds = source.motion, source.settings, source.position, source.speed
    along, stale_after = motion.along, settings.stale_after
    settle_time = settings.settle_time - 1e-6
    fix_age, range_age = now - fixes.accepted, now - ranges.time
    fresh = abs(now - speeds.accepted) <= stale_after
    located = fresh and abs(fix_age) <= stale_after and not source.distrusted
    tracked = fresh and speeds.accepted - speeds.since >= settle_time
    settled = tracked and located and fixes.accepted - fixes.since >= settle_time
    if not (ranging := abs(range_age) <= stale_after) and ranges.clear > ranges.time:
        range_age = now - ranges.clear

    heading_variance, curvature, curvature_std = motion.curve()
    heading, position = motion.direction, motion.position
    speed, acceleration, ss, vv, aa = _filtered(track)
    age = now - motion.time
    if not fresh:
        speed = acceleration = nan
    elif abs(age) >= 1e-6:
        if (overdue := age - 1.5 * source.period) > 0.0:
            # Nothing has confirmed the last measurement, and the vehicle may do anything.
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
        sqrt(abs(ss)), sqrt(abs(heading_variance)), sqrt(abs(vv)), sqrt(abs(aa)),
        curvature, curvature_std, speed, acceleration,
        source.length, track.width, fix_age, now - track.last_arrival,
        ranges.range if ranging else nan, ranges.std if ranging else nan, range_age,
        source.relocations,
        located, tracked, settled, track.at_own_origin, ranging and ranges.too_close,
    )  # fmt: skip


def _filtered(track: Track) -> tuple[float, float, float, float, float]:
    """Speed and acceleration, and the variances of s, v and a with what the filter cannot see."""
    source, motion = track.source, track.source.motion
    along, fixes = motion.along, source.position
    speed, acceleration, vv, aa = along.speed, along.acceleration, along.vv, along.aa
    ss = along.ss if along.ss > motion.across.ss else motion.across.ss
    if motion.speed_measured:
        if fixes.dropped != 1:
            vv += source.segments.speed_error * source.segments.speed_error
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
    return speed, acceleration, ss, vv, aa
