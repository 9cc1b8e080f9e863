"""The tracks at a tick: the filter's state carried forward, with the errors that it cannot see."""

from collections.abc import Sequence
from math import inf, nan, pi
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.outlines import rectangles
from risk_monitor.records import Floats, Points
from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import ACCELERATION, RATE, VALUE
from risk_monitor.tracking.motion import ACROSS, ALONG, TINY, TUNING, YAW, MotionFilter, State
from risk_monitor.tracking.status import settling_time
from risk_monitor.tracking.track import Track

_LAG_ALLOWANCE = 1.7
"""Times the variance of what positions alone show, as they show a manoeuvre late."""
_SLIDE_GATE = 2.5**2
"""Times its variance: the square of a sideways motion that is taken for none."""


class Quality(NamedTuple):
    """What the earlier stages know of a track. Floats for one track, or arrays for all."""

    located: Any
    tracked: Any
    settled: Any
    age: Any
    silence: Any
    overdue: Any
    """For how long the next sample has been missed; NaN once the speed is stale."""
    has_yaw: Any
    from_positions: Any
    """No speed is measured."""
    unaligned: Any
    position_variance: Any
    """Beyond the filter's, as is the next."""
    speed_variance: Any
    time_std: Any
    drift_x: Any
    drift_y: Any
    offset_x: Any
    offset_y: Any
    z: Any
    length: Any
    width: Any
    relocations: Any
    at_own_origin: Any
    range: Any
    range_std: Any
    range_age: Any
    too_close: Any


def quality(track: Track, now: float, settings: Settings) -> Quality:
    """Of one track."""
    source, ranges, offset = track.source, track.ranges, track.reader.offset
    positions, speeds, stale_after = source.position, source.speed, settings.stale_after
    settle_time = settling_time(source)
    age, range_age = now - positions.accepted, now - ranges.time
    fresh = abs(now - speeds.accepted) <= stale_after
    located = fresh and abs(age) <= stale_after and not source.distrusted
    tracked = fresh and speeds.accepted - speeds.since >= settle_time
    settled = tracked and located and positions.accepted - positions.since >= settle_time
    if not (ranging := abs(range_age) <= stale_after) and ranges.clear > ranges.time:
        range_age = now - ranges.clear
    # What is stated beyond the white noise is an offset, which no filter averages out.
    offsets = max(positions.stated.std**2 - positions.noise.worse**2, positions.step_std**2)
    if positions.dropped > 1:
        offsets += abs(positions.last_jump) ** 2
    drift = positions.steps.drift(now)
    speed_error = source.travel.speed_error * speeds.measured + abs(drift) / 4
    if not (speeds.measured or tracked or positions.noise.count):
        # The noise is still a guess, and all of the speed may have come from it.
        speed_error = abs(positions.innovation) / source.interval
    # A yaw of exactly 0 that the travel contradicts was never filled in.
    filled_in = source.yaw.value != 0 or source.travel.direction_agrees.holds
    return Quality(
        located, tracked, settled, age, now - track.last_arrival,
        max(0.0, now - source.time - 1.5 * source.period) if fresh else nan,
        filled_in and source.time - source.yaw.time <= stale_after and source.yaw.accepted > -inf,
        not speeds.measured, not (source.travel.aligned or speeds.measured),
        offsets, speed_error * speed_error, track.reader.clock.std,
        drift.real, drift.imag, offset.real, offset.imag,
        source.height.z, source.length, track.width, positions.relocations, track.at_own_origin,
        ranges.range if ranging else nan, ranges.std if ranging else nan, range_age,
        ranging and ranges.too_close,
    )  # fmt: skip


def carry_forward(
    state: State, known: Quality, now: float, model: MotionFilter, settings: Settings
) -> None:
    """In a silence, the errors grow as if the vehicle might begin to brake."""
    if np.count_nonzero(silent := known.overdue > 0):
        # Nothing has confirmed the last measurement.
        unconfirmed = state.last_change * silent
        state.mean[:, ALONG, ACCELERATION] -= unconfirmed
        unseen = (TUNING.unseen * settings.braking) ** 2 * np.where(silent, known.overdue, 0.0)
        state.covariance[:, ALONG, ACCELERATION, ACCELERATION] += unseen + unconfirmed**2
        state.covariance[:, ACROSS, ACCELERATION, ACCELERATION] += unseen / 4
        square = state.mean[:, ALONG, RATE] ** 2 + settings.braking * settings.length
        state.covariance[:, YAW, RATE, RATE] += unseen / 4 / square
    dt = np.where(known.overdue >= 0, now - state.time, 0.0)
    if np.count_nonzero(np.abs(dt) > 1e-6):
        before, lost = state.position.copy(), state.axis_variance == inf
        model.predict(state, dt)
        square = state.mean[:, ALONG, RATE] ** 2 + settings.braking * settings.length
        state.axis_variance += (
            state.covariance[:, ACROSS, ACCELERATION, ACCELERATION] * dt**2 / square
        )
        # Without a direction, all travel is error.
        state.covariance[lost, ALONG, VALUE, VALUE] += np.abs(state.position - before)[lost] ** 2
        state.position[lost] = before[lost]


