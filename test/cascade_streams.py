"""Streams of snapshots with chosen gaps, for the tests of cascading risk."""

from dataclasses import fields, replace
from functools import cache
from itertools import pairwise

import numpy as np

from risk_monitor import load_settings
from risk_monitor.cascade.online import CascadeEstimator
from risk_monitor.records import Snapshot, Topology
from risk_monitor.simulation.consensus import ConsensusPlatoon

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


_line = cache(Topology.line)


def lines(*runs, apart=()):
    """A run names a line by letters; "abca" is a ring. `apart` pairs do not follow."""
    pairs = [pair for run in runs for pair in pairwise(run)] + list(apart)
    names = tuple(sorted({name for pair in pairs for name in pair}))
    leader, follower = np.array([[names.index(name) for name in pair] for pair in pairs]).T
    return Topology(names, leader, follower, np.arange(len(pairs)) < len(pairs) - len(apart))


class Stream:
    """Feeds an estimator twice a second. A gap of NaN is a pair that cannot be seen."""

    def __init__(self, settings=None, **cascade):
        cascade = {"warning": 0.5, **cascade}
        settings = load_settings(None, {"rate": 1 / PERIOD, "cascade": cascade, **(settings or {})})
        self.estimator = CascadeEstimator(settings)
        self.time = 0.0

    def tick(self, gap, closing=0.0, speed=20.0, vehicles=None, topology=None):
        gap = np.array(gap, dtype=float)
        self.time += PERIOD
        names = tuple(vehicles or (f"v{number + 1}" for number in range(len(gap) + 1)))
        topology = topology or _line(names)
        snapshot = Snapshot(**dict.fromkeys(field.name for field in fields(Snapshot)))
        snapshot = replace(
            snapshot,
            topology=topology,
            time=self.time,
            gap=gap,
            gap_std=np.full(len(gap), 1e-3),
            closing_speed=closing + np.zeros(len(gap)),
            pair_speed=np.full((2, len(gap)), speed),
            usable=~np.isnan(gap) & topology.follows,
            blind=dict.fromkeys(np.flatnonzero(np.isnan(gap)).tolist(), "stale"),
        )
        return self.estimator.update(snapshot)

    def feed(self, gaps, closing=None, **same):
        closing = np.zeros(len(gaps)) if closing is None else closing
        return [self.tick(*row, **same) for row in zip(gaps, closing, strict=True)]
