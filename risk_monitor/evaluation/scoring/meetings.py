"""The recent past of vehicles whose paths meet, and how the alarms about them turned out."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from risk_monitor.evaluation.batches import Batch, Pair
from risk_monitor.records import Floats, Level


class MeetingLog:
    """`horizon` and `window` are in ticks, and mean what they do for pairs."""

    def __init__(self, horizon: int, window: int) -> None:
        self._horizon, self._window = horizon, window
        self._past: defaultdict[frozenset[str], dict[int, list[float]]] = defaultdict(dict)
        self._last_raised: dict[frozenset[str], int] = {}
        self._unsettled: list[tuple[int, frozenset[str]]] = []
        self.alarms = self.false_alarms = 0

    def add(self, batch: Batch) -> Iterator[tuple[int, Pair]]:
        """Take in a batch. Yields the row and the names of each meeting that is a contact."""
        self._forget(batch)
        for row, (meetings, alerts) in enumerate(zip(batch.meetings, batch.alerts, strict=True)):
            tick = batch.first_tick + row
            for alert in alerts:
                if alert.source == "meeting":
                    self._raise(frozenset((alert.leader, alert.follower)), tick, alert.level)
            for first, second, probability, delay, *_ in meetings:
                entry = self._past[frozenset((first, second))].setdefault(tick, [0.0] * 3)
                entry[1:] = probability, delay <= 0
                if delay <= 0:
                    yield row, (first, second)

    def history(self, names: Pair, tick: int) -> Floats:
        """(3, window) Level, probability and contact before `tick`; 0 without a meeting."""
        past, nothing = self._past.get(frozenset(names), {}), [0.0] * 3
        return np.array([past.get(at, nothing) for at in range(tick - self._window, tick)]).T

    def confirm(self, names: Pair, tick: int) -> None:
        """The two touched at `tick`, so the alarms shortly before were true."""
        key = frozenset(names)
        self._unsettled = [
            (begun, other)
            for begun, other in self._unsettled
            if other != key or not 0 <= tick - begun <= self._window
        ]

    def settle(self, tick: int) -> None:
        """Every contact up to `tick` has been confirmed."""
        waiting = [(begun, key) for begun, key in self._unsettled if tick - begun < self._window]
        self.false_alarms += len(self._unsettled) - len(waiting)
        self._unsettled = waiting

    def _raise(self, key: frozenset[str], tick: int, level: Level) -> None:
        self._past[key].setdefault(tick, [0.0] * 3)[0] = level
        if tick - self._last_raised.get(key, -np.inf) > self._horizon:
            self.alarms += 1
            self._unsettled.append((tick, key))
        self._last_raised[key] = tick

    def _forget(self, batch: Batch) -> None:
        oldest = batch.first_tick - (self._window if batch.continues else 0)
        for key, past in list(self._past.items()):
            self._past[key] = {tick: entry for tick, entry in past.items() if tick >= oldest}
            if not self._past[key]:
                del self._past[key]
                self._last_raised.pop(key, None)
        if not batch.continues:
            self._unsettled = []
