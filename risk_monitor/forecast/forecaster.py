"""Joining ordinary driving and emergencies into one distribution."""

import numpy as np

from risk_monitor.forecast.distribution import Reader
from risk_monitor.forecast.emergency import Emergency
from risk_monitor.forecast.habit import Habit
from risk_monitor.records import Beliefs, Forecast, Snapshot, Topology
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

KEPT = 0.8
"""Fitted to ordinary driving, the habit overshoots in an emergency. It keeps at least this share
of the simulated gap, which is that of a follower who does little more than it must."""


class Forecaster:
    """A follower drives as it has been seen to, but not into its margin: there it brakes.

    So in each scenario the smallest gap is the habit's, held at half the margin, unless the
    simulated emergency shows that the follower cannot hold even that. Then it is the emergency's.
    """

    def __init__(self, settings: Settings, upstream: bool = True) -> None:
        self._settings = settings
        self._habit = Habit(settings, upstream)
        self._emergency = Emergency(settings, upstream)
        self._reader = Reader(settings.epsilon)
        self._topology = Topology.line(())
        self._time = -np.inf

    def update(self, snapshot: Snapshot, beliefs: Beliefs) -> Forecast:
        if len(snapshot.gap) == 0:
            return Forecast(snapshot.gap, snapshot.gap, snapshot.gap)
        if snapshot.topology is not self._topology:
            rows = RowMap(self._topology.pairs, snapshot.pairs)
            self._habit.rearrange(rows)
            self._emergency.rearrange(rows)
            self._topology = snapshot.topology
        settings = self._settings
        dt = min(snapshot.time - self._time, max(settings.stale_after, 1 / settings.rate))
        self._time = snapshot.time

        held = np.minimum(snapshot.gap, settings.margin / 2)[:, None]
        outcomes = np.maximum(self._habit.update(snapshot), held)
        if emergency := self._emergency.update(snapshot, beliefs.probability, dt):
            pairs, smallest = emergency
            # The worst emergencies take the place of the worst ordinary outcomes.
            smallest.sort(axis=1)
            habit = np.maximum(
                outcomes[pairs], np.minimum(smallest * KEPT, snapshot.gap[pairs, None])
            )
            outcomes[pairs] = np.where(smallest < held[pairs], smallest, habit)
        return self._reader.read(outcomes, snapshot.gap_std)
