"""From snapshots to transitions of one model step.

A pair's *window* is its gap, its leader's speed and its follower's speed, each now, one step ago
and two steps ago, and then a 1. The present state and the one before are linear in the window.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings
from risk_monitor.settings.certificate import MAX_STEPS

ROUNDING = 1e-6
"""Times nearer than this are the same, s."""
_SAMPLES_PER_STEP = 4
_HELD_OUT_STEPS = 10
_FEWEST_STEPS, _MOST_STEPS = 16, 2000
STATES = ("gap", "leader_speed", "follower_speed", "leader_acceleration", "follower_acceleration")
"""The accelerations are means over the last step, which do not depend on a filter's tuning."""
GAP, LEADER_SPEED, SPEED, LEADER_ACCELERATION, ACCELERATION, ONE = range(6)
"""The entries of z, which is the state and then a 1."""
WINDOW = 10
Pair = tuple[str, str]


class Timing(NamedTuple):
    """The model's time step, and the amounts of data in such steps."""

    step: float
    """The model's step, s: a whole number of ticks."""
    steps: int
    """Steps that cover the horizon."""
    samples_per_step: int
    """Buffered transitions that begin within one step, and so overlap."""
    min_steps: float
    buffer_steps: float
    max_age: float
    """Of a certificate, s."""

    @property
    def held_out(self) -> int:
        """How many of the newest buffered transitions test a model, and do not fit its gains."""
        return round(min(_HELD_OUT_STEPS, self.min_steps / 4) * self.samples_per_step)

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
        samples = min(ticks, _SAMPLES_PER_STEP)
        return cls(step, _round_up(horizon / step), samples, least, kept, max_age)


def _round_up(ratio: float) -> int:
    return max(math.ceil(ratio - ROUNDING), 1)


class Reading(NamedTuple):
    """All that certificates need of one snapshot."""

    time: float
    pairs: tuple[Pair, ...]
    follows: Flags
    motion: Floats
    """(pairs, 3) The gap, the leader's speed and the follower's. NaN unless the pair is usable."""
    error: Floats
    """(pairs,) The standard deviation that tracking's error adds to a gap within the horizon, m."""

    @classmethod
    def of(cls, snapshot: Snapshot, horizon: float) -> "Reading":
        """What the snapshot gives for a certificate over `horizon` seconds."""
        topology = snapshot.topology
        motion = np.empty((len(snapshot.gap), 3))
        motion[:, 0], motion[:, 1:] = snapshot.gap, snapshot.pair_speed.T
        motion[~snapshot.usable] = np.nan
        error = snapshot.gap_std + horizon * snapshot.speed_std[topology.leader]
        return cls(snapshot.time, topology.pairs, topology.follows, motion, error)


class Kinematics(NamedTuple):
    """One step, in which the leader accelerates by w and the follower by a:

        next z = carry @ z + w leader + a follower,    and the gap changes by a further slip.

    `now` and `before`, (6, WINDOW), map a window to z. `slip`, (WINDOW,), maps it to the slip.
    """

    carry: Floats
    leader: Floats
    follower: Floats
    now: Floats
    before: Floats
    slip: Floats

    @classmethod
    @lru_cache(maxsize=4)
    def of(cls, step: float) -> "Kinematics":
        """For steps of `step` seconds."""
        carry = np.diag([1.0, 1.0, 1.0, 0.0, 0.0, 1.0])
        carry[GAP, LEADER_SPEED], carry[GAP, SPEED] = step, -step
        leader = np.array([step**2 / 2, step, 0, 1, 0, 0])
        follower = np.array([-(step**2) / 2, 0, step, 0, 1, 0])
        unit = np.eye(WINDOW)
        now, before = (
            np.vstack((rows[:3], (rows[1:3] - rows[4:6]) / step, unit[-1]))
            for rows in (unit, unit[3:])
        )
        pushed = leader[GAP] * now[LEADER_ACCELERATION] + follower[GAP] * now[ACCELERATION]
        return cls(carry, leader, follower, now, before, now[GAP] - carry[GAP] @ before - pushed)


class History:
    """Each pair's readings of the last two steps. They may come at uneven times."""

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
        spent = max(bisect_left(self._times, reading.time - 2 * self._step) - 1, 0)
        del self._times[:spent], self._motions[:spent]

    def window(self) -> Floats:
        """(pairs, WINDOW) At the last reading, with NaN for what is missing."""
        window = np.empty((len(self.pairs), WINDOW))
        window[:, :3] = self._motions[-1]
        window[:, 3:6] = self._at(self._times[-1] - self._step)
        window[:, 6:9] = self._at(self._times[-1] - 2 * self._step)
        window[:, 9] = 1.0
        return window

    def _at(self, time: float) -> Floats | float:
        after = bisect_left(self._times, time - ROUNDING)
        if self._times[after] < time + ROUNDING:
            return self._motions[after]
        span = self._times[after] - self._times[after - 1]
        if after == 0 or span > 1.5 * self._step:
            return np.nan
        share = (self._times[after] - time) / span
        return self._motions[after] * (1 - share) + self._motions[after - 1] * share


class _Slot(NamedTuple):
    number: int
    pairs: tuple[Pair, ...]
    rows: Floats
    """(pairs, WINDOW + 1) The window, and then the reading's error."""


class Buffer:
    """The latest windows, a few for each step. A follower's outlast a change of its leader."""

    def __init__(self, timing: Timing) -> None:
        self._spacing = timing.step / timing.samples_per_step
        self._capacity = math.ceil(timing.buffer_steps * timing.samples_per_step)
        self._slots: deque[_Slot] = deque()
        self._history = History(timing.step)

    def add(self, reading: Reading) -> None:
        """Take a reading that is no earlier than the last."""
        self._history.add(reading)
        number = math.floor((reading.time + ROUNDING) / self._spacing)
        if not self._slots or number > self._slots[-1].number:
            rows = np.hstack((self._history.window(), reading.error[:, None]))
            self._slots.append(_Slot(number, reading.pairs, rows))
            while self._slots[0].number <= number - self._capacity:
                self._slots.popleft()

    def up_to_date(self) -> Flags:
        """(pairs,) Whether the last reading completes a window, behind the same leader."""
        return np.asarray(np.isfinite(self._history.window()).all(axis=1))

    def contents(self, followers: Sequence[str]) -> tuple[Floats, Floats]:
        """Windows, (followers, slots, WINDOW), and errors, oldest first. NaN where missing."""
        first, last = self._slots[0].number, self._slots[-1].number
        kept = np.full((len(followers), last - first + 1, WINDOW + 1), np.nan)
        for pairs, group in groupby(self._slots, lambda slot: slot.pairs):
            numbers, _, stacked = zip(*group, strict=True)
            rows = RowMap([follower for _, follower in pairs], followers)
            by_pair = np.array(stacked).swapaxes(0, 1)
            kept[:, np.array(numbers) - first] = rows.carry(by_pair, np.nan)
        return kept[..., :WINDOW], kept[..., WINDOW]
