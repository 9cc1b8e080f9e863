"""The chance of contact between two vehicles, neither of which follows the other.

Each drives on with its speed, its fading acceleration and its curvature, give or take their
errors and an unknown manoeuvre. The share of such futures in which the two rectangles overlap is
the chance that they are on a collision course. That is lowered by the chance that one still gives
way, which vanishes as the time to do so runs out.

On a shared road, a sideways drift counts once the positions confirm it, and is taken to last for
30 widths of road on average.

A meeting's alert has the source `meeting`, and raises the pairs in which the two are followers. A
pass that the positions' errors hide is UNKNOWN.
"""

from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Points
from risk_monitor.settings import Settings

STEERING_ANGLE = 0.25
"""At this angle (rad) to its neighbour, a vehicle is not drifting but going elsewhere."""
_STEPS = 6
_ACCELERATION_FADE = 1.5
"""The time constant (s) with which a vehicle's speeding up dies away. Braking goes on."""
_MANOEUVRE = np.array([0.06, 0.04])
"""The spread of unknown accelerations along and across the path, as shares of `braking`."""
_GENTLE_TIME = 2.0
"""A vehicle that could stop within this time (s) manoeuvres in proportion to its speed."""
_CURVATURE_SPREAD = 0.8
"""A bend may end or tighten: the spread of the curvature, as a share of it."""
_NEVER_YIELDS = 0.42
"""The chance that neither gives way though there is ample time: a WARNING, and not CRITICAL."""
_LEAST_REPORTED = 0.02
_LARGEST_TURN = np.pi / 2
_ENCOUNTERS_AT_ONCE = 24
"""The futures of so many fit the processor's cache."""


def _draws() -> Floats:
    """(errors, 2 vehicles, futures) Fixed standard normals, and last the expected future's zeros.

    Each comes with its negative, and with the vehicles swapped, so names and order cannot matter.
    """
    half = np.random.default_rng(0).standard_normal((14, 16))
    whitened = np.linalg.qr(half.T)[0].T.reshape(7, 2, 16) * 4
    both = np.concatenate((whitened, -whitened), axis=2)
    return np.concatenate((both, both[:, ::-1], np.zeros((7, 2, 1))), axis=2)


_DRAWS = _draws()[:, :, None, None]


class Bodies(NamedTuple):
    """Arrays (2, m): the two vehicles of each of m encounters."""

    position: Points
    heading: Points
    speed: Floats
    acceleration: Floats
    curvature: Floats
    length: Floats
    width: Floats
    position_std: Floats
    heading_std: Floats
    speed_std: Floats

    def select(self, chosen: Flags | slice) -> "Bodies":
        """Some of the encounters."""
        return Bodies._make(values[:, chosen] for values in self)


class MeetingRisk(NamedTuple):
    """The collision probability, time (s) and place of m encounters. Arrays (m,)."""

    probability: Floats
    delay: Floats
    """The median time until they touch, if they do; 0 in contact."""
    place: Points
    uncertain: Flags
    """They pass by less than the error of their positions, which is too large to ignore."""


def may_meet(bodies: Bodies, settings: Settings) -> Flags:
    """A cheap test that only rules out what `meeting_risk` would put at about 0."""
    times, speed = np.linspace(0, settings.horizon, _STEPS + 1)[:, None], np.abs(bodies.speed)
    velocity, inwards = bodies.heading * bodies.speed, speed**2 * bodies.curvature
    acceleration = bodies.heading * (1j * inwards + bodies.acceleration / 2)
    apart = bodies.position[1] - bodies.position[0] + (velocity[1] - velocity[0]) * times
    apart += (acceleration[1] - acceleration[0]) * times**2 / 2
    # Half the acceleration is taken as known above, as it may fade or end in a stop.
    unknown = np.abs(bodies.acceleration) / 2 + 2 * _CURVATURE_SPREAD * np.abs(inwards)
    unknown += 2 * _MANOEUVRE[0] * np.minimum(settings.braking, speed / _GENTLE_TIME)
    size = np.hypot(bodies.length, bodies.width) / 2 + 2 * bodies.position_std
    room = size.sum(axis=0) + np.abs(velocity[0] - velocity[1]) * times[1] / 2
    near: Flags = (np.abs(apart) < room + unknown.sum(axis=0) * times**2 / 2).any(axis=0)
    return near


def meeting_risk(
    bodies: Bodies, reaction_time: Floats, braking: Floats, settings: Settings
) -> MeetingRisk:
    """Each encounter's chance of contact within `horizon`. The vehicles' limits are (2, m)."""
    parts = [
        _collision_course(bodies.select(slice(first, first + _ENCOUNTERS_AT_ONCE)), settings)
        for first in range(0, braking.shape[1], _ENCOUNTERS_AT_ONCE)
    ]
    share, delay, place, uncertain, contact = map(np.concatenate, zip(*parts, strict=True))

    # Either can avoid it by stopping; side by side, by ending the drift.
    velocity, speed = bodies.heading * bodies.speed, np.abs(bodies.speed)
    side_by_side = (bodies.heading[0] * bodies.heading[1].conj()).real > np.cos(STEERING_ANGLE)
    drift = speed.mean(axis=0) * np.abs(bodies.heading[0] - bodies.heading[1])
    closing = np.where(side_by_side, drift, np.abs(velocity[0] - velocity[1]))
    moving = speed > settings.standstill_speed
    needed = reaction_time / 2 + np.where(moving, np.minimum(speed, closing), closing) / braking / 2
    # The brakes of one that stands are no help against one that moves.
    needed = np.where(moving | ~moving[::-1], needed, np.inf).min(axis=0)
    too_late = np.clip(2 - 1.5 * delay / needed, 0, 1)
    probability = share * (_NEVER_YIELDS + (1 - _NEVER_YIELDS) * too_late)
    probability[probability < _LEAST_REPORTED] = 0.0
    delay = np.where(contact, 0.0, np.maximum(delay, 0.05))
    return MeetingRisk(np.where(contact, 1.0, probability), delay, place, uncertain)


