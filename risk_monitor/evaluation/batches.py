"""Consecutive ticks stacked into arrays, so that scoring and writing cost little for each tick."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import (
    RISK_COLUMNS,
    Alert,
    Assessment,
    Beliefs,
    Flags,
    Floats,
    Indices,
    Level,
    Meeting,
    Snapshot,
    Topology,
)

Pair = tuple[str, str]
"""The names of a leader and its follower."""
ABSENT = len(Level)
"""In place of a level, at a tick at which two vehicles are no pair."""

_MOST_TICKS, _FEWEST_TICKS = 512, 32
_MOST_CELLS = 16_384
_Key = TypeVar("_Key", bound=Hashable)


class Cells(NamedTuple):
    """Where the values of successive ticks, laid end to end, go in a (ticks, columns) table."""

    tick: Indices
    column: Indices
    shape: tuple[int, int]
    in_order: bool = False
    """Every tick has every column, in the table's order."""

    def table(self, values: Sequence[NDArray[Any]], absent: float = np.nan) -> NDArray[Any]:
        """(ticks, columns, ...) from one array for each tick."""
        flat = np.concatenate(values)
        if self.in_order:
            return flat.reshape(*self.shape, *flat.shape[1:])
        table = np.full((*self.shape, *flat.shape[1:]), absent, flat.dtype)
        table[self.tick, self.column] = flat
        return table


@dataclass(frozen=True, slots=True)
class Batch:
    """Ticks with no jump in time. It has a column for each pair and vehicle of any of them.

    Where that pair or vehicle is absent, its numbers are NaN.
    """

    first_tick: int
    """How many ticks came before."""
    continues: bool
    """It follows the batch before by one tick."""
    time: Floats
    level: Indices
    """(ticks,) The platoon's."""
    alerts: list[tuple[Alert, ...]]
    meetings: list[tuple[Meeting, ...]]
    crossing: Floats
    """(ticks, 2) `safe` and `safe_if_agreed`."""

    pairs: list[Pair]
    rows: Cells
    """The rows of risk.csv, in their order."""
    levels: Indices
    """(ticks, pairs) A Level's value, or ABSENT."""
    follows: Flags
    risk: Floats
    """(ticks, pairs, RISK_COLUMNS)."""

    vehicles: list[str]
    x: Floats
    """(ticks, vehicles), as are the next three."""
    y: Floats
    heading: Floats
    speed: Floats
    sizes: dict[str, list[float]]
    """Each vehicle's length and width."""
    beliefs: Beliefs
    """Its `probability` is (ticks, vehicles, models), as is that of `responses`."""
    responses: Beliefs

    def column(self, name: str) -> Floats:
        """(ticks, pairs) One of RISK_COLUMNS."""
        return self.risk[:, :, RISK_COLUMNS.index(name)]


def in_batches(assessments: Iterable[Assessment], rate: float) -> Iterator[Batch]:
    """Batches of bounded size. A change of pairs or vehicles ends none."""
    builder = _Builder(0, continues=False)
    for now in assessments:
        if builder.ticks:
            continues = 0 < now.time - builder.ticks[-1].time < 1.5 / rate
            if not continues or len(builder.ticks) >= builder.room:
                yield builder.batch()
                builder = _Builder(builder.first_tick + len(builder.ticks), continues=continues)
        builder.add(now)
    if builder.ticks:
        yield builder.batch()


class _Builder:
    def __init__(self, first_tick: int, *, continues: bool) -> None:
        self.first_tick, self._continues = first_tick, continues
        self.ticks: list[Assessment] = []
        self.room = _MOST_TICKS
        self._topology: Topology | None = None
        self._pairs: dict[Pair, int] = {}
        self._vehicles: dict[str, int] = {}
        self._sizes: dict[str, list[float]] = {}
        self._columns: list[tuple[Indices, Indices]] = []
        """For each tick, the columns of its pairs and of its vehicles."""

    def add(self, now: Assessment) -> None:
        self.ticks.append(now)
        if (topology := now.snapshot.topology) is self._topology:
            self._columns.append(self._columns[-1])
            return
        self._topology = topology
        self._columns.append(
            (numbered(topology.pairs, self._pairs), numbered(topology.vehicles, self._vehicles))
        )
        if len(self._vehicles) > len(self._sizes):
            self._sizes |= _sizes(now.snapshot)
        widest = max(len(self._pairs), len(self._vehicles), 1)
        self.room = max(min(_MOST_TICKS, _MOST_CELLS // widest), _FEWEST_TICKS)

    def batch(self) -> Batch:
        ticks, snapshots = self.ticks, [now.snapshot for now in self.ticks]
        pair_columns, vehicle_columns = zip(*self._columns, strict=True)
        rows = _cells(pair_columns, len(self._pairs))
        states = _cells(vehicle_columns, len(self._vehicles))
        crossing = np.full((len(ticks), 2), np.nan)
        for row, now in enumerate(ticks):
            if now.crossing:
                crossing[row] = now.crossing.safe, now.crossing.safe_if_agreed
        return Batch(
            first_tick=self.first_tick,
            continues=self._continues,
            time=np.array([snapshot.time for snapshot in snapshots]),
            level=np.array([int(now.level) for now in ticks], dtype=np.intp),
            alerts=[now.alerts for now in ticks],
            meetings=[now.meetings for now in ticks],
            crossing=crossing,
            pairs=list(self._pairs),
            rows=rows,
            levels=rows.table([now.levels for now in ticks], ABSENT),
            follows=rows.table([snapshot.topology.follows for snapshot in snapshots], False),
            risk=rows.table([now.risk for now in ticks]),
            vehicles=list(self._vehicles),
            **{
                name: states.table([getattr(snapshot, name) for snapshot in snapshots])
                for name in ("x", "y", "heading", "speed")
            },
            sizes=self._sizes | _sizes(snapshots[-1]),
            beliefs=_stacked([now.beliefs for now in ticks], vehicle_columns, states),
            responses=_stacked([now.responses for now in ticks], vehicle_columns, states),
        )


def numbered(keys: Iterable[_Key], numbers: dict[_Key, int]) -> Indices:
    """The number of each key. One that is new to `numbers` gets the next."""
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _sizes(snapshot: Snapshot) -> dict[str, list[float]]:
    sizes = np.nan_to_num(np.column_stack((snapshot.length, snapshot.width))).round(3)
    return dict(zip(snapshot.vehicles, sizes.tolist(), strict=True))


def _cells(columns: Sequence[Indices], width: int) -> Cells:
    tick = np.repeat(np.arange(len(columns)), list(map(len, columns)))
    column, shape = np.concatenate(columns), (len(columns), width)
    in_order = np.array_equal(tick * width + column, np.arange(len(columns) * width))
    return Cells(tick, column, shape, in_order)


def _stacked(beliefs: list[Beliefs | None], columns: Sequence[Indices], cells: Cells) -> Beliefs:
    models = next((belief.models for belief in beliefs if belief), ())
    if not models:
        return Beliefs((), np.empty((*cells.shape, 0)))
    values = [
        belief.probability if belief else np.full((len(present), len(models)), np.nan)
        for belief, present in zip(beliefs, columns, strict=True)
    ]
    return Beliefs(models, cells.table(values))
