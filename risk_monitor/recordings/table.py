"""Long tables and OpenACC files."""

import csv
from collections.abc import Iterator
from itertools import islice
from math import nan
from pathlib import Path

from risk_monitor.errors import InputError
from risk_monitor.records import Sample
from risk_monitor.settings import Settings


def _number(row: dict[str, str], column: str, default: float = nan) -> float:
    return float(row[column]) if row.get(column) else default


class Table:
    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.partial = path, ""
        self.notes: list[str] = []
        self._read = 0
        with path.open() as stream:
            top = list(islice(csv.reader(stream), 10))
        self._title_rows = next((i for i, r in enumerate(top) if {"time", "Time"} & set(r)), -1)
        if self._title_rows < 0:
            raise InputError(f"{path}: has no header; it needs the columns time, vehicle and x")
        cars = [int(name[5:]) for name in top[self._title_rows] if name.startswith("Speed")]
        self._cars = cars
        self.vehicles = tuple(f"v{i}" for i in range(min(cars), max(cars) + 1)) if cars else ()

    def progress(self) -> float:
        return self._read / self.path.stat().st_size

    def _lines(self) -> Iterator[str]:
        with self.path.open() as stream:
            for line in stream:
                self._read += len(line)
                yield line

    def messages(self) -> Iterator[Sample]:
        for row in csv.DictReader(islice(self._lines(), self._title_rows, None)):
            if not self._cars:
                yield Sample(
                    row["vehicle"],
                    _number(row, "time"),
                    _number(row, "x"),
                    _number(row, "y", 0.0),
                    _number(row, "speed"),
                    length=_number(row, "length"),
                )
            for car in self._cars:
                x, y, speed = (_number(row, f"{name}{car}") for name in ("E", "N", "Speed"))
                if x == x or speed == speed:
                    gap = _number(row, f"IVS{car - 1}")
                    yield Sample(f"v{car}", _number(row, "Time"), x, y, speed, gap=gap)