def _collision_course(
    bodies: Bodies, settings: Settings
) -> tuple[Floats, Floats, Points, Flags, Flags]:
    """(m,) The share of futures that touch, their delay and place; `uncertain`; in contact now."""
    step = settings.horizon / _STEPS
    centre, heading = _futures(bodies, step, settings)
    first_touch = step * _first_touch(bodies, centre, heading, 0.0)
    drawn, expected = np.sort(first_touch[:, :-1], axis=1), first_touch[:, -1]
    count, rows = np.isfinite(drawn).sum(axis=1), np.arange(len(drawn))
    delay = np.where(count > 0, drawn[rows, count // 2], settings.horizon)
    place = centre[:, np.rint(delay / step).astype(np.intp), rows, -1].mean(axis=0)
    error = 2 * np.hypot(*bodies.position_std)
    uncertain = error > bodies.width.mean(axis=0) / 2
    if np.count_nonzero(uncertain):
        padded = _first_touch(bodies, centre[..., -1:], heading[..., -1:], error[:, None])
        uncertain &= np.isfinite(padded[:, 0])
    return count / drawn.shape[1], delay, place, uncertain, (expected == 0) & ~uncertain


def _futures(bodies: Bodies, step: float, settings: Settings) -> tuple[Points, Points]:
    """(2, times, m, futures) Centres and headings, `step` seconds apart."""
    each = Bodies._make(values[:, None, :, None] for values in bodies)
    times = step * np.arange(_STEPS + 1)[:, None, None]
    forwards = np.where(each.speed < 0, -1.0, 1.0)
    moving = np.abs(each.speed) > settings.standstill_speed
    scale = np.minimum(settings.braking, np.abs(each.speed) / _GENTLE_TIME)
    along, across = _MANOEUVRE[0] * scale, _MANOEUVRE[1] * scale
    speed = np.abs(each.speed) + each.speed_std * _DRAWS[0]
    acceleration = each.acceleration * forwards
    fade = np.where(acceleration > 0, np.exp(-times / _ACCELERATION_FADE / 2), 1.0)
    speeds = np.maximum(speed + (acceleration * fade + along * _DRAWS[1]) * (times * moving), 0.0)
    travel = (np.cumsum(speeds, axis=1) - (speeds + speeds[:, :1]) / 2) * (step * forwards)

    # A slow vehicle cannot turn more tightly than its own length allows.
    swerve = across / np.maximum(each.speed**2, across * 10 * each.length + 1e-12)
    curvature = each.curvature * (1 + _CURVATURE_SPREAD * _DRAWS[2]) + swerve * _DRAWS[3]
    turn = np.clip(curvature * travel, -_LARGEST_TURN, _LARGEST_TURN)
    course = each.heading * np.exp(1j * each.heading_std * _DRAWS[4] * moving)
    start = each.position + each.heading * each.position_std * (_DRAWS[5] + 1j * _DRAWS[6])
    # exp(i turn / 2), in single precision, where sines are several times cheaper.
    half_turn, angle = np.empty(turn.shape, complex), turn.astype(np.float32) / 2
    half_turn.real, half_turn.imag = np.cos(angle), np.sin(angle)
    centre = start + course * half_turn * (travel * (1 - turn * turn / 24))
    return centre, each.heading * half_turn * half_turn


def _first_touch(
    bodies: Bodies, centre: Points, heading: Points, padding: Floats | float
) -> Floats:
    """(m, futures) After how many steps the rectangles first overlap; infinite if never.

    By the separating axis theorem, swept over each step, so that no brief overlap is missed.
    """
    apart, to_own_frame = centre[1] - centre[0], heading[:, :-1].conj()
    half_length, half_width = (size[:, None, :, None] / 2 for size in (bodies.length, bodies.width))
    relative = heading[1, :-1] * to_own_frame[0]
    cos, sin = np.abs(relative.real), np.abs(relative.imag)
    start, move = apart[:-1] * to_own_frame, (apart[1:] - apart[:-1]) * to_own_frame
    lengthwise = half_length + padding + half_length[::-1] * cos + half_width[::-1] * sin
    crosswise = half_width + padding + half_length[::-1] * sin + half_width[::-1] * cos
    enters, leaves = np.zeros_like(cos), np.ones_like(cos)
    for offset, rate, extent in (
        (start.real, move.real, lengthwise),
        (start.imag, move.imag, crosswise),
    ):
        rate = np.where(np.abs(rate) < 1e-12, 1e-12, rate)
        middle, half = -offset / rate, extent / np.abs(rate)
        enters = np.maximum(enters, (middle - half).max(axis=0))
        leaves = np.minimum(leaves, (middle + half).min(axis=0))
    steps = np.arange(_STEPS)[:, None, None] + enters
    first: Floats = np.where(enters <= leaves, steps, np.inf).min(axis=0)
    return first
