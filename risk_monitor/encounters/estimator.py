"""One tick of the encounters: who could touch, how likely that is, and when."""

import math
from collections.abc import Iterator

import numpy as np

from risk_monitor.encounters.candidates import candidates
from risk_monitor.encounters.contact import Judged, future_times, judge
from risk_monitor.encounters.parameters import FITTED, Parameters
from risk_monitor.encounters.yielding import Habits
from risk_monitor.outlines import clearance, placed
from risk_monitor.records import (
    ENCOUNTER_KINDS,
    ERROR_STDS,
    Bodies,
    Concern,
    Encounter,
    Estimates,
    Flags,
    Floats,
    Level,
    Snapshot,
)
from risk_monitor.settings import Settings

LEAST_CHANCE = 0.02
"""Two that are less likely than this to be on a collision course have no encounter."""
_SOONEST = 0.05
"""The least delay of two that do not touch yet, s: 0 is kept for a contact."""


class EncounterEstimator:
    """Following is judged by the forecast, and every other encounter by the two bodies' futures."""

    name = "encounters"

    def __init__(self, settings: Settings, fitted: Parameters = FITTED) -> None:
        self._settings, self._fitted = settings, fitted
        self._horizon = future_times(settings)[-1]
        self.habits = Habits(settings, fitted)

    def estimate(self, found: Estimates) -> None:
        """Adds the encounters. Where both models judge two vehicles, the greater chance stands."""
        snapshot, settings = found.snapshot, self._settings
        bodies, encounters = snapshot.bodies, _following(found, settings)
        self.habits.observe_handling(snapshot)
        two = candidates(bodies, snapshot.topology, settings.standstill_speed, self._horizon)
        drivers = self.habits.drivers
        if two.size and (
            met := judge(bodies, drivers(), snapshot.intents, two, settings, self._fitted)
        ):
            apart, uncertain = _present(bodies.take(met.two), met)
            self.habits.observe_courses(met.two, met.course, touching=apart <= 0)
            encounters += _named(snapshot, met, apart, uncertain)
            found.concerns += _too_uncertain(snapshot, met, uncertain)
        encounters.sort(key=lambda each: each.probability)
        likeliest = {frozenset(each[:2]): each for each in encounters}
        found.encounters = tuple(reversed(likeliest.values()))

    def status(self) -> None:
        """It has no state of health."""


def _present(both: Bodies, met: Judged) -> tuple[Floats, Flags]:
    """(m,) The clearance now, or NaN without an encounter; and whether errors could hide one."""
    error, least_gap = ERROR_STDS * np.hypot(*both.position_std), met.course.least_gap
    width = np.ptp(both.outline.imag, axis=-1) + 2 * both.radius
    uncertain = (error > width.mean(axis=0) / 2) & (least_gap < error)
    wanted = (met.course.chance > LEAST_CHANCE) | (least_gap <= 0) | uncertain
    nose = np.where(both.nose != 0, both.nose, both.nose[::-1])
    corners = placed(both.outline, both.position, nose)[:, wanted]
    apart = np.full(len(error), np.nan)
    apart[wanted] = clearance(*corners) - both.radius.sum(axis=0)[wanted]
    return apart, uncertain


def _named(snapshot: Snapshot, met: Judged, apart: Floats, uncertain: Flags) -> Iterator[Encounter]:
    for row in np.flatnonzero(np.isfinite(apart)).tolist():
        first, second = (snapshot.vehicles[each] for each in met.two[:, row].tolist())
        kind, place = ENCOUNTER_KINDS[met.kind[row]], met.course.place.item(row)
        chance, delay = met.probability.item(row), max(met.course.delay.item(row), _SOONEST)
        if apart[row] <= 0 and not uncertain[row]:
            chance, delay = 1.0, 0.0
        yield Encounter(first, second, kind, apart.item(row), chance, delay, place.real, place.imag)


def _too_uncertain(snapshot: Snapshot, met: Judged, uncertain: Flags) -> Iterator[Concern]:
    for two in met.two[:, uncertain].T:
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
