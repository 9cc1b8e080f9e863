"""The report's curves, reduced to a fixed size without losing an extreme.

Ticks are grouped into buckets, each of which keeps the worst of its values. Around the worst
episodes a bucket is a single tick. Those are known only at the end, so the ticks wait on disk.
"""

import math
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from risk_monitor.evaluation.batches import Batch, Pair
from risk_monitor.evaluation.scoring.episodes import Episode
from risk_monitor.records import Floats, Indices
from risk_monitor.settings import Settings

BYTE_BUDGET = 4_800_000
"""Before compression, so that the page stays under 10 MB even if nothing compresses."""
NO_BELIEF = 255
_MOST_BUCKETS = 40_000
_PAIR_CURVES = {
    "gap": ("gap", np.fmin),
    "widest_gap": ("gap", np.fmax),
    "gap_at_risk": ("gap_at_risk", np.fmin),
    "probability": ("collision_probability", np.fmax),
    "cascade": ("cascade_risk", np.fmax),
    "barrier": ("barrier_bound", np.fmax),
}
_PLATOON_CURVES = {"top_probability": np.fmax, "safe": np.fmin, "safe_if_agreed": np.fmin}
_LARGEST_HALF = float(np.finfo(np.float16).max)


@dataclass(frozen=True)
class Series:
    pairs: Sequence[Pair]
    vehicles: Sequence[str]
    models: Sequence[str]
    stretches: list[tuple[int, float]]
    """The first tick and time of each stretch in which the clock does not jump."""
    arrays: dict[str, NDArray[Any]]
    """Each (rows, buckets); `edges` holds every bucket's first tick, then the number of ticks.

    `levels` and `platoon_levels` have a bit for each Level that occurred.
    """


class Spool:
    def __init__(self, folder: Path, settings: Settings) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - see close
        self._lead_in = max(round(2 * settings.horizon * settings.rate), 1)
        self._batches = self._ticks = 0
        self._models: tuple[str, ...] = ()
        self._stretches: list[tuple[int, float]] = []

    def close(self) -> None:
        self._file.close()

    def add(self, batch: Batch) -> None:
        if not batch.continues:
            self._stretches.append((batch.first_tick, float(batch.time[0])))
        self._batches, self._ticks = self._batches + 1, self._ticks + len(batch.time)
        self._models = batch.models
        small: dict[str, Any] = {
            "risk": _half(batch.risk),
            "beliefs": _half(batch.beliefs),
            "levels": batch.levels.astype(np.uint8),
        }
        pickle.dump(replace(batch, alerts=[], **small), self._file)

    def reduce(self, pairs: Sequence[Pair], episodes: Sequence[Episode]) -> Series:
        """The curves of `pairs` and their vehicles, in full detail around the first `episodes`."""
        vehicles = list(dict.fromkeys(name for pair in pairs for name in pair))
        bytes_each = (2 * len(_PAIR_CURVES) + 1) * len(pairs) + len(vehicles) * len(self._models)
        room = min(BYTE_BUDGET // (bytes_each + 2 * len(_PLATOON_CURVES) + 5), _MOST_BUCKETS)
        buckets = _Buckets(self._edges(room, episodes), pairs, vehicles, len(self._models))
        for batch in self._replayed():
            buckets.add(batch)
        return Series(pairs, vehicles, self._models, self._stretches, buckets.arrays())

    def _replayed(self) -> Iterator[Batch]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._batches))

    def _edges(self, room: int, episodes: Sequence[Episode]) -> Indices:
        if self._ticks <= room:
            return np.arange(self._ticks + 1)
        edges = {self._ticks}
        for episode in episodes:
            start = max(episode.first_tick - self._lead_in, 0)
            stop = min(episode.last_tick, episode.first_tick + 2 * self._lead_in) + self._lead_in
            close_up = set(range(start, min(stop, self._ticks))) - edges
            if len(edges) + len(close_up) <= room // 2:
                edges |= close_up
        width = math.ceil(self._ticks / max(room - len(edges), 1))
        return np.array(sorted(edges.union(range(0, self._ticks, width))))


class _Buckets:
    def __init__(
        self, edges: Indices, pairs: Sequence[Pair], vehicles: Sequence[str], models: int
    ) -> None:
        self._edges, count = edges, len(edges) - 1
        self._pair_rows = {pair: row for row, pair in enumerate(pairs)}
        self._vehicle_rows = {name: row for row, name in enumerate(vehicles)}
        widths = dict.fromkeys(_PAIR_CURVES, len(pairs)) | dict.fromkeys(_PLATOON_CURVES, 1)
        self._curves = {
            name: np.full((count, width), np.nan, np.float32) for name, width in widths.items()
        }
        self._levels = np.zeros((count, len(pairs)), np.uint8)
        self._platoon_levels = np.zeros((count, 1), np.uint8)
        self._belief_sums = np.zeros((count, len(vehicles), models), np.float32)

    def add(self, batch: Batch) -> None:
        ticks = batch.first_tick + np.arange(len(batch.time))
        bucket = np.searchsorted(self._edges, ticks, side="right") - 1
        starts = np.flatnonzero(np.diff(bucket, prepend=-1))
        span = slice(bucket[0], bucket[-1] + 1)

        def merge(into: NDArray[Any], rows: list[int], how: np.ufunc, values: NDArray[Any]) -> None:
            into[span, rows] = how(
                into[span, rows], how.reduceat(values.astype(into.dtype), starts)
            )

        columns, rows = _shown(batch.pairs, self._pair_rows)
        for name, (source, extreme) in _PAIR_CURVES.items():
            merge(self._curves[name], rows, extreme, batch.column(source)[:, columns])
        merge(self._levels, rows, np.bitwise_or, 1 << batch.levels[:, columns])
        top = np.fmax.reduce(batch.column("collision_probability"), axis=1, initial=np.nan)
        for name, values in zip(_PLATOON_CURVES, (top, *batch.crossing.T), strict=True):
            merge(self._curves[name], [0], _PLATOON_CURVES[name], values[:, None])
        merge(self._platoon_levels, [0], np.bitwise_or, 1 << batch.level[:, None])
        columns, rows = _shown(batch.vehicles, self._vehicle_rows)
        merge(self._belief_sums, rows, np.add, np.nan_to_num(batch.beliefs[:, columns]))

    def arrays(self) -> dict[str, NDArray[Any]]:
        total = self._belief_sums.sum(axis=2, keepdims=True)
        shares = np.rint((NO_BELIEF - 1) * self._belief_sums / np.maximum(total, 1e-9))
        beliefs = np.where(total > 0, shares, NO_BELIEF).astype(np.uint8)
        return {
            "edges": self._edges.astype("<u4")[None],
            **{name: _half(curve).T for name, curve in self._curves.items()},
            "levels": self._levels.T,
            "platoon_levels": self._platoon_levels.T,
            "beliefs": beliefs.reshape(len(beliefs), -1).T,
        }


def _shown(keys: Sequence[Any], rows: dict[Any, int]) -> tuple[list[int], list[int]]:
    """The places in `keys` of those that have a row, and their rows."""
    places = [place for place, key in enumerate(keys) if key in rows]
    return places, [rows[keys[place]] for place in places]


def _half(values: Floats | NDArray[np.float32]) -> NDArray[np.float16]:
    """Three digits are all that a chart shows. What is too large for them stays finite."""
    clipped = np.clip(values, -_LARGEST_HALF, _LARGEST_HALF)
    return np.where(np.isinf(values), values, clipped).astype("<f2")
