"""The ticks of a replay, by vehicle, kept on disk until the worst episodes are known."""

import math
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.batches import ABSENT, Batch, numbered
from risk_monitor.evaluation.scoring.episodes import Episode
from risk_monitor.records import RISK_COLUMNS, Floats, Indices, Level, Meeting, Points
from risk_monitor.settings import Settings

NOBODY = -1
_LARGEST_HALF = float(np.finfo(np.float16).max)
_PROBABILITY = RISK_COLUMNS.index("collision_probability")


class Ticks(NamedTuple):
    """One batch. Unless noted, arrays are (ticks, vehicles), with a pair's under its follower."""

    first_tick: int
    level: Indices
    """(ticks,) The platoon's."""
    crossing: Floats
    meetings: list[tuple[Meeting, ...]]
    vehicles: Indices
    """(vehicles,) Their numbers in `Spool.vehicles`."""
    leader: NDArray[np.int32]
    """The column of the vehicle that it follows, or NOBODY."""
    levels: NDArray[np.uint8]
    """With its meetings taken in, as they are in its `collision_probability`."""
    gap_levels: NDArray[np.uint8]
    """Of the gap to its leader alone."""
    risk: NDArray[np.float32]
    """(ticks, vehicles, RISK_COLUMNS)."""
    position: Points
    heading: NDArray[np.float32]
    speed: NDArray[np.float32]
    behaviour: NDArray[np.float32]
    """(ticks, vehicles, models), as is `response`."""
    response: NDArray[np.float32]


class Spool:
    """Call `add` with each batch. Iterating then gives them back as Ticks."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - see close
        self._lead_in = max(round(2 * settings.horizon * settings.rate), 1)
        self._batches = self.ticks = self.most_vehicles = 0
        self.vehicles: dict[str, int] = {}
        self.sizes: dict[str, list[float]] = {}
        """Each vehicle's length and width."""
        self.followers: list[str] = []
        """At the last tick, front to back."""
        self.behaviours: tuple[str, ...] = ()
        self.responses: tuple[str, ...] = ()
        self.stretches: list[tuple[int, float]] = []
        """The first tick and time of each stretch in which the clock does not jump."""

    def close(self) -> None:
        self._file.close()

    def add(self, batch: Batch) -> None:
        """Keep a batch of ticks for the report."""
        if not batch.continues:
            self.stretches.append((batch.first_tick, float(batch.time[0])))
        self._batches, self.ticks = self._batches + 1, self.ticks + len(batch.time)
        located = np.isfinite(batch.position).sum(axis=1)
        self.most_vehicles = max(self.most_vehicles, int(located.max()))
        self.behaviours, self.responses = batch.beliefs.models, batch.responses.models
        last = batch.rows.column[batch.rows.tick == len(batch.time) - 1]
        self.followers = [batch.pairs[pair][1] for pair in last]
        self.sizes |= batch.sizes
        pickle.dump(_by_vehicle(batch, numbered(batch.vehicles, self.vehicles)), self._file)

    def __iter__(self) -> Iterator[Ticks]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._batches))

    def edges(self, room: int, episodes: Sequence[Episode]) -> Indices:
        """The first tick of each of at most `room` buckets, then the number of ticks.

        Half of the room goes to single ticks around the first of `episodes`.
        """
        if self.ticks <= room:
            return np.arange(self.ticks + 1)
        edges = {self.ticks}
        for episode in episodes:
            start = max(episode.first_tick - self._lead_in, 0)
            stop = min(episode.last_tick, episode.first_tick + 2 * self._lead_in) + self._lead_in
            close_up = np.setdiff1d(np.arange(start, min(stop, self.ticks)), list(edges))
            nearest = close_up[np.argsort(np.abs(close_up - episode.first_tick), kind="stable")]
            edges.update(nearest[: max(room // 2 - len(edges), 0)].tolist())
            if len(edges) >= room // 2:
                break
        width = math.ceil(self.ticks / max(room - len(edges), 1))
        return np.array(sorted(edges.union(range(0, self.ticks, width))))


def _by_vehicle(batch: Batch, vehicles: Indices) -> Ticks:
    column_of = {name: column for column, name in enumerate(batch.vehicles)}
    ends = np.array([column_of[name] for pair in batch.pairs for name in pair], dtype=np.intp)
    tick, pair = batch.rows.tick, batch.rows.column
    ahead, behind = ends[2 * pair], ends[2 * pair + 1]
    leader = np.full(batch.speed.shape, NOBODY, np.int32)
    leader[tick, behind] = np.where(batch.follows[tick, pair], ahead, NOBODY)
    levels = np.full(batch.speed.shape, ABSENT, np.uint8)
    levels[tick, behind] = batch.levels[tick, pair]
    risk = np.full((*batch.speed.shape, len(RISK_COLUMNS)), np.nan, np.float32)
    risk[tick, behind] = batch.risk[tick, pair]

    gap_levels = levels.copy()
    for row, (meetings, alerts) in enumerate(zip(batch.meetings, batch.alerts, strict=True)):
        for meeting in meetings:
            cells = row, [column_of[name] for name in meeting[:2]], _PROBABILITY
            risk[cells] = np.fmax(risk[cells], meeting.probability)
        if not any(alert.source in ("meeting", "contact") for alert in alerts):
            continue
        gap_levels[row] = Level.OK
        for level, _, _, source, *names in alerts:
            # A held alert may name a vehicle that has left.
            first, second = (column_of.get(name, NOBODY) for name in names)
            follows = NOBODY not in (first, second) and leader[row, second] == first
            if follows and source != "meeting":
                gap_levels[row, second] = level
            elif source in ("meeting", "contact"):
                for column in {first, second} - {NOBODY}:
                    if levels[row, column] != Level.CRITICAL:
                        levels[row, column] = level
    states = batch.heading, batch.speed, batch.beliefs.probability, batch.responses.probability
    return Ticks(
        *(batch.first_tick, batch.level, batch.crossing, batch.meetings, vehicles),
        *(leader, levels, gap_levels, risk, batch.position),
        *(values.astype(np.float32) for values in states),
    )


def half(values: NDArray[Any]) -> NDArray[np.float16]:
    """Three digits are all that a chart shows. What is too large for them stays finite."""
    clipped = np.clip(values, -_LARGEST_HALF, _LARGEST_HALF)
    return np.where(np.isinf(values), values, clipped).astype("<f2")
