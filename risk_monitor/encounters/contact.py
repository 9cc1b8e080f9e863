"""The chance of contact: that two bodies are on a collision course, and that nobody gives way."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from risk_monitor.encounters.candidates import in_plain_view, kinds, spins
from risk_monitor.encounters.course import Course, collision_course, near_spans
from risk_monitor.encounters.futures import as_intended, keep_going
from risk_monitor.encounters.parameters import Parameters
from risk_monitor.encounters.yielding import Drivers, nobody_gives_way
from risk_monitor.records import Bodies, Floats, Indices, Intent
from risk_monitor.settings import Settings

STEP = 0.25
"""The longest time between two poses of a future, s."""
FURTHEST = 10.0
"""No future is followed for longer than this, in reaction times."""
INTENT_WEIGHT = 0.85
"""The weight of the futures that follow intent. The rest cannot reach a WARNING by default."""
RIGHT_OF_WAY = 0.5
"""The least chance that nobody gives way, where two plans take the same place at the same time."""


class Judged(NamedTuple):
    """Arrays are (m,), and `two` is (2, m): the bodies of each encounter."""

    two: Indices
    kind: Indices
    course: Course
    probability: Floats


class _Outcome(NamedTuple):
    course: Course
    probability: Floats


def future_times(settings: Settings) -> Floats:
    """The times of a future's poses, s."""
    horizon = min(settings.horizon, FURTHEST * settings.reaction_time)
    return np.linspace(0.0, horizon, min(math.ceil(horizon / STEP), 40) + 1)


def judge(
    bodies: Bodies,
    drivers: Drivers,
    intents: Mapping[int, Intent],
    two: Indices,
    settings: Settings,
    fitted: Parameters,
) -> Judged | None:
    """Those of the (2, m) bodies `two` that come near in some future; None if none do."""
    times = future_times(settings)
    futures = [*keep_going(bodies, drivers.lately, drivers.braking, times, fitted)]
    if intents:
        futures.append(as_intended(bodies, intents, drivers.braking, times, futures[1]))
    spans = np.array([near_spans(bodies, each, two) for each in futures])
    near = spans[:, 1].any(axis=0)
    if not near.any():
        return None
    two, spans = two[:, near], spans[..., near]
    both, drivers = bodies.take(two), Drivers._make(values[two] for values in drivers)
    moving = np.abs(both.velocity) > settings.standstill_speed
    spinning = spins(both, settings.standstill_speed)
    kind = kinds(both, moving, spinning)
    drivers = drivers._replace(late=np.where(in_plain_view(both, moving, kind), 1.0, drivers.late))

    def in_future(index: int, least: Floats | float = 0.0) -> _Outcome:
        course = collision_course(both, futures[index], two, spans[index], times[1])
        course = course._replace(chance=course.chance * (moving | spinning).any(axis=0))
        unheeded = nobody_gives_way(course.delay, both, moving, drivers, fitted)
        return _Outcome(course, course.chance * np.maximum(unheeded, least))

    # Whoever can keep clear merely by holding the wheel, or by letting it go, mostly does.
    straight, arc = in_future(0), in_future(1)
    straight_is_worse = straight.probability > arc.probability
    found = _mixed(
        straight, arc, np.where(straight_is_worse, fitted.either_way, 1 - fitted.either_way)
    )
    if intents:
        planned = [row for row, each in intents.items() if each.path is not None]
        # Plans do not show yielding, so a vehicle that is known to yield is not held to its plan.
        both_assume = (np.isin(two, planned) & moving & ~drivers.proven).all(axis=0)
        found = _mixed(in_future(2, np.where(both_assume, RIGHT_OF_WAY, 0.0)), found, INTENT_WEIGHT)
    return Judged(two, kind, *found)


def _mixed(one: _Outcome, other: _Outcome, weight: Floats | float) -> _Outcome:
    """`one` has this weight. The time and place are those of the likelier contact."""
    first, second = weight * one.probability, (1 - weight) * other.probability
    parts = zip(one.course, other.course, strict=True)
    course = Course._make(np.where(first > second, *each) for each in parts)
    chance = weight * one.course.chance + (1 - weight) * other.course.chance
    return _Outcome(course._replace(chance=chance), first + second)
