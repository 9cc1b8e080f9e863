"""From probabilities and concerns to levels: quick to rise, slow to fall, each with a reason."""

from collections.abc import Iterable

import numpy as np

from risk_monitor.records import (
    Alert,
    Concern,
    Floats,
    Indices,
    Level,
    Meeting,
    Snapshot,
    Topology,
    worst,
)
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_RAISED = (Level.WARNING, Level.CRITICAL)


class AlertManager:
    def __init__(self, settings: Settings) -> None:
        self.thresholds = settings.alerts
        self._horizon = settings.horizon
        self._topology = Topology.line(())
        self._last_cause = np.empty((0, len(_RAISED)))
        """When each pair last had cause for each of the raised levels."""
        self._open: dict[tuple[str, ...], Alert] = {}
        self._other_cause: dict[tuple[str, ...], float] = {}
        """When each open alert that is about no pair last had cause."""

    def update(
        self,
        snapshot: Snapshot,
        probability: Floats,
        concerns: Iterable[Concern],
        meetings: Iterable[Meeting] = (),
    ) -> tuple[Level, Indices, tuple[Alert, ...]]:
        """The platoon's level, each pair's level, and the open alerts."""
        if snapshot.topology is not self._topology:
            rows = RowMap(self._topology.pairs, snapshot.topology.pairs)
            self._last_cause = rows.carry(self._last_cause, -np.inf)
            self._topology = snapshot.topology

        by_pair, of_platoon = self._pair_concerns(snapshot, probability), []
        for concern in (*concerns, *filter(None, map(self._meeting_concern, meetings))):
            if concern.pair is None:
                of_platoon.append(concern)
            elif concern.pair not in by_pair or _outranks(concern, by_pair[concern.pair]):
                by_pair[concern.pair] = concern
        if len(snapshot.vehicles) < 2:
            seen = f"only {snapshot.vehicles[0]} is" if snapshot.vehicles else "no vehicle is"
            reason = f"{seen} seen; check the settings vehicles and topic"
            of_platoon.append(Concern("input", Level.UNKNOWN, reason))

        levels = np.zeros(len(probability), dtype=np.intp)
        if not (by_pair or of_platoon or self._open):
            return Level.OK, levels, ()
        self._open = {
            **self._pair_alerts(snapshot.time, by_pair, levels),
            **self._platoon_alerts(snapshot.time, of_platoon),
        }
        self._raise_pairs_that_meet(levels)
        alerts = tuple(self._open.values())
        return worst(alert.level for alert in alerts), levels, alerts

    def _raise_pairs_that_meet(self, levels: Indices) -> None:
        """A vehicle that is about to meet another is not OK in the pair in which it follows."""
        meeting = [(key, alert.level) for key, alert in self._open.items() if len(key) == 3]
        pair_of = {back: pair for pair, (_, back) in enumerate(self._topology.pairs) if meeting}
        for key, level in meeting:
            for pair in (pair_of[name] for name in key if name in pair_of):
                levels[pair] = worst((Level(levels[pair]), level))

    def _pair_concerns(self, snapshot: Snapshot, probability: Floats) -> dict[int, Concern]:
        concerns = {
            pair: Concern("input", Level.UNKNOWN, cause, pair)
            for pair, cause in snapshot.blind.items()
        }
        calm = (probability < self.thresholds.warning) & (snapshot.gap > 0)
        for pair in (snapshot.usable & ~calm).nonzero()[0].tolist():
            concerns[pair] = self._forecast_concern(snapshot, pair, float(probability[pair]))
        return concerns

    def _forecast_concern(self, snapshot: Snapshot, pair: int, probability: float) -> Concern:
        leader, follower = snapshot.topology.pairs[pair]
        gap, closing = snapshot.gap[pair], snapshot.closing_speed[pair]
        if gap <= 0:
            reason = f"{follower} is in contact with {leader}, gap {gap:.2f} m"
            return Concern("contact", Level.CRITICAL, reason, pair)
        if probability != probability:
            reason = f"no forecast for {follower} behind {leader}; see the diagnostics"
            return Concern("forecast", Level.UNKNOWN, reason, pair)
        motion = f"behind {leader}"
        if closing >= 0.005:
            motion = f"closing on {leader} at {_rounded(closing)} m/s"
        chance = _percent(probability)
        reason = f"{follower} {motion}, gap {_rounded(gap)} m, {chance} within {self._horizon:g} s"
        level = Level.CRITICAL if probability >= self.thresholds.critical else Level.WARNING
        return Concern("forecast", level, reason, pair)

    def _meeting_concern(self, meeting: Meeting) -> Concern | None:
        first, second, probability, delay, *_ = meeting
        if probability < self.thresholds.warning:
            return None
        level = Level.CRITICAL if probability >= self.thresholds.critical else Level.WARNING
        source, reason = "contact", f"{first} and {second} are in contact"
        if delay > 0:
            source, chance = "meeting", _percent(probability)
            reason = f"{first} and {second} reach the same place in {delay:.1f} s, {chance}"
        return Concern(source, level, reason, None, (first, second))

    def _pair_alerts(
        self, now: float, concerns: dict[int, Concern], levels: Indices
    ) -> dict[tuple[str, ...], Alert]:
        for pair, concern in concerns.items():
            levels[pair] = concern.level
            if concern.level in _RAISED:
                self._last_cause[pair, : concern.level] = now
        held = (now - self._last_cause < self.thresholds.hold).sum(axis=1)
        # UNKNOWN is the largest value, so it shows at once: a held level would hide blindness.
        np.maximum(levels, held, out=levels)

        alerts: dict[tuple[str, ...], Alert] = {}
        for pair in np.flatnonzero(levels).tolist():
            leader, follower = key = self._topology.pairs[pair]
            level, earlier, cause = Level(levels[pair]), self._open.get(key), concerns.get(pair)
            since = earlier.since if earlier and earlier.level == level else now
            if cause and cause.level == level:
                source, reason = cause.source, cause.reason
            elif earlier and earlier.level == level:
                source, reason = earlier.source, earlier.reason
            else:
                source = "forecast"
                reason = (
                    cause.reason if cause else f"{follower} was at risk behind {leader} just now"
                )
            alerts[key] = Alert(level, reason, since, source, leader, follower)
        return alerts

    def _platoon_alerts(self, now: float, concerns: list[Concern]) -> dict[tuple[str, ...], Alert]:
        self._other_cause = {
            key: time
            for key, time in self._other_cause.items()
            if self._open[key].level in _RAISED and now - time < self.thresholds.hold
        }
        alerts = {key: self._open[key] for key in self._other_cause}
        for source, level, reason, _, vehicles in concerns:
            key = ("", *sorted(vehicles)) if vehicles else (source,)
            if level == Level.WARNING and key in alerts and alerts[key].level == Level.CRITICAL:
                continue
            earlier = self._open.get(key)
            since = earlier.since if earlier and earlier.level == level else now
            alerts[key] = Alert(level, reason, since, source, *vehicles)
            self._other_cause[key] = now
        return alerts


def _outranks(concern: Concern, other: Concern) -> bool:
    return worst((other.level, concern.level)) != other.level


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else f"{probability:.0%}"


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 0.95 else f"{value:.2f}"