def motion(state: State, known: Quality, settings: Settings) -> dict[str, Any]:
    """The fields of `Tracks` that describe the motion of each outline."""
    x = state.mean
    variance = np.abs(np.diagonal(state.covariance, axis1=2, axis2=3))
    lag = 1.0 + (_LAG_ALLOWANCE - 1.0) * known.from_positions
    has_yaw, unknown = known.has_yaw > 0, state.axis_variance == inf
    nose, yaw_rate = np.exp(1j * x[:, YAW, VALUE]), x[:, YAW, RATE]
    offset = known.offset_x + 1j * known.offset_y

    velocity = x[:, ALONG, RATE] + 1j * x[:, ACROSS, RATE]
    velocity += (known.drift_x + 1j * known.drift_y) / state.axis
    if np.count_nonzero(offset):
        # In a tight turn, the reported point and the outline's origin swing round each other.
        swing = 1j * yaw_rate * has_yaw * offset * nose / state.axis
        tight = np.abs(swing) > np.abs(velocity.real)
        velocity -= swing * (tight | (np.abs(velocity - swing) < np.abs(velocity)))
    slide_variance = variance[:, ACROSS, RATE] + known.speed_variance
    # Until it has moved by more than the noise, any velocity is part of the error.
    speed_variance = variance[:, ALONG, RATE] * lag + known.speed_variance
    speed_variance += known.unaligned * np.abs(velocity) ** 2
    velocity *= 1.0 - known.unaligned
    moves = np.abs(velocity) > settings.standstill_speed
    hidden = velocity.imag.copy()
    velocity.imag = _shrunk(velocity.imag, _SLIDE_GATE * slide_variance) * moves
    speed = np.copysign(np.abs(velocity), velocity.real + np.abs(velocity.imag))
    course = np.where(moves, velocity / (speed + TINY), 1.0)
    heading = state.axis * course * ~unknown
    square = speed * speed + settings.standstill_speed**2
    heading_variance = state.axis_variance * np.where(state.moving, _LAG_ALLOWANCE, 1.0)
    heading_variance += np.minimum(slide_variance, hidden * hidden) / square * state.steered
    heading_std = np.sqrt(np.minimum(heading_variance, pi * pi / 3))

    acceleration = (x[:, ALONG, ACCELERATION] + 1j * x[:, ACROSS, ACCELERATION]) / course
    swerve_variance = variance[:, ACROSS, ACCELERATION]
    swerve = _shrunk(acceleration.imag, swerve_variance * (1 + 8 * state.steered))
    sharpest = 2.0 / settings.length
    bends = moves & (state.steered | state.moving)
    curvature = np.minimum(np.maximum(swerve / square, -sharpest), sharpest)
    # A yaw that keeps swinging to and fro says little of the path ahead.
    swings = state.restlessness * TUNING.lag**2 * (state.since_rate[:, YAW] > settings.stale_after)
    swings *= square / (square + settings.braking * settings.length)
    turn_variance = variance[:, YAW, RATE] + swings
    yaw_rate = _shrunk(yaw_rate, variance[:, YAW, RATE] + _SLIDE_GATE * swings)
    curvature = (curvature + yaw_rate * state.steered / np.where(moves, speed, 1.0)) * bends
    curvature_std = np.sqrt((swerve_variance / square + turn_variance * state.steered) / square)
    curvature_std = np.where(bends, np.minimum(curvature_std, sharpest), sharpest / 4)

    nose = np.where(has_yaw, nose, heading)
    position_variance = np.maximum(variance[:, ALONG, VALUE], variance[:, ACROSS, VALUE])
    position_variance += known.position_variance + np.square(speed * known.time_std)
    stale = 0.0 * known.overdue
    return {
        "position": np.where(known.located, state.position - offset * nose, complex(nan, nan)),
        "position_std": np.sqrt(position_variance),
        "nose": nose,
        "yaw_std": np.where(has_yaw, np.sqrt(variance[:, YAW, VALUE]), heading_std),
        "yaw_rate": np.where(has_yaw, yaw_rate, curvature * speed),
        "yaw_rate_std": np.where(has_yaw, np.sqrt(turn_variance), curvature_std * np.abs(speed)),
        "heading": heading,
        "heading_std": heading_std,
        "curvature": curvature,
        "curvature_std": curvature_std,
        "speed": speed + stale,
        "speed_std": np.sqrt(speed_variance),
        "acceleration": acceleration.real * (1.0 - known.unaligned) + stale,
        "acceleration_std": np.sqrt(variance[:, ALONG, ACCELERATION] * lag),
    }


def _shrunk(value: Floats, variance: Floats) -> Floats:
    """Towards 0 by its error (James and Stein), so that a straight road looks straight."""
    shrunk: Floats = value * np.maximum(1.0 - variance / (value * value + TINY), 0.0)
    return shrunk


def outlines(tracks: Sequence[Track], length: Floats, width: Floats) -> dict[str, Any]:
    """The fields of `Tracks` that describe each shape. A footprint overrides the sizes."""
    outline: Points = rectangles(length, width)
    length, width, radius = length.copy(), width.copy(), np.zeros(len(tracks))
    if shapes := {row: track.footprint for row, track in enumerate(tracks) if track.footprint}:
        count = max(4, *(len(shape.corners) for shape in shapes.values()))
        outline = np.pad(outline, ((0, 0), (0, count - 4)), "edge")
        for row, shape in shapes.items():
            outline[row] = (*shape.corners, *shape.corners[-1:] * (count - len(shape.corners)))
            length[row], width[row], radius[row] = shape.length, shape.width, shape.radius
    return {"outline": outline, "radius": radius, "length": length, "width": width}
