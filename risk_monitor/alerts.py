"""From probabilities and concerns to levels: quick to rise, slow to fall, each with a reason."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from risk_monitor.records import Alert, Concern, Floats, Indices, Level, Snapshot, worst
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_RAISED = (Level.WARNING, Level.CRITICAL)


class AlertManager:
    def __init__(self, settings: Settings) -> None:
        self.thresholds = settings.alerts
        self._horizon = settings.horizon
        self._vehicles: tuple[str, ...] = ()
        self._last_cause = np.empty((0, len(_RAISED)))
        """When each pair last had cause for each of the raised levels."""
        self._open: dict[tuple[str, ...], Alert] = {}
        self._platoon_cause: dict[str, float] = {}

    def update(
        self, snapshot: Snapshot, probability: Floats, concerns: Iterable[Concern]
    ) -> tuple[Level, Indices, tuple[Alert, ...]]:
        """The platoon's level, each pair's level, and the open alerts."""
        if snapshot.vehicles != self._vehicles:
            rows = RowMap(list(pairwise(self._vehicles)), snapshot.pairs)
            self._last_cause = rows.carry(self._last_cause, -np.inf)
            self._vehicles = snapshot.vehicles

        by_pair, of_platoon = self._pair_concerns(snapshot, probability), []
        for concern in concerns:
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
        alerts = tuple(self._open.values())
        return worst(alert.level for alert in alerts), levels, alerts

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
        leader, follower = snapshot.vehicles[pair : pair + 2]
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
        chance = "over 99%" if probability > 0.99 else f"{probability:.0%}"
        reason = f"{follower} {motion}, gap {_rounded(gap)} m, {chance} within {self._horizon:g} s"
        level = Level.CRITICAL if probability >= self.thresholds.critical else Level.WARNING
        return Concern("forecast", level, reason, pair)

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
            leader, follower = key = self._vehicles[pair : pair + 2]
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
        alerts: dict[tuple[str, ...], Alert] = {
            key: alert
            for key, alert in self._open.items()
            if len(key) == 1
            and alert.level in _RAISED
            and now - self._platoon_cause[alert.source] < self.thresholds.hold
        }
        for source, level, reason, _ in concerns:
            earlier = self._open.get((source,))
            since = earlier.since if earlier and earlier.level == level else now
            alerts[source,] = Alert(level, reason, since, source)
            self._platoon_cause[source] = now
        return alerts


def _outranks(concern: Concern, other: Concern) -> bool:
    return worst((other.level, concern.level)) != other.level


def _rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 9.95 else f"{value:.1f}" if value >= 0.95 else f"{value:.2f}"
