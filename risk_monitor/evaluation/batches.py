"""Runs of ticks as arrays, so that what follows the monitor costs little for each tick."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from risk_monitor.records import RISK_COLUMNS, Alert, Assessment, Floats, Indices

Pair = tuple[str, str]
_MOST_TICKS = 512
_MOST_ROWS = 16_384


@dataclass(frozen=True, slots=True)
class Batch:
    """Consecutive ticks with the same vehicles."""

    first_tick: int
    """How many ticks came before."""
    continues: bool
    """It follows the batch before by one tick, with no jump in time."""
    vehicles: tuple[str, ...]
    models: tuple[str, ...]
    time: Floats
    level: Indices
    """(ticks,) The platoon's."""
    levels: Indices
    """(ticks, pairs)."""
    risk: Floats
    """(ticks, pairs, RISK_COLUMNS)."""
    beliefs: Floats
    """(ticks, vehicles, models)."""
    crossing: Floats
    """(ticks, 2) `safe` and `safe_if_agreed`."""
    alerts: list[tuple[Alert, ...]]

    @property
    def pairs(self) -> list[Pair]:
        return list(pairwise(self.vehicles))

    def column(self, name: str) -> Floats:
        """(ticks, pairs)."""
        return self.risk[:, :, RISK_COLUMNS.index(name)]


def in_batches(assessments: Iterable[Assessment], rate: float) -> Iterator[Batch]:
    run: list[Assessment] = []
    done, continues, room = 0, False, 0
    for now in assessments:
        if run:
            follows = 0 < now.time - run[-1].time < 1.5 / rate
            if not follows or len(run) == room or now.vehicles != run[0].vehicles:
                yield _stack(run, done, continues)
                run, done, continues = [], done + len(run), follows
        if not run:
            room = max(min(_MOST_TICKS, _MOST_ROWS // max(len(now.vehicles), 1)), 32)
        run.append(now)
    if run:
        yield _stack(run, done, continues)


def _stack(run: list[Assessment], first_tick: int, continues: bool) -> Batch:
    crossing = np.full((len(run), 2), np.nan)
    for row, now in enumerate(run):
        if now.crossing:
            crossing[row] = now.crossing.safe, now.crossing.safe_if_agreed
    return Batch(
        first_tick=first_tick,
        continues=continues,
        vehicles=run[0].vehicles,
        models=run[0].beliefs.models,
        time=np.array([now.time for now in run]),
        level=np.array([int(now.level) for now in run], dtype=np.intp),
        levels=np.array([now.levels for now in run]),
        risk=np.array([now.risk for now in run]),
        beliefs=np.array([now.beliefs.probability for now in run]),
        crossing=crossing,
        alerts=[now.alerts for now in run],
    )
