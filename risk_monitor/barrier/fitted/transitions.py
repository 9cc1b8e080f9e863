"""From snapshots to transitions of one model step.

A pair's *reading* is its gap, its leader's speed and its follower's speed. Its *window* is the
readings now, one step ago and two steps ago, and then a 1. The present state, the state one step
ago and what drove the step between them are all linear in the window.
"""

import math
from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.timing import ROUNDING, Timing
from risk_monitor.records import Floats, Snapshot
from risk_monitor.rows import RowMap

STATES = ("gap", "closing_speed", "follower_speed", "leader_acceleration", "follower_acceleration")
"""The accelerations are means over the last step, which do not depend on a filter's tuning."""
DRIVERS = ("gap_slip", "leader_acceleration", "follower_acceleration")
"""The slip is the change of the gap that the speeds do not explain."""
WINDOW = 10
Pair = tuple[str, str]


class Kinematics(NamedTuple):
    """Matrices with next state = carry @ state + push @ drivers, and their rows of a window."""

    carry: Floats
    push: Floats
    now: Floats
    before: Floats
    drivers: Floats

    @classmethod
    def of(cls, step: float) -> "Kinematics":
        carry = np.diag([1.0, 1.0, 1.0, 0.0, 0.0])
        carry[0, 1] = -step
        half = step * step / 2
        push = np.array([[1, half, -half], [0, -step, step], [0, 0, step], [0, 1, 0], [0, 0, 1]])

        def state(rows: Floats) -> Floats:
            gap, leader, follower = rows[:3]
            return np.array([gap, follower - leader, follower, *(rows[1:3] - rows[4:6]) / step])

        now, before = state(np.eye(WINDOW)), state(np.eye(WINDOW)[3:])
        slip = now[0] - before[0] + step * (now[1] + before[1]) / 2
        return cls(carry, push, now, before, np.array([slip, now[3], now[4]]))


class Readings:
    """The ticks of the last two steps. They may come at uneven times."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._vehicles: tuple[str, ...] = ()
        self._times: list[float] = []
        self._readings: list[Floats] = []
        self.pairs: list[Pair] = []

    def arrange(self, snapshot: Snapshot) -> RowMap | None:
        """Follow a change of the platoon, and say how its pairs moved."""
        if snapshot.vehicles == self._vehicles:
            return None
        rows = RowMap(self.pairs, snapshot.pairs)
        self._vehicles, self.pairs = snapshot.vehicles, snapshot.pairs
        self._readings = [rows.carry(reading, np.nan) for reading in self._readings]
        return rows

    def add(self, snapshot: Snapshot) -> None:
        reading = np.empty((len(self.pairs), 3))
        reading[:, 0], reading[:, 1:] = snapshot.gap, snapshot.pair_speed.T
        reading[~snapshot.usable] = np.nan
        if self._times and snapshot.time <= self._times[-1]:
            later = bisect_left(self._times, snapshot.time)
            del self._times[later:], self._readings[later:]
        self._times.append(snapshot.time)
        self._readings.append(reading)
        spent = max(bisect_left(self._times, snapshot.time - 2 * self._step) - 1, 0)
        del self._times[:spent], self._readings[:spent]

    def window(self) -> Floats:
        """(pairs, WINDOW) at the last tick, with NaN for a reading that is missing."""
        window = np.ones((len(self.pairs), WINDOW))
        window[:, :3] = self._readings[-1]
        window[:, 3:6] = self._at(self._times[-1] - self._step)
        window[:, 6:9] = self._at(self._times[-1] - 2 * self._step)
        return window

    def _at(self, time: float) -> Floats | float:
        after = bisect_left(self._times, time - ROUNDING)
        if self._times[after] < time + ROUNDING:
            return self._readings[after]
        span = self._times[after] - self._times[after - 1]
        if after == 0 or span > 1.5 * self._step:
            return np.nan
        share = (self._times[after] - time) / span
        return self._readings[after] * (1 - share) + self._readings[after - 1] * share


class Buffer:
    """Each pair's latest windows, in a ring with one slot for each fraction of a step."""

    def __init__(self, timing: Timing) -> None:
        self._spacing = timing.step / timing.samples_per_step
        self._readings = Readings(timing.step)
        self._slots = math.ceil(timing.buffer_steps * timing.samples_per_step)
        self._windows = np.empty((0, self._slots, WINDOW))
        self._slot: int | None = None
        self._filled = 0
        self.gap_noise = np.empty(0)
        """(pairs,) The last known standard deviation of a measured gap."""

    @property
    def pairs(self) -> list[Pair]:
        return self._readings.pairs

    def add(self, snapshot: Snapshot) -> None:
        """Take a tick that is no earlier than the last."""
        if rows := self._readings.arrange(snapshot):
            self._windows = rows.carry(self._windows, np.nan)
            self.gap_noise = rows.carry(self.gap_noise, 0.0)
        self._readings.add(snapshot)
        slot = math.floor((snapshot.time + ROUNDING) / self._spacing)
        passed = 1 if self._slot is None else min(slot - self._slot, self._slots)
        if not passed:
            return
        if passed > 1:
            self._windows[:, np.arange(slot - passed + 1, slot) % self._slots] = np.nan
        self._windows[:, slot % self._slots] = self._readings.window()
        self._slot, self._filled = slot, min(self._filled + passed, self._slots)
        np.copyto(self.gap_noise, snapshot.gap_std, where=np.isfinite(snapshot.gap_std))

    def windows(self, pairs: slice) -> Floats:
        """(pairs, slots, WINDOW), oldest first."""
        end = (self._slot or 0) + 1
        return self._windows[pairs].take(np.arange(end - self._filled, end) % self._slots, axis=1)
