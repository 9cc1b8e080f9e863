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


def _draws() -> Floats:
    """(errors, 2 vehicles, futures) Fixed standard normals.

    Each comes with its negative, and with the vehicles swapped, so names and order cannot matter.
    """
    half = np.random.default_rng(0).standard_normal((14, 16))
    whitened = np.linalg.qr(half.T)[0].T.reshape(7, 2, 16) * 4
    both = np.concatenate((whitened, -whitened), axis=2)
    return np.concatenate((both, both[:, ::-1]), axis=2)


_DRAWS = _draws()[:, :, None, :, None]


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

    def select(self, chosen: Flags) -> "Bodies":
        """The encounters for which `chosen` (m,) is true."""
        return Bodies._make(values[:, chosen] for values in self)


class Odds(NamedTuple):
    """The collision probability, time (s) and place of m encounters. Arrays (m,)."""

    probability: Floats
    delay: Floats
    """The median time until they touch, if they do; 0 in contact."""
    place: Points
    uncertain: Flags
    """They pass by less than the error of their positions, which is too large to ignore."""


def may_meet(bodies: Bodies, settings: Settings) -> Flags:
    """A cheap test that only rules out what `meeting_odds` would put at about 0."""
    times, speed = np.linspace(0, settings.horizon, _STEPS + 1)[:, None], np.abs(bodies.speed)
    velocity, inwards = bodies.heading * bodies.speed, speed**2 * bodies.curvature
    acceleration = bodies.heading * (1j * inwards + bodies.acceleration / 2)
    apart = np.diff(bodies.position, axis=0) + np.diff(velocity, axis=0) * times
    apart += np.diff(acceleration, axis=0) * times**2 / 2
    # Half the acceleration is taken as known above, as it may fade or end in a stop.
    unknown = np.abs(bodies.acceleration) / 2 + 2 * _CURVATURE_SPREAD * np.abs(inwards)
    unknown += 2 * _MANOEUVRE[0] * np.minimum(settings.braking, speed / _GENTLE_TIME)
    size = np.hypot(bodies.length, bodies.width) / 2 + 2 * bodies.position_std
    room = size.sum(axis=0) + np.abs(velocity[0] - velocity[1]) * times[1] / 2
    near: Flags = (np.abs(apart) < room + unknown.sum(axis=0) * times**2 / 2).any(axis=0)
    return near


