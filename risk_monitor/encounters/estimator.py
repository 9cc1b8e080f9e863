"""One tick of the encounters: who could touch, how likely that is, and when."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from risk_monitor.encounters.candidates import candidates, in_plain_view, kinds, spins
from risk_monitor.encounters.course import Course, collision_course, near_spans
from risk_monitor.encounters.futures import Futures, as_intended, keep_going
from risk_monitor.encounters.parameters import FITTED, Parameters
from risk_monitor.encounters.yielding import Habits, last_moment, nobody_gives_way
from risk_monitor.outlines import distance, placed, reach, separation
from risk_monitor.records import (
    ENCOUNTER_KINDS,
    ERROR_STDS,
    Bodies,
    Concern,
    Encounter,
    Estimates,
    Flags,
    Floats,
    Indices,
    Level,
    Snapshot,
)
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

STEP = 0.25
"""The longest time between two poses of a future, s."""
FURTHEST = 10.0
"""No future is followed for longer than this, in reaction times."""
LEAST_CHANCE = 0.02
"""Two that are less likely than this to be on a collision course have no encounter."""
INTENT_WEIGHT = 0.85
"""The weight of the futures that follow intent. The rest cannot reach a WARNING by default."""
RIGHT_OF_WAY = 0.35
"""The least chance that nobody gives way, where two plans take the same place at the same time."""


class EncounterEstimator:
    """Following is judged by the forecast, and every other encounter by the two bodies' futures."""

    name = "encounters"

    def __init__(self, settings: Settings, fitted: Parameters = FITTED) -> None:
        self._settings, self._fitted, self._habits = settings, fitted, Habits(fitted)
        self._times = future_times(settings)
        self._vehicles: tuple[str, ...] = ()
        self._braking = self._reaction_time = np.empty(0)
        self._time = -math.inf

    def estimate(self, found: Estimates) -> None:
        """Adds the encounters. Where both models judge two vehicles, the greater chance stands."""
        snapshot, met = found.snapshot, self._update(found.snapshot)
        both = _following(found, self._settings)
        if met:
            both += _named(snapshot, met)
            found.concerns += _too_uncertain(snapshot, met)
        both.sort(key=lambda each: each.probability)
        found.encounters = tuple({frozenset(each[:2]): each for each in both}.values())[::-1]

    def status(self) -> None:
        """It has no state of health."""

    def _update(self, snapshot: Snapshot) -> "_Met | None":
        settings, bodies = self._settings, snapshot.bodies
        if snapshot.vehicles != self._vehicles:
            self._rearrange(snapshot.vehicles)
        dt, self._time = min(snapshot.time - self._time, settings.stale_after), snapshot.time
        self._habits.observe_braking(
            -bodies.acceleration / self._braking * bodies.settled, dt, self._reaction_time
        )
        spinning = spins(bodies, settings.standstill_speed)
        two = candidates(bodies, snapshot.topology, spinning, self._times[-1])
        met = self._meet(snapshot, two, spinning) if two.size else None
        self._learn(met)
        return met

    def _rearrange(self, vehicles: tuple[str, ...]) -> None:
        self._habits.rearrange(RowMap(self._vehicles, vehicles))
        self._braking = self._settings.per_vehicle("braking", vehicles)
        self._reaction_time = self._settings.per_vehicle("reaction_time", vehicles)
        self._vehicles = vehicles

    def _meet(self, snapshot: Snapshot, two: Indices, spinning: Flags) -> "_Met | None":
        bodies, fitted, times = snapshot.bodies, self._fitted, self._times
        going = keep_going(bodies, self._braking, times, fitted)
        futures = [going]
        if snapshot.intents:
            futures.append(as_intended(bodies, snapshot.intents, self._braking, times, going))
        two, courses = _courses(bodies, futures, two, times[1])
        if not two.size:
            return None

        both, reaction_time = bodies.take(two), self._reaction_time[two]
        moving = np.abs(both.velocity) > self._settings.standstill_speed
        kind = kinds(both, moving, spinning[two])
        late = np.where(in_plain_view(both, moving, kind), 1.0, self._habits.late(two))
        last = last_moment(both, moving, self._braking[two], reaction_time)
        unheeded = [
            nobody_gives_way(course.delay, late, reaction_time.max(axis=0), last, fitted)
            for course in courses
        ]
        course, probability = courses[0], courses[0].chance * unheeded[0]
        if snapshot.intents:
            planned = np.zeros(len(spinning), dtype=bool)
            planned[[row for row, each in snapshot.intents.items() if each.path is not None]] = True
            both_assume = (planned[two] & moving).all(axis=0) * RIGHT_OF_WAY * (1 - late)
            intended = courses[1].chance * np.maximum(unheeded[1], both_assume)
            stated = INTENT_WEIGHT * intended > (1 - INTENT_WEIGHT) * probability
            course = Course._make(
                np.where(stated, *each[::-1]) for each in zip(*courses, strict=True)
            )
            probability = INTENT_WEIGHT * intended + (1 - INTENT_WEIGHT) * probability
        active = (moving | spinning[two]).any(axis=0)
        course = course._replace(chance=course.chance * active)
        return _Met(two, kind, course, probability * active, *_present(both, course))

    def _learn(self, met: "_Met | None") -> None:
        delay, touching = np.full(len(self._vehicles), np.inf), np.zeros(len(self._vehicles), bool)
        if met:
            due = met.course.chance > 0.5
            for side in met.two:
                np.minimum.at(delay, side[due], met.course.delay[due])
            touching[met.two[:, met.clearance <= 0]] = True
        self._habits.observe_courses(delay / self._reaction_time, touching)


