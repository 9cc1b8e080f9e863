"""Putting rows in order of time, in bounded memory."""

import marshal
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from math import inf
from typing import IO

from risk_monitor.errors import InputError
from risk_monitor.recordings.merge import merge_by_time
from risk_monitor.records import Sample, arrival

RUN_SIZE = 50_000
_BATCH_SIZE = 100
_SECOND_RUN = 20
"""This many rising times within a span that a vehicle has covered mean a second run."""


@dataclass(slots=True)
class _History:
    first: float
    last: float
    before_last: float
    steps_back: int = 0
    covered_until: float = -inf
    repeats: int = 0
    restart_row: int = 0


def needs_sorting(times: Iterable[tuple[int, str, float]]) -> bool:
    """Whether a table, given as (row number, vehicle, time), must be sorted.

    Sorting a table whose time starts again would shuffle two drives into one. It is left as it
    is if it is in order otherwise, and refused if not.
    """
    histories: dict[str, _History] = {}
    latest, steps_back, restart = -inf, 0, None
    for row, vehicle, time in times:
        steps_back += time < latest
        latest = time
        own = histories.get(vehicle)
        if own is None:
            own = histories[vehicle] = _History(time, time, time)
        if time < own.last:
            own.steps_back += 1
            # The time before the last, so that one wild time does not count as a span covered.
            own.covered_until, own.repeats, own.restart_row = own.before_last, 0, row
        if time < own.covered_until and time >= own.first:
            own.repeats += 1
            if own.repeats >= _SECOND_RUN and not restart:
                restart = vehicle, own.restart_row
        own.before_last, own.last = own.last, time
    if restart and steps_back > max(own.steps_back for own in histories.values()):
        raise InputError(
            f"the time{' of ' * bool(restart[0])}{restart[0]} starts again in row {restart[1]}, "
            "so the table may hold several runs; split it, or sort it by time"
        )
    return steps_back > 0 and not restart


class SortedSamples:
    """A stable external merge sort by arrival, through a temporary file.

    With SQLite's sort, such a table takes twice as long to read, and over twice the disk.
    """

    def __init__(self, samples: Iterator[Sample]) -> None:
        self._samples = samples
        self._written = self._read = 0

    def progress(self) -> float:
        """The share that has been given out, from 0 to 1."""
        return self._read / (self._written or 1)

    def __iter__(self) -> Iterator[Sample]:
        with tempfile.TemporaryFile() as spool:
            runs = []
            while run := sorted(islice(self._samples, RUN_SIZE), key=arrival):
                start = self._written
                for at in range(0, len(run), _BATCH_SIZE):
                    batch = marshal.dumps(list(map(tuple, run[at : at + _BATCH_SIZE])))
                    self._written += spool.write(len(batch).to_bytes(4, "little") + batch)
                runs.append((arrival(run[0]), partial(self._read_run, spool, start, self._written)))
                del run
            yield from merge_by_time(runs, arrival)

    def _read_run(self, spool: IO[bytes], at: int, end: int) -> Iterator[Sample]:
        while at < end:
            spool.seek(at)
            size = int.from_bytes(spool.read(4), "little")
            at += 4 + size
            self._read += 4 + size
            yield from map(Sample._make, marshal.loads(spool.read(size)))
