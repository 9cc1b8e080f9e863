"""The tables of a replay, kept on disk until it is known which moments matter."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from risk_monitor.evaluation.batches import Batch
from risk_monitor.evaluation.report.rows import tables
from risk_monitor.evaluation.report.tables import Table, joined
from risk_monitor.records import Points
from risk_monitor.settings import Settings


class Shape(NamedTuple):
    """One vehicle's `outline` and `radius`, as in Bodies."""

    outline: Points
    radius: float


class Spool:
    """Call `add` with each batch, and then read the tables of rows.py."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 - see close
        self._offsets: defaultdict[str, list[int]] = defaultdict(list)
        self.rate = settings.rate
        self.horizon = max(round(settings.horizon * settings.rate), 1)
        """In ticks."""
        self.ticks = self.vehicle_ticks = 0
        self.numbers: dict[str, int] = {}
        """Each vehicle's, counting up as they appear."""
        self.shapes: dict[str, Shape] = {}
        self.last_order: tuple[str, ...] = ()
        """The vehicles of the last tick, front to back."""
        self.stretches: list[tuple[int, float]] = []
        """The first tick and time of each stretch in which the clock does not jump."""

    def close(self) -> None:
        self._file.close()

    def add(self, batch: Batch) -> None:
        """Keep a batch of ticks for the report."""
        if not batch.continues:
            self.stretches.append((batch.first_tick, batch.assessments[0].time))
        for name, table in tables(batch, self.numbers).items():
            self._offsets[name].append(self._file.tell())
            pickle.dump(table, self._file)
        self.ticks += len(batch.assessments)
        self.vehicle_ticks += sum(len(now.vehicles) for now in batch.assessments)
        self.last_order = batch.assessments[-1].vehicles
        latest = {now.vehicles: now.snapshot.bodies for now in batch.assessments}
        for names, bodies in latest.items():
            shapes = map(Shape, bodies.outline, bodies.radius.tolist())
            self.shapes.update(zip(names, shapes, strict=True))

    def parts(self, name: str) -> Iterator[Table]:
        """One table, a batch at a time."""
        for offset in self._offsets[name]:
            self._file.seek(offset)
            yield pickle.load(self._file)

    def whole(self, name: str) -> Table:
        """For a table with at most one row for each tick. The others may not fit in memory."""
        return joined(self.parts(name))

    def time(self, tick: int) -> float:
        """On the recording's clock, s."""
        first, time = max(each for each in self.stretches if each[0] <= tick)
        return time + (tick - first) / self.rate
