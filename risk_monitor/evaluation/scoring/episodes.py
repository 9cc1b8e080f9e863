"""Alert episodes: the time for which one pair, or the platoon, stays at one level."""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import chain, groupby
from math import nan
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.evaluation.batches import Batch
from risk_monitor.evaluation.formatting import rounded
from risk_monitor.evaluation.scoring.start_up import StartUp
from risk_monitor.records import Alert, Level
from risk_monitor.settings import Settings

ALERT_HEADER = (
    *("start", "end", "leader", "follower", "level", "reason"),
    *("min_gap", "peak_probability", "kind", "min_clearance"),
)
_DIGITS = re.compile(r"\d+")
_Key = tuple[str, str, str, Level]


@dataclass(slots=True)
class Episode:
    """One row of alerts.csv, and what the report needs to show it."""

    start: float
    end: float
    """The time of its last tick."""
    leader: str
    follower: str
    level: str
    reason: str
    """What the operator read when it began; for UNKNOWN, its longest cause after start-up."""
    min_gap: float
    peak_probability: float
    source: str
    contact: bool
    follows: bool
    """At some tick of it, the follower was behind the leader."""
    first_tick: int
    last_tick: int
    number: int
    blind_ticks: int = 0
    """Its UNKNOWN ticks after start-up: those that count against the verdict."""
    kind: str = ""
    """Of the two vehicles' first encounter in it, if they had one."""
    min_clearance: float = nan
    """The least of their gaps and their encounters' clearances, m."""


class _Cause(NamedTuple):
    counted_ticks: int = 0
    ticks: int = 0
    wording: str = ""


_VALUES = attrgetter(*(item.name for item in fields(Episode)))


class EpisodeLog:
    """Ended episodes go to a temporary database, as a noisy recording has any number of them."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._start_up = StartUp(settings or Settings())
        self._store = sqlite3.connect("")
        names = [f'"{item.name}"' for item in fields(Episode)]
        self._store.execute(f"CREATE TABLE episodes ({', '.join(names)})")
        self._insert = f"INSERT INTO episodes VALUES ({', '.join('?' * len(names))})"
        self._open: dict[_Key, Episode] = {}
        self._causes: defaultdict[_Key, dict[str, _Cause]] = defaultdict(dict)
        """For each UNKNOWN episode, its causes, by their wording without digits."""
        self._begun = 0
        self._time = -np.inf

    def close(self) -> None:
        self._store.close()

    def add(self, batch: Batch) -> None:
        """Open, extend and end episodes from the next batch of ticks."""
        if batch.time[0] <= self._time:
            self.finish()
        self._time = batch.time[-1]
        columns = {pair: column for column, pair in enumerate(batch.pairs)}
        row, counts = 0, self._start_up.is_over(batch)
        for alerts, run in groupby(batch.alerts):
            ticks = len(list(run))
            present = {_key(alert): alert for alert in alerts}
            for key in [key for key in self._open if key not in present]:
                self._extend(self._open[key], batch, row, columns)
                self._end(key)
            for key, alert in present.items():
                if key not in self._open:
                    self._begin(key, alert, float(batch.time[row]), batch.first_tick + row)
                if alert.source == "contact":
                    self._open[key].contact = True
                elif alert.level == Level.UNKNOWN:
                    self._add_cause(key, alert.reason, ticks, int(counts[row : row + ticks].sum()))
            row += ticks
        for episode in self._open.values():
            self._extend(episode, batch, len(batch.time), columns)

    def finish(self) -> None:
        """End every open episode."""
        for key in list(self._open):
            self._end(key)

    def in_order(self) -> Iterator[Episode]:
        """The ended episodes, as they began."""
        return self._select("ORDER BY number")

    def worst(self, count: int) -> list[Episode]:
        """Contacts, then CRITICAL, WARNING and UNKNOWN; the likeliest or longest of each first."""
        rank = "contact DESC, level = 'UNKNOWN', level, peak_probability DESC"
        longest = "blind_ticks DESC, first_tick - last_tick"
        return list(self._select(f"ORDER BY {rank}, {longest}, number LIMIT {count}"))

    def counts(self) -> dict[str, int]:
        """The number of ended episodes of each level but OK."""
        found = dict(self._store.execute("SELECT level, count(*) FROM episodes GROUP BY level"))
        return {level.name: found.get(level.name, 0) for level in Level if level != Level.OK}

    def longest_blindness(self) -> Episode | None:
        """The UNKNOWN episode that lasted longest after start-up, or else the longest in it."""
        longest = "ORDER BY blind_ticks DESC, first_tick - last_tick, number LIMIT 1"
        return next(self._select(f"WHERE level = 'UNKNOWN' {longest}"), None)

    def _select(self, clause: str) -> Iterator[Episode]:
        for row in self._store.execute(f"SELECT * FROM episodes {clause}"):
            values: list[Any] = [nan if value is None else value for value in row]
            yield Episode(*values)

    def _begin(self, key: _Key, alert: Alert, time: float, tick: int) -> None:
        named = alert.leader, alert.follower, alert.level.name, alert.reason
        self._open[key] = Episode(
            time, time, *named, nan, nan, alert.source, False, False, tick, tick, self._begun
        )
        self._begun += 1

    def _add_cause(self, key: _Key, reason: str, ticks: int, counted: int) -> None:
        self._open[key].blind_ticks += counted
        causes, kind = self._causes[key], _DIGITS.sub("", reason)
        so_far = causes.get(kind, _Cause())
        causes[kind] = _Cause(so_far.counted_ticks + counted, so_far.ticks + ticks, reason)

    def _extend(
        self, episode: Episode, batch: Batch, stop: int, columns: dict[tuple[str, str], int]
    ) -> None:
        """Take in the batch's rows before `stop`."""
        if not stop:
            return
        rows = slice(max(episode.first_tick - batch.first_tick, 0), stop)
        episode.end, episode.last_tick = float(batch.time[stop - 1]), batch.first_tick + stop - 1
        names = episode.leader, episode.follower
        if (column := columns.get(names)) is not None:
            episode.follows |= bool(batch.follows[rows, column].any())
            gap = np.fmin.reduce(batch.column("gap")[rows, column], initial=episode.min_gap)
            chance = batch.column("collision_probability")[rows, column]
            peak = np.fmax.reduce(chance, initial=episode.peak_probability)
            episode.min_gap, episode.peak_probability = rounded(gap), rounded(peak)
        if episode.follower and episode.level != Level.UNKNOWN.name:
            clearance = np.fmin(episode.min_clearance, episode.min_gap)
            for each in chain.from_iterable(batch.encounters[rows]):
                if each.first in names and each.second in names:
                    peak = np.fmax(episode.peak_probability, each.probability)
                    episode.peak_probability, episode.kind = (
                        rounded(peak),
                        episode.kind or each.kind,
                    )
                    clearance = np.fmin(clearance, each.clearance)
            episode.min_clearance = rounded(clearance)

    def _end(self, key: _Key) -> None:
        episode = self._open.pop(key)
        if key in self._causes:
            episode.reason = max(self._causes.pop(key).values()).wording
        self._store.execute(self._insert, _VALUES(episode))


def _key(alert: Alert) -> _Key:
    return alert.leader, alert.follower, "" if alert.follower else alert.source, alert.level
