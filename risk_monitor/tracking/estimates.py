"""The tracks at a tick: the filter's state carried forward, with the errors that it cannot see."""

from collections.abc import Sequence
from math import inf, nan, pi
from types import SimpleNamespace as Quality
from typing import Any

import numpy as np

from risk_monitor.outlines import rectangles
from risk_monitor.records import Flags, Floats, Points
from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import ACCELERATION, RATE, VALUE
from risk_monitor.tracking.motion import ACROSS, ALONG, TINY, TUNING, YAW, MotionFilter, State
from risk_monitor.tracking.track import Track

_LAG_ALLOWANCE = 1.7
"""Times the variance of what positions alone show, as they show a manoeuvre late."""
_SLIDE_GATE = 2.5**2
"""Times its variance: the square of a sideways motion that is taken for none."""


def carried_forward(state: State, known: Quality, now: float, model: MotionFilter) -> State:
    """In a silence, the errors grow as if the vehicle might begin to brake, or to swerve."""
    dt, settings = np.where(known.overdue >= 0, now - state.time, 0.0), model.settings
    if not np.count_nonzero(np.abs(dt) > 1e-6):
        return state
    state = state.take(np.arange(len(dt)))
    silence, P = np.fmax(known.overdue, 0.0), state.covariance
    unseen = (TUNING.unseen * settings.braking) ** 2 * silence
    unconfirmed = state.last_change * (silence > 0)
    square = state.mean[:, ALONG, RATE] ** 2 + settings.braking * settings.length
    state.mean[:, ALONG, ACCELERATION] -= unconfirmed
    P[:, ALONG, ACCELERATION, ACCELERATION] += unseen + unconfirmed**2
    P[:, ACROSS, ACCELERATION, ACCELERATION] += unseen / 4
    P[:, YAW, RATE, RATE] += unseen / 4 / square
    state.axis_variance += P[:, ACROSS, ACCELERATION, ACCELERATION] * dt**2 / square
    before, lost = state.position.copy(), state.axis_variance == inf
    model.predict(state, dt)
    # Without a direction, all travel is error.
    state.covariance[:, ALONG, VALUE, VALUE] += np.abs(state.position - before) ** 2 * lost
    np.copyto(state.position, before, where=lost)
    return state


def motion(state: State, known: Quality, settings: Settings) -> dict[str, Any]:
    """The fields of `Tracks` that describe the motion of each outline."""
    x, variance = state.mean, np.abs(state.covariance.diagonal(axis1=2, axis2=3))
    lag, has_yaw = 1.0 + (_LAG_ALLOWANCE - 1.0) * known.from_positions, known.has_yaw > 0
    nose, offset = np.exp(1j * x[:, YAW, VALUE]), known.offset_x + 1j * known.offset_y
    velocity = _velocity(state, known, offset * nose * has_yaw)
    # Until it has moved by more than the noise, any velocity is part of the error.
    speed_variance = variance[:, ALONG, RATE] * lag + known.unaligned * np.abs(velocity) ** 2
    velocity *= (1.0 - known.unaligned) / np.maximum(np.abs(velocity) / settings.top_speed, 1.0)

    # The course leaves the axis only as far as a slide stands out from its error.
    moves, slide = np.abs(velocity) > settings.standstill_speed, velocity.imag.copy()
    slide_variance = variance[:, ACROSS, RATE] + known.speed_variance
    velocity.imag = _shrunk(slide, _SLIDE_GATE * slide_variance) * moves
    speed = np.copysign(np.abs(velocity), velocity.real + np.abs(velocity.imag))
    course = np.where(moves & (np.abs(speed) > TINY), velocity / (speed + TINY), 1.0)
    heading = state.axis * course * (state.axis_variance < inf)
    square = speed * speed + settings.standstill_speed**2
    heading_variance = state.axis_variance * np.where(state.moving, _LAG_ALLOWANCE, 1.0)
    heading_variance += np.minimum(slide_variance, slide * slide) / square * state.steered
    heading_std = np.sqrt(np.minimum(heading_variance, pi * pi / 3))

    acceleration = (x[:, ALONG, ACCELERATION] + 1j * x[:, ACROSS, ACCELERATION]) / course
    turning = _turning(state, variance, speed, acceleration.imag, has_yaw, settings)
    nose, stale = np.where(has_yaw, nose, heading), 0.0 * known.overdue
    position_variance = np.maximum(variance[:, ALONG, VALUE], variance[:, ACROSS, VALUE])
    position_variance += known.position_variance + np.square(speed * known.time_std)
    return turning | {
        "position": np.where(known.located, state.position - offset * nose, complex(nan, nan)),
        "position_std": np.sqrt(position_variance),
        "nose": nose,
        "yaw_std": np.where(has_yaw, np.sqrt(variance[:, YAW, VALUE]), heading_std),
        "heading": heading,
        "heading_std": heading_std,
        "speed": speed + stale,
        "speed_std": np.sqrt(speed_variance + known.speed_variance),
        "acceleration": acceleration.real * (1.0 - known.unaligned) + stale,
        "acceleration_std": np.sqrt(variance[:, ALONG, ACCELERATION] * lag),
    }


def _velocity(state: State, known: Quality, lever: Points) -> Points:
    """Of each outline, in the filter's axes. `lever` leads from it to the reported point."""
    x = state.mean
    velocity: Points = x[:, ALONG, RATE] + 1j * x[:, ACROSS, RATE]
    velocity += (known.drift_x + 1j * known.drift_y) / state.axis
    if np.count_nonzero(lever):
        # In a tight turn the two swing round each other. In a wide one, they follow one lane.
        swing = 1j * x[:, YAW, RATE] * lever / state.axis
        tight = np.abs(swing) > np.abs(velocity.real)
        velocity -= swing * (tight | (np.abs(velocity - swing) < np.abs(velocity)))
    return velocity


def _turning(
    state: State, variance: Floats, speed: Floats, left: Floats, has_yaw: Flags, settings: Settings
) -> dict[str, Floats]:
    """The yaw rate, and the curvature from that and from the acceleration to the `left`."""
    size, sharpest = np.maximum(np.abs(speed), TINY), 2.0 / settings.length
    square = speed * speed + settings.standstill_speed**2
    # A yaw that keeps swinging to and fro says little of the path ahead.
    swings = state.restlessness * TUNING.lag**2 * (state.since_rate[:, YAW] > settings.stale_after)
    swings *= square / (square + settings.braking * settings.length)
    rate = _shrunk(state.mean[:, YAW, RATE], variance[:, YAW, RATE] + _SLIDE_GATE * swings)
    rate_variance = variance[:, YAW, RATE] + swings
    left_variance = variance[:, ACROSS, ACCELERATION]
    left = _shrunk(left, left_variance * np.where(state.steered, TUNING.gate**2, 1.0))
    bends = (size > settings.standstill_speed) & (state.steered | state.moving)
    curvature = np.minimum(np.maximum(left / square, -sharpest), sharpest)
    curvature = (curvature + rate * state.steered / np.copysign(size, speed)) * bends
    std = np.sqrt((left_variance / square + rate_variance * state.steered) / square)
    std = np.where(bends, np.minimum(std, sharpest), sharpest / 4)
    return {
        "curvature": curvature,
        "curvature_std": std,
        "yaw_rate": np.where(has_yaw, rate, curvature * speed),
        "yaw_rate_std": np.where(has_yaw, np.sqrt(rate_variance), std * size),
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
