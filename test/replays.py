"""Inputs for the tests of replay, and ways to read its results."""

import csv
import os
from itertools import pairwise
from math import nan
from unittest.mock import patch

import numpy as np

from risk_monitor import Sample, Settings
from risk_monitor.evaluation import replay_messages
from risk_monitor.evaluation.batches import Batch, Cells
from risk_monitor.evaluation.replay import Playback
from risk_monitor.evaluation.results.fleet import Job
from risk_monitor.records import RISK_COLUMNS
from risk_monitor.settings import load_settings

QUICK = {"certificate.enabled": False, "cascade.enabled": False}
QUICK_FLAGS = [f"--set={key}={value}" for key, value in QUICK.items()]
TABLES_AND_SUMMARY = {"alerts.csv", "encounters.csv", "limits.csv", "risk.csv", "summary.json"}


def quick_settings(**overrides) -> Settings:
    return load_settings(None, QUICK | overrides)


def driving(seconds=3.0, start=0.0, names=("v1", "v2"), gap=40.0, closing=0.0):
    """Samples at 10 Hz of 4.5 m cars at constant speeds, each `closing` faster than the last."""
    return [
        Sample(
            name,
            round(start + step / 10, 6),
            x=(10.0 + index * closing) * step / 10 - index * (gap + 4.5),
            speed=10.0 + index * closing,
        )
        for step in range(round(seconds * 10))
        for index, name in enumerate(names)
    ]


def crashing(**options):
    """The gap of 29.75 m closes at 5 m/s, so the first tick in contact is at 6 s."""
    return driving(6.1, gap=29.75, closing=5.0, **options)


def write_table(path, samples):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as stream:
        rows = ((s.time, s.vehicle, s.x, s.speed) for s in samples)
        csv.writer(stream).writerows([("time", "vehicle", "x", "speed"), *rows])
    return path


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in files}


def replay_ticks(ticks, folder):
    """The results of made-up assessments."""
    with patch.object(Playback, "assessments", lambda *_: iter(ticks)):
        return replay_messages([], folder, quick_settings())


def batches(size, *, vehicles=None, levels=None, alerts=None, first_tick=0, **columns):
    """Batches of `size` ticks at 10 Hz, of one line, from (ticks, pairs) columns of risk.csv."""
    ticks, pairs = shape = next(iter(columns.values())).shape
    risk = np.stack([columns.get(name, np.full(shape, nan)) for name in RISK_COLUMNS], axis=2)
    levels = np.zeros(shape, dtype=np.intp) if levels is None else levels
    vehicles = list(vehicles or (f"v{number + 1}" for number in range(pairs + 1)))
    for start in range(0, ticks, size):
        rows = slice(start, start + size)
        count = len(risk[rows])
        yield Batch(
            first_tick=first_tick + start,
            continues=first_tick + start > 0,
            time=(first_tick + np.arange(ticks)[rows]) / 10,
            level=levels[rows].max(axis=1),
            alerts=alerts[rows] if alerts else [()] * count,
            encounters=[()] * count,
            crossing=np.full((count, 2), nan),
            pairs=list(pairwise(vehicles)),
            rows=Cells(*np.indices((count, pairs)).reshape(2, -1), (count, pairs)),
            levels=levels[rows],
            follows=np.ones((count, pairs), dtype=bool),
            risk=risk[rows],
            urgency=columns.get("urgency", np.full(shape, nan))[rows],
            vehicles=vehicles,
            tracked=np.full(count, pairs + 1),
        )


class DyingJob(Job):
    """Ends its worker as a lack of memory would."""

    def run(self, on_progress=None):
        os._exit(1)
