"""The monitor itself: messages in, assessments out. It reads no clock and imports no ROS."""

import logging
import math
from collections.abc import Callable
from dataclasses import fields
from itertools import chain
from typing import TypeVar

import numpy as np

from risk_monitor.alerts import AlertManager
from risk_monitor.alerts.causes import encounter_concerns, margin_concerns
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.belief.behaviour import no_beliefs
from risk_monitor.crossing.online import CrossingEstimator
from risk_monitor.errors import InputError
from risk_monitor.estimators import Estimator, estimators
from risk_monitor.frames import Frames
from risk_monitor.intent import Intents
from risk_monitor.records import (
    RISK_COLUMNS,
    Assessment,
    Command,
    Estimates,
    Floats,
    Forecast,
    HazardReport,
    Level,
    Limits,
    Message,
    Plan,
    Sample,
    Snapshot,
    Status,
    Transform,
)
from risk_monitor.scene import Scene
from risk_monitor.settings import Settings
from risk_monitor.tracking import Tracker

LIVE_SETTINGS = ("vehicles", "alerts")
_FAULT_SHOWN_FOR = 10.0
_UNKNOWN_LIMITS = Limits(0.0, 0.0, 0.0, 0.0, reason="no limits were found; see the diagnostics")
_log = logging.getLogger(__name__)
T = TypeVar("T")


