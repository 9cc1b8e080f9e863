"""A folder of results, of any release, as one number for each run and measure."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from math import inf, isfinite, nan
from operator import itemgetter
from pathlib import Path

import numpy as np

from risk_monitor.errors import InputError
from risk_monitor.evaluation.comparison import measures
from risk_monitor.evaluation.results.folders import (
    SUMMARY,
    Summary,
    is_set_aside,
    read_summary,
    result_folders,
)
from risk_monitor.evaluation.results.index import failures_in

ENCOUNTERS = "encounters.csv"
Values = dict[str, float]
"""One run's, by the key of each measure that it has."""


@dataclass
class Folder:
    """One side of a comparison."""

    path: Path
    runs: dict[str, Path]
    summaries: dict[str, Summary]
    failed: list[str] = field(default_factory=list)
    """The inputs that could not be replayed."""
    set_aside: list[str] = field(default_factory=list)

    @classmethod
    def open(cls, path: Path) -> "Folder":
        """`path` is the --out of a replay, or the folder of one run."""
        if not path.is_dir():
            raise InputError(f"{path}: is no folder; give the --out of `risk-monitor replay`")
        if (path / SUMMARY).exists():
            return cls(path, {path.resolve().name: path}, {path.resolve().name: read_summary(path)})
        found = result_folders(path)
        # What stands under the name of an input that failed is left from an earlier replay.
        failed = [one["name"] for one in failures_in(path) if SUMMARY not in one["error"]]
        runs = {one.name: one for one in found if not (is_set_aside(one) or one.name in failed)}
        if not runs:
            raise InputError(f"{path}: holds no results; write them with `risk-monitor replay`")
        summaries = {name: read_summary(folder) for name, folder in runs.items()}
        return cls(path, runs, summaries, failed, [one.name for one in found if is_set_aside(one)])

    @property
    def has_encounters(self) -> bool:
        """Early releases wrote only the gaps of followers."""
        return all(ENCOUNTERS in summary["files"] for summary in self.summaries.values())

    def measure(self, name: str, *, with_encounters: bool) -> Values:
        """Reads the run's tables."""
        summary, ticks = self.summaries[name], _Ticks()
        ticks.read_risk(self.runs[name] / "risk.csv")
        if with_encounters:
            ticks.read_encounters(self.runs[name] / ENCOUNTERS)
        hours = ticks.vehicle_ticks / summary["settings"]["rate"] / 3600
        alerts = summary["episodes"]["WARNING"] + summary["episodes"]["CRITICAL"]
        # A silence that was skipped is blind time, but no part of the duration.
        blind = min(summary["blind_time"] / summary["duration"], 1)
        # The summary's also counts those that passed each other without an encounter.
        least = summary.get("min_clearance") if with_encounters else summary["min_gap"]
        values = {
            measures.CONTACTS: summary["contacts"],
            measures.ALERTS: alerts / hours if hours else nan,
            measures.LEAST_CLEARANCE: nan if least is None else float(least),
            measures.LOW_CLEARANCE: _low(ticks.clearance),
            measures.LOW_MARGIN: _low(ticks.margin),
            measures.BLIND: 100 * (blind if summary["assessed_share"] else 1),
        }
        return {one.key: float(value) for one, value in values.items() if isfinite(value)}


class _Ticks:
    """The least clearance and margin of each tick, by its time.

    A quantile over all rows would instead move with the number of vehicles that are far apart.
    """

    def __init__(self) -> None:
        self.clearance: dict[str, float] = {}
        self.margin: dict[str, float] = {}
        self.vehicle_ticks = 0

    def read_risk(self, path: Path) -> None:
        for time, rows in _by_tick(path, ("leader", "follower", "level", "gap")):
            self.vehicle_ticks += len(
                {row[role] for row in rows for role in ("leader", "follower")}
            )
            _lower(self.clearance, time, rows, "gap", path)
            _lower(self.margin, time, rows, "stopping_margin", path)

    def read_encounters(self, path: Path) -> None:
        for time, rows in _by_tick(path, ("level", "clearance")):
            _lower(self.clearance, time, rows, "clearance", path)


def _by_tick(path: Path, needed: tuple[str, ...]) -> Iterator[tuple[str, list[dict[str, str]]]]:
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as stream:
            reader = csv.DictReader(stream)
            if not {"time", *needed} <= set(reader.fieldnames or ()):
                raise _damaged(path)
            for time, rows in groupby(reader, itemgetter("time")):
                yield time, list(rows)
    except (OSError, csv.Error):
        raise _damaged(path) from None


def _lower(
    least: dict[str, float], time: str, rows: list[dict[str, str]], column: str, path: Path
) -> None:
    """Take in the column's values, but for those that the monitor did not trust."""
    try:
        found = [
            float(row[column]) for row in rows if row.get(column) and row["level"] != "UNKNOWN"
        ]
    except ValueError:
        raise _damaged(path) from None
    if found := list(filter(isfinite, found)):
        least[time] = min(least.get(time, inf), *found)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path}: is missing or not as a replay wrote it; replay that run again")


def _low(by_tick: dict[str, float]) -> float:
    return float(np.quantile(list(by_tick.values()), measures.LOW_QUANTILE)) if by_tick else nan
