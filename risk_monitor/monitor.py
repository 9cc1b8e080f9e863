"""The monitor itself: messages in, assessments out. It reads no clock and imports no ROS."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from typing import ParamSpec, TypeVar

import numpy as np

from risk_monitor.alerts import AlertManager
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.stopping import StoppingEstimate, StoppingEstimator, margin_concerns
from risk_monitor.belief.behaviour import BehaviourBelief
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.crossing.online import CrossingEstimator
from risk_monitor.errors import InputError
from risk_monitor.forecast import Forecaster
from risk_monitor.records import (
    RISK_COLUMNS,
    Assessment,
    Beliefs,
    CascadeEstimate,
    Floats,
    Forecast,
    Level,
    Message,
    Sample,
    Snapshot,
    Status,
    Tracks,
    Transform,
)
from risk_monitor.scene import Scene
from risk_monitor.settings import Settings
from risk_monitor.tracking import Tracker
from risk_monitor.tracking.frames import Frames

LIVE_SETTINGS = ("vehicles", "alerts")
_FAULT_SHOWN_FOR = 10.0
_log = logging.getLogger(__name__)
P = ParamSpec("P")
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
        self._belief = BehaviourBelief(settings)
        self._forecaster = Forecaster(settings)
        self._stopping = StoppingEstimator(settings)
        self._alerts = AlertManager(settings)
        self._cascade = CascadeEstimator(settings) if settings.cascade.enabled else None
        self.barrier = BarrierEstimator(settings) if settings.certificate.enabled else None
        self._crossing = (
            CrossingEstimator(settings, self._background) if settings.crossing.enabled else None
        )
        self._now = -math.inf
        self._faults: dict[str, tuple[int, float, str]] = {}
        """For each estimator that has raised: how often, when last, and what."""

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
        elif self._crossing:
            self._attempt("crossing", self._now, self._crossing.observe, message)

    def assess(self, now: float) -> Assessment:
        """Everything known at `now`. A time before the last one starts the monitor afresh."""
        (assessment,) = self.assess_ticks([self.tracks(now)])
        return assessment

    def tracks(self, now: float) -> Tracks:
        """The first half of `assess`: each vehicle's state at `now`, from what was pushed."""
        if not math.isfinite(now):
            raise InputError(f"now: got {now}, but it must be a finite time in seconds")
        if now < self._now:
            self.reset()
        self._now = now
        return self._tracker.tracks(now)

    def assess_ticks(self, ticks: Sequence[Tracks]) -> Iterator[Assessment]:
        """The second half of `assess`, for consecutive ticks.

        Each stage takes all the ticks before the next begins. The results are the same as tick by
        tick, but a stage whose code stays in the processor's cache runs up to twice as fast.
        Only `barrier` keeps in step with the caller, who may give it a certificate after any tick.
        """
        snapshots = [self._scene.update(tracks) for tracks in ticks]
        beliefs = [
            self._attempt("belief", each.time, self._belief.update, each) or self._no_beliefs(each)
            for each in snapshots
        ]
        forecasts = [
            self._attempt("forecast", each.time, self._forecaster.update, each, belief)
            or Forecast.missing(each)
            for each, belief in zip(snapshots, beliefs, strict=True)
        ]
        margins = [
            self._attempt("stopping", each.time, self._stopping.update, each) for each in snapshots
        ]
        cascade = self._cascade
        cascades = [
            self._attempt("cascade", each.time, cascade.update, each) if cascade else None
            for each in snapshots
        ]
        return map(self._assessment, snapshots, beliefs, forecasts, margins, cascades)

    def _assessment(
        self,
        snapshot: Snapshot,
        beliefs: Beliefs,
        forecast: Forecast,
        stopping: StoppingEstimate | None,
        cascade: CascadeEstimate | None,
    ) -> Assessment:
        crossing = certified = None
        if self.barrier:
            certified = self._attempt("certificate", snapshot.time, self.barrier.update, snapshot)
        if self._crossing:
            crossing = self._attempt("crossing", snapshot.time, self._crossing.update, snapshot)
        concerns = [concern for part in (cascade, crossing) if part for concern in part.concerns]
        if stopping and (least := self.settings.alerts.stopping_margin) is not None:
            concerns += margin_concerns(snapshot, stopping, least)
        level, levels, alerts = self._alerts.update(snapshot, forecast, concerns)
        nothing = np.full(len(snapshot.gap), np.nan)
        columns = {
            "gap": snapshot.gap,
            "closing_speed": snapshot.closing_speed,
            "ttc": _time_to_collision(snapshot),
            "collision_probability": _with_meetings(forecast.collision_probability, snapshot),
            "gap_at_risk": forecast.gap_at_risk,
            "gap_cvar": forecast.gap_cvar,
            "cascade_risk": cascade.risk if cascade else nothing,
            "barrier_bound": certified.bound if certified else nothing,
            "stopping_margin": stopping.margin if stopping else nothing,
            "safe_speed": stopping.safe_speed if stopping else nothing,
            "certified_braking": certified.braking if certified else nothing,
        }
        risk = np.array([columns[name] for name in RISK_COLUMNS]).T
        parts = beliefs, cascade, crossing, forecast.responses, forecast.least_urgency
        return Assessment(snapshot, level, levels, alerts, risk, *parts)

    def statuses(self) -> list[Status]:
        """The health of each input and estimator, as of the last tick."""
        statuses = {status.name: status for status in self._tracker.statuses(self._now)}
        parts = {
            "stopping": self._stopping,
            "cascade": self._cascade,
            "certificate": self.barrier,
            "crossing": self._crossing,
        }
        for name, part in parts.items():
            if part and (status := self._attempt(name, self._now, part.status)):
                statuses[name] = status
        for name, (count, time, error) in self._faults.items():
            status = statuses.get(name, Status(name, Level.OK, "recovered", {}))
            values = {**status.values, "failures": count, "last_failure": error}
            status = status._replace(values=values)
            if not self._now - time >= _FAULT_SHOWN_FOR:
                status = status._replace(level=Level.CRITICAL, message=f"failed: {error}")
            statuses[name] = status
        return list(statuses.values())

    def _attempt(
        self, name: str, time: float, work: Callable[P, T], *args: P.args, **kwargs: P.kwargs
    ) -> T | None:
        """The result of `work` at `time`, or None: a failure costs only its own output."""
        try:
            return work(*args, **kwargs)
        except Exception as error:
            count = self._faults[name][0] if name in self._faults else 0
            if not count:
                _log.exception("the %s estimator failed", name)
            self._faults[name] = count + 1, time, f"{type(error).__name__}: {error}"
            return None

    def _no_beliefs(self, snapshot: Snapshot) -> Beliefs:
        models = self._belief.models
        return Beliefs(models, np.full((len(snapshot.vehicles), len(models)), np.nan))


def _with_meetings(probability: Floats, snapshot: Snapshot) -> Floats:
    """Where neither of a pair follows, the probability that their paths meet, or NaN."""
    if not snapshot.meetings:
        return probability
    chance = {frozenset(meeting[:2]): meeting.probability for meeting in snapshot.meetings}
    met = [chance.get(frozenset(pair), np.nan) for pair in snapshot.topology.pairs]
    return np.where(snapshot.topology.follows, probability, met)


def _time_to_collision(snapshot: Snapshot) -> Floats:
    """At constant speeds: 0 in contact, and infinite for a pair that is not closing."""
    gap, closing = snapshot.gap, snapshot.closing_speed
    ttc = np.maximum(gap, 0.0) / np.maximum(closing, 1e-9)
    ttc[(closing <= 1e-9) & (gap > 0)] = np.inf
    return ttc
