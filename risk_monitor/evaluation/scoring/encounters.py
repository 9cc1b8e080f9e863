"""The recent past of each two vehicles that had an encounter, and how their alerts turned out."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from risk_monitor.evaluation.batches import Batch, Pair
from risk_monitor.evaluation.formatting import ratio, rounded
from risk_monitor.records import Alert, Encounter, Floats, Level

_Two = frozenset[str]


class _Alarms:
    """Counts the alarms about each two vehicles, and those that no contact followed."""

    def __init__(self, horizon: int, window: int) -> None:
        self._horizon, self._window = horizon, window
        self._last_raised: dict[_Two, int] = {}
        self._unsettled: list[tuple[int, _Two]] = []
        self.count = self.false = 0

    def note(self, alert: Alert, tick: int) -> None:
        two = frozenset((alert.leader, alert.follower))
        if alert.source != "contact" and tick - self._last_raised.get(two, -np.inf) > self._horizon:
            self.count += 1
            self._unsettled.append((tick, two))
        self._last_raised[two] = tick

    def confirm(self, two: _Two, tick: int) -> None:
        self._unsettled = [
            (begun, other)
            for begun, other in self._unsettled
            if other != two or not 0 <= tick - begun <= self._window
        ]

    def settle(self, tick: int) -> None:
        waiting = [(begun, two) for begun, two in self._unsettled if tick - begun < self._window]
        self.false += len(self._unsettled) - len(waiting)
        self._unsettled = waiting
        recent = self._last_raised.items()
        self._last_raised = {two: at for two, at in recent if tick - at <= self._horizon}

    def interrupt(self) -> None:
        """Time has jumped, so what followed the open alarms is not known."""
        self._unsettled, self._last_raised = [], {}


class EncounterLog:
    """`horizon` and `window` are in ticks, and mean what they do in backtest.py."""

    def __init__(self, horizon: int, window: int) -> None:
        self._window = window
        self._past: defaultdict[_Two, dict[int, list[float]]] = defaultdict(dict)
        self._alarms = {
            level: _Alarms(horizon, window) for level in (Level.WARNING, Level.CRITICAL)
        }
        self.meetings = _Alarms(horizon, window)
        """The alarms about encounters other than following."""
        self._all = *self._alarms.values(), self.meetings
        self._vehicle_ticks = 0

    def add(self, batch: Batch) -> Iterator[tuple[int, Encounter]]:
        """Take in a batch. Yields each contact other than by following, and its row."""
        self._forget(batch)
        self._vehicle_ticks += int(batch.tracked.sum())
        for row, (encounters, alerts) in enumerate(
            zip(batch.encounters, batch.alerts, strict=True)
        ):
            tick = batch.first_tick + row
            for alert in alerts:
                if alert.follower and alert.level != Level.UNKNOWN:
                    self._note(alert, tick)
            for each in encounters:
                if each.kind != "following":
                    self._entry(each[:2], tick)[1:] = each.probability, each.delay <= 0
                    if each.delay <= 0:
                        yield row, each

    def history(self, names: Pair, tick: int) -> Floats:
        """(3, window) Level, probability and contact before `tick`; 0 without an encounter."""
        past, nothing = self._past.get(frozenset(names), {}), [0.0] * 3
        return np.array([past.get(at, nothing) for at in range(tick - self._window, tick)]).T

    def confirm(self, names: Pair, tick: int) -> None:
        """The two touched at `tick`, so the alarms shortly before were true."""
        for alarms in self._all:
            alarms.confirm(frozenset(names), tick)

    def settle(self, tick: int) -> None:
        """Every contact up to `tick` has been confirmed."""
        for alarms in self._all:
            alarms.settle(tick)

    def false_alerts(self, rate: float) -> dict[str, Any]:
        """For summary.json: the false alerts of every kind, that reached each level."""
        hours = self._vehicle_ticks / rate / 3600
        false = {level.name: alarms.false for level, alarms in self._alarms.items()}
        return {
            "vehicle_hours": rounded(hours),
            "false_alerts": false,
            "false_alerts_per_vehicle_hour": {name: ratio(false[name], hours) for name in false},
        }

    def _note(self, alert: Alert, tick: int) -> None:
        for level, alarms in self._alarms.items():
            if alert.level >= level:
                alarms.note(alert, tick)
        if alert.source == "meeting":
            self.meetings.note(alert, tick)
            self._entry((alert.leader, alert.follower), tick)[0] = alert.level

    def _entry(self, names: Pair, tick: int) -> list[float]:
        return self._past[frozenset(names)].setdefault(tick, [0.0] * 3)

    def _forget(self, batch: Batch) -> None:
        oldest = batch.first_tick - (self._window if batch.continues else 0)
        for two, past in list(self._past.items()):
            self._past[two] = {tick: entry for tick, entry in past.items() if tick >= oldest}
            if not self._past[two]:
                del self._past[two]
        if not batch.continues:
            for alarms in self._all:
                alarms.interrupt()
