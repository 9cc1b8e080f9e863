"""From snapshots to each pair's state, and the amounts of time that certificates work with."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.certificate import MAX_STEPS

ROUNDING = 1e-6
"""Times nearer than this are the same, s."""
_TRIALS_PER_STEP = 4
_FEWEST_STEPS, _MOST_STEPS = 16, 2000
STATES = ("gap", "leader_speed", "follower_speed", "leader_acceleration", "follower_acceleration")
"""The accelerations are means over the last step, which do not depend on a filter's tuning."""
GAP, LEADER_SPEED, SPEED, LEADER_ACCELERATION, ACCELERATION = range(len(STATES))
LONGEST_SILENCE = 1.5
"""What a pair did between two readings is unknown if they are more steps apart than this."""
Pair = tuple[str, str]


class Timing(NamedTuple):
    """The time step, and the amounts of data in such steps."""

    step: float
    """The time over which accelerations are averaged, s: a whole number of ticks."""
    steps: int
    """Steps that cover the horizon."""
    spacing: float
    """The time from the start of one trial to the start of the next, s."""
    min_steps: float
    buffer_steps: float
    max_age: float
    """Of a certificate, s."""

    @classmethod
    def of(cls, settings: Settings) -> "Timing":
        """The defaults follow the reaction time, the horizon and the tick rate."""
        own, horizon = settings.certificate, settings.horizon
        steps = own.steps or min(_round_up(horizon / (2 * settings.reaction_time)), MAX_STEPS)
        ticks = _round_up(horizon / steps * settings.rate)
        step = ticks / settings.rate

        def in_steps(seconds: float | None, default: float) -> float:
            return min(max(seconds / step if seconds else default, _FEWEST_STEPS), _MOST_STEPS)

        least = in_steps(own.min_data, 45)
        # With room to spare, so that one missed tick does not leave too little.
        kept = max(in_steps(own.buffer, 300), 1.1 * least)
        max_age = own.max_age or max(60.0, 3 * own.period)
        spacing = step / min(ticks, _TRIALS_PER_STEP)
        return cls(step, _round_up(horizon / step), spacing, least, kept, max_age)


def _round_up(ratio: float) -> int:
    return max(math.ceil(ratio - ROUNDING), 1)


def by_follower(old: Sequence[Pair], new: Sequence[Pair]) -> RowMap:
    """Moves what is known of each follower to its new row, whoever now leads it."""
    return RowMap([follower for _, follower in old], [follower for _, follower in new])


class Reading(NamedTuple):
    """All that certificates need of one snapshot."""

    time: float
    pairs: tuple[Pair, ...]
    follows: Flags
    motion: Floats
    """(pairs, 3) The gap, the leader's speed and the follower's. NaN unless the pair is usable."""
    error: Floats
    """(pairs,) The gap's standard deviation, plus both speeds' times the horizon, m."""

    @classmethod
    def of(cls, snapshot: Snapshot, horizon: float) -> "Reading":
        """What the snapshot gives for a certificate over `horizon` seconds."""
        topology = snapshot.topology
        motion = np.empty((len(snapshot.gap), 3))
        motion[:, 0], motion[:, 1:] = snapshot.gap, snapshot.pair_speed.T
        motion[~snapshot.usable] = np.nan
        speed_std = snapshot.speed_std[topology.leader] + snapshot.speed_std[topology.follower]
        error = snapshot.gap_std + horizon * speed_std
        return cls(snapshot.time, topology.pairs, topology.follows, motion, error)


class History:
    """Each pair's readings of the last step. They may come at uneven times."""

    def __init__(self, step: float) -> None:
        self._step = step
        self._times: list[float] = []
        self._motions: list[Floats] = []
        self.pairs: tuple[Pair, ...] = ()

    def add(self, reading: Reading) -> None:
        """Take a reading. It replaces any that are not earlier."""
        if reading.pairs is not self.pairs:
            rows = RowMap(self.pairs, reading.pairs)
            self._motions = [rows.carry(motion, np.nan) for motion in self._motions]
            self.pairs = reading.pairs
        if self._times and reading.time <= self._times[-1]:
            later = bisect_left(self._times, reading.time)
            del self._times[later:], self._motions[later:]
        self._times.append(reading.time)
        self._motions.append(reading.motion)
        spent = max(bisect_left(self._times, reading.time - self._step) - 1, 0)
        del self._times[:spent], self._motions[:spent]

    def states(self) -> Floats:
        """(pairs, STATES) At the last reading, with NaN for what is missing."""
        now = self._motions[-1]
        change = now - self._at(self._times[-1] - self._step)
        return np.concatenate((now, change[:, LEADER_SPEED:] / self._step), axis=1)

    def _at(self, time: float) -> Floats | float:
        after = bisect_left(self._times, time - ROUNDING)
        if self._times[after] < time + ROUNDING:
            return self._motions[after]
        span = self._times[after] - self._times[after - 1]
        if after == 0 or span > LONGEST_SILENCE * self._step:
            return np.nan
        share = (self._times[after] - time) / span
        return self._motions[after] * (1 - share) + self._motions[after - 1] * share
