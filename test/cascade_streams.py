"""Streams of snapshots with chosen gaps, for the tests of cascading risk."""

from dataclasses import replace
from functools import cache

import numpy as np

from risk_monitor import load_settings
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.scene import Scene
from risk_monitor.simulation.consensus import ConsensusPlatoon
from risk_monitor.tracking import Tracker

CONTROL = {"graph": "path", "delay": 0.2, "beta": 1.0}
PERIOD = 0.5


@cache
def long_run():
    """The model of five vehicles, and (samples, pairs) of their gaps and closing speeds."""
    platoon = ConsensusPlatoon(5, 1, **CONTROL, noise=0.3, spacing=10.0)
    gaps, closing = [], []
    for _ in range(8000):
        platoon.move(PERIOD)
        gaps.append(platoon.gap)
        closing.append(np.diff(platoon.speed))
    return platoon.model, np.array(gaps[40:]), np.array(closing[40:])


@cache
def _blank(vehicles):
    settings = load_settings(None, {"vehicles": vehicles})
    return Scene(settings).update(Tracker(settings).tracks(0.0))


class Stream:
    """Feeds an estimator twice a second. A gap of NaN is a pair that cannot be seen."""

    def __init__(self, settings=None, **cascade):
        settings = load_settings(None, {"rate": 1 / PERIOD, "cascade": cascade, **(settings or {})})
        self.estimator = CascadeEstimator(settings)
        self.time = 0.0

    def tick(self, gap, closing=0.0, speed=20.0, vehicles=None):
        gap = np.array(gap, dtype=float)
        self.time += PERIOD
        snapshot = replace(
            _blank(tuple(vehicles or (f"v{number + 1}" for number in range(len(gap) + 1)))),
            time=self.time,
            gap=gap,
            gap_std=np.full(len(gap), 1e-3),
            closing_speed=closing + np.zeros(len(gap)),
            pair_speed=np.full((2, len(gap)), speed),
            usable=~np.isnan(gap),
            blind=dict.fromkeys(np.flatnonzero(np.isnan(gap)).tolist(), "stale"),
        )
        return self.estimator.update(snapshot)

    def feed(self, gaps, closing=None, **same):
        closing = np.zeros(len(gaps)) if closing is None else closing
        return [self.tick(*row, **same) for row in zip(gaps, closing, strict=True)]
