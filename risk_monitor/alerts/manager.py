"""Levels over time: quick to rise, slow to fall, each with a reason."""

from collections.abc import Iterable

import numpy as np

from risk_monitor.alerts.causes import meeting_concern, pair_concerns
from risk_monitor.records import Alert, Concern, Forecast, Indices, Level, Snapshot, Topology, worst
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

_RAISED = (Level.WARNING, Level.CRITICAL)

Key = tuple[str, ...]
"""(leader, follower) for a pair, ("", first, second) for a meeting, (source,) for the platoon."""


class AlertManager:
    """Keeps a raised level for `alerts.hold` after its cause. `settings` may be replaced."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._topology = Topology.line(())
        self._pair_cause_time = np.empty((0, len(_RAISED)))
        """(pairs, 2) When each pair last had cause for WARNING, and for CRITICAL."""
        self._open: dict[Key, Alert] = {}
        self._other_cause_time: dict[Key, float] = {}
        """When each open alert about a meeting or the platoon last had cause."""

    def update(
        self, snapshot: Snapshot, forecast: Forecast, concerns: Iterable[Concern]
    ) -> tuple[Level, Indices, tuple[Alert, ...]]:
        """The platoon's level, each pair's level, and the open alerts."""
        if snapshot.topology is not self._topology:
            rows = RowMap(self._topology.pairs, snapshot.topology.pairs)
            self._pair_cause_time = rows.carry(self._pair_cause_time, -np.inf)
            self._topology = snapshot.topology

        by_pair, others = pair_concerns(snapshot, forecast, self.settings), []
        meetings = (meeting_concern(meeting, self.settings) for meeting in snapshot.meetings)
        for concern in (*concerns, *filter(None, meetings)):
            if concern.pair is None:
                others.append(concern)
            elif concern.pair not in by_pair or _outranks(concern, by_pair[concern.pair]):
                by_pair[concern.pair] = concern
        if len(snapshot.vehicles) < 2:
            seen = f"only {snapshot.vehicles[0]} is" if snapshot.vehicles else "no vehicle is"
            reason = f"{seen} seen; check the settings vehicles and topic"
            others.append(Concern("input", Level.UNKNOWN, reason))

        levels = np.zeros(len(snapshot.gap), dtype=np.intp)
        if not (by_pair or others or self._open):
            return Level.OK, levels, ()
        self._open = {
            **self._pair_alerts(snapshot.time, by_pair, levels),
            **self._other_alerts(snapshot.time, others),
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

    def _pair_alerts(
        self, now: float, concerns: dict[int, Concern], levels: Indices
    ) -> dict[Key, Alert]:
        for pair, concern in concerns.items():
            levels[pair] = concern.level
            if concern.level in _RAISED:
                self._pair_cause_time[pair, : concern.level] = now
        held = (now - self._pair_cause_time < self.settings.alerts.hold).sum(axis=1)
        # UNKNOWN is the largest value, so it shows at once: a held level would hide blindness.
        np.maximum(levels, held, out=levels)

        alerts: dict[Key, Alert] = {}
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

    def _other_alerts(self, now: float, concerns: list[Concern]) -> dict[Key, Alert]:
        self._other_cause_time = {
            key: time
            for key, time in self._other_cause_time.items()
            if self._open[key].level in _RAISED and now - time < self.settings.alerts.hold
        }
        alerts = {key: self._open[key] for key in self._other_cause_time}
        for source, level, reason, _, vehicles in concerns:
            key = ("", *sorted(vehicles)) if vehicles else (source,)
            if level == Level.WARNING and key in alerts and alerts[key].level == Level.CRITICAL:
                continue
            earlier = self._open.get(key)
            since = earlier.since if earlier and earlier.level == level else now
            alerts[key] = Alert(level, reason, since, source, *vehicles)
            self._other_cause_time[key] = now
        return alerts


def _outranks(concern: Concern, other: Concern) -> bool:
    return worst((other.level, concern.level)) != other.level