class _Met(NamedTuple):
    """Arrays are (m,), and `two` is (2, m)."""

    two: Indices
    kind: Indices
    course: Course
    probability: Floats
    clearance: Floats
    uncertain: Flags


def future_times(settings: Settings) -> Floats:
    """The times of a future's poses, s."""
    horizon = min(settings.horizon, FURTHEST * settings.reaction_time)
    return np.linspace(0.0, horizon, min(math.ceil(horizon / STEP), 40) + 1)


def _courses(
    bodies: Bodies, futures: list[Futures], two: Indices, step: float
) -> tuple[Indices, list[Course]]:
    """Those of `two` that come near in any of the futures, and their Course in each."""
    size = reach(bodies.outline) + bodies.radius + ERROR_STDS * bodies.position_std
    spans = [near_spans(size, each, two) for each in futures]
    near = np.any([span[1] > span[0] for span in spans], axis=0)
    if not np.count_nonzero(near):
        return two[:, near], []
    return two[:, near], [
        collision_course(bodies, each, two[:, near], span[:, near], step)
        for each, span in zip(futures, spans, strict=True)
    ]


def _present(both: Bodies, course: Course) -> tuple[Floats, Flags]:
    """The clearance now; and whether the positions' errors are large, and could hide a contact."""
    error = ERROR_STDS * np.hypot(*both.position_std)
    width = np.ptp(both.outline.imag, axis=-1) + 2 * both.radius
    uncertain = (error > width.mean(axis=0) / 2) & (course.least_gap < error)
    wanted = (course.chance > LEAST_CHANCE) | (course.least_gap <= 0) | uncertain
    nose = np.where(both.nose != 0, both.nose, both.nose[::-1])
    corners = placed(both.outline, both.position, nose)[:, wanted]
    clearance = np.full(len(error), np.nan)
    apart = distance(*corners)
    if np.count_nonzero(overlap := apart == 0):
        apart[overlap] = np.minimum(separation(*corners[:, overlap]), 0.0)
    clearance[wanted] = apart - both.radius.sum(axis=0)[wanted]
    return clearance, uncertain


def _named(snapshot: Snapshot, met: _Met) -> list[Encounter]:
    names, encounters = snapshot.vehicles, []
    for row in np.flatnonzero(np.isfinite(met.clearance)).tolist():
        first, second = met.two[:, row].tolist()
        clearance, place = met.clearance.item(row), met.course.place.item(row)
        probability, delay = met.probability.item(row), max(met.course.delay.item(row), 0.05)
        if clearance <= 0 and not met.uncertain[row]:
            probability, delay = 1.0, 0.0
        kind = ENCOUNTER_KINDS[met.kind[row]]
        encounters.append(
            Encounter(
                names[first],
                names[second],
                kind,
                clearance,
                probability,
                delay,
                place.real,
                place.imag,
            )
        )
    return encounters


def _too_uncertain(snapshot: Snapshot, met: _Met) -> Iterator[Concern]:
    for two in met.two[:, met.uncertain].T:
        first, second = (snapshot.vehicles[each] for each in two)
        reason = (
            f"{first} and {second} may not pass each other: their positions are known only to "
            f"{np.hypot(*snapshot.position_std[two]):.2g} m"
        )
        yield Concern("input", Level.UNKNOWN, reason, vehicles=(first, second))


def _following(found: Estimates, settings: Settings) -> list[Encounter]:
    """Each pair that the forecast gives a chance of contact, or that is closing fast."""
    snapshot, forecast = found.snapshot, found.forecast
    if not forecast:
        return []
    chance, gap, closing = forecast.collision_probability, snapshot.gap, snapshot.closing_speed
    closes = (gap < closing * settings.horizon) | (
        forecast.least_urgency >= settings.alerts.urgency
    )
    encounters = []
    for pair in ((chance >= LEAST_CHANCE) | (closes & snapshot.usable)).nonzero()[0].tolist():
        room, speed = gap.item(pair), closing.item(pair)
        delay = 0.0 if room <= 0 else room / speed if speed > 0 else math.inf
        leader = snapshot.topology.leader[pair]
        place = snapshot.x.item(leader), snapshot.y.item(leader)
        names = snapshot.topology.pairs[pair]
        encounters.append(Encounter(*names, "following", room, chance.item(pair), delay, *place))
    return encounters
