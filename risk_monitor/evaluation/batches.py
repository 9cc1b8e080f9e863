"""Consecutive ticks stacked into arrays, so that scoring and writing cost little for each tick."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import (
    RISK_COLUMNS,
    Alert,
    Assessment,
    Encounter,
    Flags,
    Floats,
    Indices,
    Level,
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

    def table(self, values: Sequence[NDArray[Any]], absent: float = np.nan) -> NDArray[Any]:
        """(ticks, columns, ...) from one array for each tick."""
        flat = np.concatenate(values)
        table = np.full((*self.shape, *flat.shape[1:]), absent, flat.dtype)
        table[self.tick, self.column] = flat
        return table


@dataclass(frozen=True, slots=True)
class Batch:
    """Ticks with no jump in time. It has a column for each pair of any of them.

    Where that pair is absent, its numbers are NaN.
    """

    first_tick: int
    """How many ticks came before."""
    continues: bool
    """It follows the batch before by one tick."""
    time: Floats
    level: Indices
    """(ticks,) The platoon's."""
    alerts: list[tuple[Alert, ...]]
    encounters: list[tuple[Encounter, ...]]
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
    urgency: Floats

    vehicles: list[str]
    tracked: Indices
    """(ticks,) How many vehicles have a fresh speed."""
    assessments: Sequence[Assessment] = ()
    """The ticks themselves, for what has no column here."""

    def column(self, name: str) -> Floats:
        """(ticks, pairs) One of RISK_COLUMNS."""
        return self.risk[:, :, RISK_COLUMNS.index(name)]


def in_batches(assessments: Iterable[Assessment], rate: float) -> Iterator[Batch]:
    """Batches of bounded size. A change of pairs or vehicles ends none."""
    ticks: list[Assessment] = []
    pairs: set[Pair] = set()
    first_tick, continues = 0, False
    for now in assessments:
        if ticks:
            no_jump = 0 < now.time - ticks[-1].time < 1.5 / rate
            full = len(ticks) >= _FEWEST_TICKS and len(ticks) * len(pairs) >= _MOST_CELLS
            if full or len(ticks) >= _MOST_TICKS or not no_jump:
                yield _batch(ticks, first_tick, continues)
                ticks, pairs, first_tick, continues = [], set(), first_tick + len(ticks), no_jump
        if not ticks or now.snapshot.topology is not ticks[-1].snapshot.topology:
            pairs.update(now.snapshot.topology.pairs)
        ticks.append(now)
    if ticks:
        yield _batch(ticks, first_tick, continues)


def _batch(ticks: list[Assessment], first_tick: int, continues: bool) -> Batch:
    snapshots = [now.snapshot for now in ticks]
    pairs, rows = _cells([each.topology.pairs for each in snapshots])
    fleets = groupby(snapshot.vehicles for snapshot in snapshots)
    crossing = [
        (now.crossing.safe, now.crossing.safe_if_agreed) if now.crossing else (np.nan, np.nan)
        for now in ticks
    ]
    urgency = [now.snapshot.gap * np.nan if now.urgency is None else now.urgency for now in ticks]
    return Batch(
        first_tick=first_tick,
        continues=continues,
        time=np.array([snapshot.time for snapshot in snapshots]),
        level=np.array([int(now.level) for now in ticks], dtype=np.intp),
        alerts=[now.alerts for now in ticks],
        encounters=[now.encounters for now in ticks],
        crossing=np.array(crossing),
        pairs=pairs,
        rows=rows,
        levels=rows.table([now.levels for now in ticks], ABSENT),
        follows=rows.table([snapshot.topology.follows for snapshot in snapshots], False),
        risk=rows.table([now.risk for now in ticks]),
        urgency=rows.table(urgency),
        vehicles=list(dict.fromkeys(name for fleet, _ in fleets for name in fleet)),
        tracked=np.array([np.count_nonzero(np.isfinite(each.speed)) for each in snapshots]),
        assessments=ticks,
    )


def numbered(keys: Iterable[_Key], numbers: dict[_Key, int]) -> Indices:
    """The number of each key. One that is new to `numbers` gets the next."""
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _cells(keys: list[tuple[_Key, ...]]) -> tuple[list[_Key], Cells]:
    """A column for each of the keys of any tick, and where each tick's values go."""
    numbers: dict[_Key, int] = {}
    columns = [np.tile(numbered(same, numbers), len(list(run))) for same, run in groupby(keys)]
    tick = np.repeat(np.arange(len(keys)), list(map(len, keys)))
    return list(numbers), Cells(tick, np.concatenate(columns), (len(keys), len(numbers)))
