"""Levels over time: quick to rise, slow to fall, each with a reason."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from risk_monitor.alerts.causes import pair_concerns
from risk_monitor.records import Alert, Concern, Forecast, Indices, Level, Snapshot, Topology, worst
from risk_monitor.settings import Settings

Subject = frozenset[str] | str
"""What an alert is about: two vehicles, or for the whole platoon the name of its source."""


class _Raised(NamedTuple):
    """The last cause that a subject had for a level, and when."""

    time: float
    concern: Concern


class AlertManager:
    """Keeps a raised level for `alerts.hold` after its cause. `settings` may be replaced."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._open: dict[Subject, Alert] = {}
        self._raised: dict[tuple[Subject, Level], _Raised] = {}

    def update(
        self, snapshot: Snapshot, forecast: Forecast, concerns: Iterable[Concern]
    ) -> tuple[Level, Indices, tuple[Alert, ...]]:
        """The platoon's level, each pair's level, and the open alerts."""
        now, topology = snapshot.time, snapshot.topology
        causes: dict[Subject, Concern] = {}
        for concern in (*pair_concerns(snapshot, forecast, self.settings).values(), *concerns):
            if concern.pair is not None:
                concern = concern._replace(vehicles=topology.pairs[concern.pair])
            subject = frozenset(concern.vehicles) or concern.source
            if concern.pair not in snapshot.remote and _outranks(concern, causes.get(subject)):
                causes[subject] = concern
        if not topology.pairs:
            seen = f"only {snapshot.vehicles[0]} is" if snapshot.vehicles else "no vehicle is"
            reason = f"{seen} seen; check the settings vehicles and topic"
            causes["input"] = Concern("input", Level.UNKNOWN, reason)

        earlier, self._open = self._open, {}
        causes = self._with_held(causes, now)
        for subject, (source, level, reason, _, vehicles) in causes.items():
            same = subject in earlier and earlier[subject].level == level
            since = earlier[subject].since if same else now
            self._open[subject] = Alert(level, reason, since, source, *vehicles)
        levels = _pair_levels(topology, causes.values())
        levels[list(snapshot.remote)] = Level.UNKNOWN
        alerts = tuple(self._open.values())
        return worst(alert.level for alert in alerts), levels, alerts

    def level_of(self, first: str, second: str) -> Level:
        """The level of the open alert about these two."""
        alert = self._open.get(frozenset((first, second)))
        return alert.level if alert else Level.OK

    def _with_held(self, causes: dict[Subject, Concern], now: float) -> dict[Subject, Concern]:
        """Each subject's present cause, or a higher one that it had within `alerts.hold`."""
        hold = self.settings.alerts.hold
        self._raised = {key: last for key, last in self._raised.items() if now - last.time < hold}
        held = dict(causes)
        for (subject, level), last in self._raised.items():
            # UNKNOWN is the largest value, so it shows at once: a held level would hide blindness.
            if subject not in held or level > held[subject].level:
                held[subject] = last.concern
        for subject, concern in causes.items():
            if concern.level != Level.UNKNOWN:
                self._raised[subject, concern.level] = _Raised(now, concern)
        return held


def _pair_levels(topology: Topology, causes: Iterable[Concern]) -> Indices:
    """A pair has its own level. Any other encounter raises each pair in which one follows."""
    levels = np.zeros(len(topology.leader), dtype=np.intp)
    for cause in causes:
        rows = [topology.row_of[name] for name in cause.vehicles if name in topology.row_of]
        if cause.pair is not None:
            rows = [row for row in rows if topology.pairs[row] == cause.vehicles]
        for row in rows:
            levels[row] = worst((Level(levels[row]), cause.level))
    return levels


def _outranks(concern: Concern, other: Concern | None) -> bool:
    return other is None or worst((other.level, concern.level)) != other.level