def meeting_odds(bodies: Bodies, settings: Settings) -> Odds:
    """Each encounter's chance of contact within `horizon`, by the method at the top."""
    times = np.linspace(0, settings.horizon, _STEPS + 1)
    centre, heading = _futures(bodies, times, _DRAWS, settings)
    first_touch = _first_touch(bodies, centre, heading, times, 0.0)
    count = np.isfinite(first_touch).sum(axis=1)
    rows = np.arange(len(count))
    delay = np.where(count > 0, np.sort(first_touch, axis=1)[rows, count // 2], settings.horizon)

    centre, heading = _futures(bodies, times, _DRAWS[:, :, :, :1] * 0, settings)
    expected = _first_touch(bodies, centre, heading, times, 0.0)[:, 0]
    error = 2 * np.hypot(*bodies.position_std)
    uncertain = error > bodies.width.mean(axis=0) / 2
    if np.count_nonzero(uncertain):
        uncertain &= np.isfinite(_first_touch(bodies, centre, heading, times, error)[:, 0])
    contact = (expected == 0) & ~uncertain

    # Either can avoid it by stopping; side by side, by ending the drift.
    velocity = bodies.heading * bodies.speed
    moving = np.where(np.abs(bodies.speed) > settings.standstill_speed, np.abs(velocity), np.inf)
    closing = velocity[0] - velocity[1]
    side_by_side = (bodies.heading[0] * bodies.heading[1].conj()).real > np.cos(STEERING_ANGLE)
    drift = np.abs(bodies.speed).mean(axis=0) * np.abs(bodies.heading[0] - bodies.heading[1])
    speed = np.minimum(moving.min(axis=0), np.where(side_by_side, drift, np.abs(closing)))
    needed = settings.reaction_time / 2 + speed / (2 * settings.braking)
    too_late = np.clip(2 - 1.5 * delay / needed, 0, 1)
    probability = count / first_touch.shape[1] * (_NEVER_YIELDS + (1 - _NEVER_YIELDS) * too_late)
    probability[probability < _LEAST_REPORTED] = 0.0
    place = centre[:, rows, 0, np.rint(delay / times[1]).astype(np.intp)].mean(axis=0)
    delay = np.where(contact, 0.0, np.maximum(delay, 0.05))
    return Odds(np.where(contact, 1.0, probability), delay, place, uncertain)


def _futures(
    bodies: Bodies, times: Floats, draws: Floats, settings: Settings
) -> tuple[Points, Points]:
    """(2, m, futures, times) Centres and headings."""
    each = Bodies._make(values[:, :, None, None] for values in bodies)
    forwards = np.where(each.speed < 0, -1.0, 1.0)
    moving = np.abs(each.speed) > settings.standstill_speed
    scale = np.minimum(settings.braking, np.abs(each.speed) / _GENTLE_TIME)
    along, across = _MANOEUVRE[0] * scale, _MANOEUVRE[1] * scale
    speed = np.abs(each.speed) + each.speed_std * draws[0]
    acceleration = each.acceleration * forwards
    fade = np.where(acceleration > 0, np.exp(-times / _ACCELERATION_FADE / 2), 1.0)
    speeds = np.maximum(speed + (acceleration * fade + along * draws[1]) * times * moving, 0.0)
    travel = (np.cumsum(speeds, axis=3) - (speeds + speeds[..., :1]) / 2) * times[1] * forwards

    # A slow vehicle cannot turn more tightly than its own length allows.
    swerve = across / np.maximum(each.speed**2, across * 10 * each.length + 1e-12)
    curvature = each.curvature * (1 + _CURVATURE_SPREAD * draws[2]) + swerve * draws[3]
    turn = np.clip(curvature * travel, -_LARGEST_TURN, _LARGEST_TURN)
    course = each.heading * np.exp(1j * each.heading_std * draws[4] * moving)
    start = each.position + each.heading * each.position_std * (draws[5] + 1j * draws[6])
    half_turn = np.exp(0.5j * turn)
    centre = start + course * half_turn * (travel * (1 - turn * turn / 24))
    return centre, each.heading * half_turn * half_turn


def _first_touch(
    bodies: Bodies, centre: Points, heading: Points, times: Floats, padding: Floats | float
) -> Floats:
    """(m, futures) When the rectangles first overlap; infinite if never.

    By the separating axis theorem, swept over each step, so that no brief overlap is missed.
    """
    apart, heading = centre[1] - centre[0], heading[..., :-1]
    half_length, half_width = (size[:, :, None, None] / 2 for size in (bodies.length, bodies.width))
    relative = heading[1] * heading[0].conj()
    cos, sin = np.abs(relative.real), np.abs(relative.imag)
    lengthwise = half_length + half_length[::-1] * cos + half_width[::-1] * sin
    crosswise = half_width + half_length[::-1] * sin + half_width[::-1] * cos
    extent = np.concatenate((lengthwise, crosswise)) + np.reshape(padding, (-1, 1, 1))
    start, move = apart[..., :-1] * heading.conj(), np.diff(apart) * heading.conj()
    start, move = (np.concatenate((each.real, each.imag)) for each in (start, move))
    move[np.abs(move) < 1e-12] = 1e-12
    middle, half = -start / move, extent / np.abs(move)
    enters = np.maximum((middle - half).max(axis=0), 0.0)
    touches = enters <= np.minimum((middle + half).min(axis=0), 1.0)
    first: Floats = np.where(touches, times[:-1] + enters * times[1], np.inf).min(axis=2)
    return first