class Monitor:
    """Call `push` with each message as it arrives, and `assess` once a tick.

    With `background`, slow work runs outside the tick and its results come when they are ready.
    Without, it runs inline, and the same calls always give the same assessments.
    """

    def __init__(self, settings: Settings | None = None, *, background: bool = False) -> None:
        self.settings = settings or Settings()
        self._background = background
        self._frames = Frames()
        self._start()

    def _start(self) -> None:
        settings = self.settings
        self._tracker = Tracker(settings, self._frames)
        self._scene = Scene(settings)
        self._intents = Intents(settings, self._frames)
        self._estimators = estimators(settings, self._background)
        self._alerts = AlertManager(settings)
        self.barrier = self._estimator(BarrierEstimator)
        self._crossing = self._estimator(CrossingEstimator)
        self._now = -math.inf
        self._faults: dict[str, tuple[int, float, str]] = {}
        """For each estimator that has raised: how often, when last, and what."""

    def _estimator(self, kind: type[T]) -> T | None:
        return next((each for each in self._estimators if isinstance(each, kind)), None)

    def reset(self) -> None:
        """Forget every track and all that was learned. Transforms stay: static ones come once."""
        self.close()
        self._start()

    def close(self) -> None:
        """End any background work."""
        if self._crossing:
            self._crossing.close()

    def reconfigure(self, settings: Settings) -> None:
        """Change the vehicles or the alert thresholds, and keep what was learned."""
        for name in (item.name for item in fields(settings) if item.name not in LIVE_SETTINGS):
            if getattr(settings, name) != getattr(self.settings, name):
                raise InputError(f"{name}: cannot change while running; restart with the new value")
        if settings.vehicles != self.settings.vehicles:
            self._tracker.set_vehicles(settings.vehicles)
            self._scene.set_vehicles(settings.vehicles)
        self.settings = self._alerts.settings = settings

    def push(self, message: Message) -> None:
        """Take one message. What is unusable in it is dropped, and counted in `statuses`."""
        if isinstance(message, Sample):
            self._tracker.push(message)
        elif isinstance(message, Transform):
            self._tracker.push_transform(message)
        elif isinstance(message, Command | Plan):
            self._intents.push(message)
        elif isinstance(message, HazardReport) and self._crossing:
            self._attempt(self._crossing.name, self._crossing.observe, message)

    def remove(self, vehicle: str) -> None:
        """Forget a vehicle until it reports again. One that fell silent at rest stays otherwise."""
        if not self._tracker.remove(vehicle):
            raise InputError(f"{vehicle}: there is no such vehicle to remove")

    def assess(self, now: float) -> Assessment:
        """Everything known at `now`. A time before the last one starts the monitor afresh."""
        if not math.isfinite(now):
            raise InputError(f"now: got {now}, but it must be a finite time in seconds")
        if now < self._now:
            self.reset()
        self._now = now
        snapshot = self._scene.update(self._tracker.tracks(now))
        snapshot.intents = self._attempt(Intents.name, self._intents.believed, snapshot) or {}
        found = Estimates(snapshot)
        for estimator in self._estimators:
            try:
                estimator.estimate(found)
            except Exception as error:
                found.failed.append(estimator.name)
                self._note_fault(estimator.name, error)
        return self._assessment(found)

    def _assessment(self, found: Estimates) -> Assessment:
        snapshot = found.snapshot
        forecast = found.forecast or Forecast.missing(snapshot)
        concerns = chain(
            found.concerns,
            encounter_concerns(found, self.settings),
            margin_concerns(found, self.settings.alerts.stopping_margin),
        )
        level, levels, alerts = self._alerts.update(snapshot, forecast, concerns)
        nothing = np.full(len(snapshot.gap), np.nan)
        columns = found.columns | {
            "gap": snapshot.gap,
            "closing_speed": snapshot.closing_speed,
            "ttc": _time_to_collision(snapshot),
            "collision_probability": _with_encounters(forecast.collision_probability, found),
        }
        return Assessment(
            snapshot=snapshot,
            level=level,
            levels=levels,
            alerts=alerts,
            risk=np.array([columns.get(name, nothing) for name in RISK_COLUMNS]).T,
            beliefs=found.beliefs or no_beliefs(self.settings, snapshot),
            cascade=found.cascade,
            crossing=found.crossing,
            responses=forecast.responses,
            urgency=forecast.least_urgency,
            encounters=tuple(
                each._replace(level=self._alerts.level_of(each.first, each.second))
                for each in found.encounters
            ),
            limits=found.limits or dict.fromkeys(snapshot.vehicles, _UNKNOWN_LIMITS),
        )

    def statuses(self) -> list[Status]:
        """The health of each input and estimator, as of the last tick."""
        statuses = {status.name: status for status in self._tracker.statuses(self._now)}
        parts: list[Intents | Estimator] = [self._intents, *self._estimators]
        for part in parts:
            if status := self._attempt(part.name, part.status):
                statuses[part.name] = status
        for name, (count, time, error) in self._faults.items():
            status = statuses.get(name, Status(name, Level.OK, "recovered", {}))
            values = {**status.values, "failures": count, "last_failure": error}
            status = status._replace(values=values)
            if not self._now - time >= _FAULT_SHOWN_FOR:
                status = status._replace(level=Level.CRITICAL, message=f"failed: {error}")
            statuses[name] = status
        return list(statuses.values())

    def _attempt(self, name: str, work: Callable[..., T], *args: object) -> T | None:
        """The result of `work`, or None: a failure costs only its own output."""
        try:
            return work(*args)
        except Exception as error:
            self._note_fault(name, error)
            return None

    def _note_fault(self, name: str, error: Exception) -> None:
        count = self._faults[name][0] if name in self._faults else 0
        if not count:
            _log.error("the %s estimator failed", name, exc_info=error)
        self._faults[name] = count + 1, self._now, f"{type(error).__name__}: {error}"


def _with_encounters(probability: Floats, found: Estimates) -> Floats:
    """Where neither of a pair follows, the probability of their encounter, or NaN."""
    topology = found.snapshot.topology
    if not found.encounters or topology.follows.all():
        return probability
    chance = {frozenset((each.first, each.second)): each.probability for each in found.encounters}
    met = [chance.get(frozenset(pair), np.nan) for pair in topology.pairs]
    return np.where(topology.follows, probability, met)


def _time_to_collision(snapshot: Snapshot) -> Floats:
    """At constant speeds: 0 in contact, and infinite for a pair that is not closing."""
    gap, closing = snapshot.gap, snapshot.closing_speed
    ttc = np.maximum(gap, 0.0) / np.maximum(closing, 1e-9)
    ttc[(closing <= 1e-9) & (gap > 0)] = np.inf
    return ttc
