"""Whether anybody gives way on a collision course, and the belief about how late each vehicle does.

A vehicle gives way either early or late, at a time to contact that scatters about that point. With
a small chance, nobody gives way at all. So if a collision course has lasted until contact is t
away, Bayes' rule gives the chance of that as

    never / (never + (1 - never) (late S_late(t) + (1 - late) S_early(t)))

where `late` is the belief, and S(t) is the chance that the point is still to come.
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.encounters.course import Course
from risk_monitor.encounters.parameters import Parameters
from risk_monitor.records import Bodies, Flags, Floats, Indices, Points, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

MEMORY = 1800.0
"""The mean time for which a vehicle keeps its habit, s."""
_FIRM = 0.3
"""The share of full braking that marks a brisk vehicle, which leaves its braking late."""
_FIRM_EVIDENCE = 6.0
"""What a reaction time of such handling adds to the log odds of that."""
_BY_CHANCE = 0.02
"""How often one that usually gives way early is late all the same."""
_STARTLED = 0.2
"""The chance of giving way to a course that appears within two reaction times of contact."""
_BEND = 0.02
"""A vehicle is in a bend if it turns by more than this in a reaction time, rad."""
_SHARED = 0.9
"""How far one vehicle's habit is taken for the whole fleet's."""


class Drivers(NamedTuple):
    """How each body is driven."""

    braking: Floats
    reaction_time: Floats
    late: Floats
    """The belief that it gives way late."""
    lately: Points
    """Its velocity, averaged over `steadying`."""
    proven: Flags
    """Within MEMORY, it has come off a collision course without contact."""
    on_course_for: Floats
    """How long it has been on a collision course, s."""


def still_to_come(delay: Floats, point: Floats | float, sharpness: float) -> Floats:
    """S(delay), for a log-logistic law with the median `point`."""
    chance: Floats = 1 / (1 + (point / np.maximum(delay, point / 10)) ** sharpness)
    return chance


def nobody_gives_way(
    delay: Floats, bodies: Bodies, moving: Flags, drivers: Drivers, fitted: Parameters
) -> Floats:
    """(m,) The formula above. All arguments but `delay` are (2, m).

    No point of giving way comes after the last moment at which one of the two can stop short.
    """
    speed = np.minimum(np.abs(bodies.velocity), np.abs(bodies.velocity[0] - bodies.velocity[1]))
    needed = drivers.reaction_time + speed / (2 * drivers.braking)
    # The brakes of one that stands are no help against one that moves.
    last = np.where(moving | ~moving[::-1], needed, np.inf).min(axis=0)
    reaction_time, late = drivers.reaction_time.max(axis=0), drivers.late.max(axis=0)
    lasted = drivers.on_course_for.min(axis=0)
    if_late, if_early = (
        still_to_come(delay, np.maximum(point * reaction_time, last), fitted.sharpness)
        for point in (fitted.late_point, fitted.early_point)
    )
    # Nobody has yet reacted to a course that has only just appeared, and there may be time to.
    unseen = np.exp(-((lasted / reaction_time) ** 2))
    barely, easily = (
        still_to_come(delay, times * reaction_time, fitted.sharpness) for times in (1, 2)
    )
    # Two that enter a bend one after the other are on such a course for a moment.
    turn = bodies.curvature * np.abs(bodies.velocity) * reaction_time
    in_a_bend = (turn > _BEND).all(axis=0) | (turn < -_BEND).all(axis=0)
    in_time = np.where(in_a_bend, barely, np.maximum(_STARTLED * barely, easily**2))
    if_late = np.maximum(if_late, unseen * in_time)
    if_early = np.maximum(if_early, if_late * unseen)
    may_yet = late * if_late + (1 - late) * if_early
    chance: Floats = fitted.never / (fitted.never + (1 - fitted.never) * may_yet)
    return chance


class Habits:
    """Each vehicle's belief that it gives way late. Call `observe_handling` once a tick."""

    def __init__(self, settings: Settings, fitted: Parameters) -> None:
        self._settings, self._fitted = settings, fitted
        self._vehicles: tuple[str, ...] = ()
        self._time = -math.inf
        self._braking = self._reaction_time = self._late = self._gave_way_at = np.empty(0)
        self._lately = np.empty(0, dtype=complex)
        self._course_began = np.empty(0)
        self._nearest = np.empty(0)
        """The least time to contact of each vehicle's present collision course, T."""
        self._on_course = np.empty(0, dtype=bool)
        """It was on a collision course at the last tick."""

    def drivers(self) -> Drivers:
        """(n,) A fleet mostly has one habit, so what one vehicle shows counts for all."""
        late = np.maximum(self._late, _SHARED * self._late.max())
        proven = self._time - self._gave_way_at < MEMORY
        lasted = np.maximum(self._time - self._course_began, 0.0)
        return Drivers(self._braking, self._reaction_time, late, self._lately, proven, lasted)

    def observe_handling(self, snapshot: Snapshot) -> None:
        """Learn from firm changes of speed, and from the collision courses that have ended.

        A course that ends without contact shows that the vehicle gives way no earlier than that.
        """
        if snapshot.vehicles != self._vehicles:
            self._rearrange(snapshot.vehicles)
        fitted, bodies = self._fitted, snapshot.bodies
        dt, self._time = min(snapshot.time - self._time, self._settings.stale_after), snapshot.time
        self._late += (fitted.first_late - self._late) * -math.expm1(-dt / MEMORY)
        kept = np.exp(-dt / (fitted.steadying * self._reaction_time))
        # A track that is new, or has turned back, starts its average afresh.
        onwards = (self._lately * bodies.velocity.conj()).real > 0
        self._lately = bodies.velocity + kept * np.where(onwards, self._lately - bodies.velocity, 0)
        firm = (np.abs(bodies.acceleration) > _FIRM * self._braking) & bodies.settled
        ended = np.isfinite(self._nearest) & ~self._on_course
        self._course_began[~self._on_course] = self._time
        self._on_course[:] = False
        if np.count_nonzero(firm | ended):
            if_early = still_to_come(self._nearest, fitted.early_point, fitted.sharpness)
            odds = np.exp(firm * _FIRM_EVIDENCE * np.minimum(dt / self._reaction_time, 1.0))
            odds[ended] /= _BY_CHANCE + if_early[ended]
            self._late = self._late * odds / (self._late * odds + 1 - self._late)
            self._nearest[ended], self._gave_way_at[ended] = np.inf, self._time

    def observe_courses(self, two: Indices, course: Course, touching: Flags) -> None:
        """Note how near the (2, m) have come. Two that touch lose the trust that they earned."""
        due = course.chance > 0.5
        for side in two[:, due]:
            np.minimum.at(self._nearest, side, course.delay[due] / self._reaction_time[side])
        self._on_course[two[:, due]] = True
        touched = two[:, touching]
        self._late[touched], self._nearest[touched] = self._fitted.first_late, np.inf
        self._gave_way_at[touched] = -np.inf

    def _rearrange(self, vehicles: tuple[str, ...]) -> None:
        rows = RowMap(self._vehicles, vehicles)
        self._late = rows.carry(self._late, self._fitted.first_late)
        self._lately = rows.carry(self._lately, 0.0)
        self._gave_way_at = rows.carry(self._gave_way_at, -np.inf)
        self._course_began = rows.carry(self._course_began, 0.0)
        self._nearest = rows.carry(self._nearest, np.inf)
        self._on_course = rows.carry(self._on_course, False)
        self._braking = self._settings.per_vehicle("braking", vehicles)
        self._reaction_time = self._settings.per_vehicle("reaction_time", vehicles)
        self._vehicles = vehicles
