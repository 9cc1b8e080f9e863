"""Where each body goes if nobody gives way, and how far that may be wrong."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from risk_monitor.encounters.parameters import Parameters
from risk_monitor.outlines import reach
from risk_monitor.records import Bodies, Floats, Intent, Points

_GENTLE_TIME = 2.0
"""A vehicle that could stop within this time (s) manoeuvres in proportion to its speed."""
_USUAL_STOP = 0.5
"""The share of full braking with which a vehicle stops at its goal."""
_QUARTER_TURN = math.pi / 2
"""The longest arc that a vehicle is taken to keep, rad."""
_WOBBLE = 0.25
"""A spin that moves the corners slower than this share of the speed is mostly noise."""
_TINY = 1e-9


class Futures(NamedTuple):
    """One future for each of n bodies. Arrays are (n, times)."""

    position: Points
    turn: Floats
    """How far the nose has turned to the left, rad."""
    course: Points
    """The direction of travel, of length 1."""
    along_std: Floats
    """The position's error along the course, m, beyond that of the present position."""
    across_std: Floats
    turn_std: Floats


def keep_going(
    bodies: Bodies, lately: Points, braking: Floats, times: Floats, fitted: Parameters
) -> tuple[Futures, Futures]:
    """The future in which each body drives straight on, and the one in which it keeps its arc.

    Straight on is the direction of its velocity `lately`, as one that weaves soon steers back.
    In both it keeps some of its acceleration, and a turn on the spot levels off. Braking ends at a
    standstill. `braking` (n,) is each one's setting, m/s².
    """
    speed = np.abs(bodies.velocity)[:, None]
    acceleration = bodies.acceleration[:, None]
    kept = np.where(acceleration < 0, fitted.braking_kept, fitted.speeding_kept) * acceleration
    moving = np.minimum(times, speed / np.maximum(-kept, _TINY))
    travel = moving * (speed + kept * moving / 2)
    spin_rate = bodies.yaw_rate[:, None] - bodies.curvature[:, None] * speed
    corner_speed = spin_rate * reach(bodies.outline)[:, None]
    spin_rate *= corner_speed**2 / (corner_speed**2 + (_WOBBLE * speed) ** 2 + _TINY)
    spin = fitted.largest_spin * np.tanh(spin_rate * times / fitted.largest_spin)
    course, steady = (np.exp(1j * np.angle(each))[:, None] for each in (bodies.velocity, lately))
    unforeseen = np.minimum(braking[:, None], speed / _GENTLE_TIME) * moving**2 / 2
    straight = Futures(
        position=bodies.position[:, None] + steady * travel,
        turn=spin,
        course=np.repeat(steady, len(times), axis=1),
        along_std=np.hypot(bodies.speed_std[:, None] * moving, fitted.along_spread * unforeseen),
        across_std=np.hypot(bodies.course_std[:, None] * travel, fitted.across_spread * unforeseen),
        turn_std=np.hypot(bodies.yaw_std[:, None], fitted.spin_spread * spin),
    )
    # An arc of length s that turns by a has a chord of s sinc(a / 2), at the angle a / 2.
    bend = np.clip(bodies.curvature[:, None] * travel, -_QUARTER_TURN, _QUARTER_TURN)
    half_turn = np.exp(0.5j * bend)
    chord = course * half_turn * travel * np.sinc(bend / math.tau)
    return straight, straight._replace(
        position=bodies.position[:, None] + chord, turn=spin + bend, course=course * half_turn**2
    )


def as_intended(
    bodies: Bodies, intents: Mapping[int, Intent], braking: Floats, times: Floats, going: Futures
) -> Futures:
    """The same, but each body that has an intent follows its plan, or else obeys its command.

    Intent may slow a body, but never speeds it up: one that sets off will look where it goes.
    """
    position, turn = going.position.copy(), going.turn.copy()
    for row, (command, path) in intents.items():
        travel = np.append(0.0, np.cumsum(np.abs(np.diff(position[row]))))
        speed = abs(bodies.velocity[row])
        if command:
            wanted = abs(complex(command.speed, command.lateral_speed))
            slowing = np.minimum(times, max(speed - wanted, 0.0) / braking[row])
            slowed = min(wanted, speed) * times + braking[row] * slowing * (
                (speed - wanted) / braking[row] - slowing / 2
            )
            travel = np.minimum(travel, slowed)
        if path is not None:
            position[row], turn[row] = _along(
                path, travel, speed, going.course[row, 0], braking[row]
            )
            position[row] += bodies.position[row] - position[row, 0]
        elif command:
            turn[row] = command.yaw_rate * times
            course = going.course[row, 0] * np.exp(0.5j * (turn[row, 1:] + turn[row, :-1]))
            position[row, 1:] = position[row, 0] + np.cumsum(np.diff(travel) * course)
    return going._replace(position=position, turn=turn)


def _along(
    path: Points, travel: Floats, speed: float, course: complex, braking: float
) -> tuple[Points, Floats]:
    """The positions and turns of a body that stops at the end of `path`, if it still can."""
    step = np.diff(path)
    step = step[np.abs(step) > _TINY]
    distance = np.append(0.0, np.cumsum(np.abs(step)))
    travel = np.minimum(travel, max(distance[-1], speed**2 / (2 * _USUAL_STOP * braking)))
    # Beyond its goal, it runs straight on.
    last = step[-1] / abs(step[-1]) if len(step) else course
    beyond = travel[-1] + 1.0
    points = np.cumsum(np.concatenate((path[:1], step, [last * beyond])))
    position: Points = np.interp(travel, np.append(distance, distance[-1] + beyond), points)
    moves = np.diff(position)
    angles = np.where(np.abs(moves) > _TINY, np.angle(moves * np.conj(course)), np.nan)
    turn = np.append(0.0, angles)
    latest = np.maximum.accumulate(np.where(np.isnan(turn), 0, np.arange(len(turn))))
    return position, np.unwrap(turn[latest])
