"""Trials: how far each follower gets beyond its envelope within one horizon.

The *envelope* is a generous guess at the follower's travel: it starts at the higher of the two
speeds, and keeps the higher of the two accelerations, but never slows down. So it gives no credit
for braking. It does expect the leader to speed up first, wherever it has done so in the data.

A *trial* lays the envelope from one moment's state, and watches the follower for one horizon. Its
*overrun* is the most by which the follower gets ahead of the envelope, or 0.

The follower's travel is taken as its leader's, less the growth of the gap. A gap that shrinks by
more than the speeds explain, as in a bend or from a late sensor, thus counts as overrun too.
"""

import math
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.transitions import (
    ACCELERATION,
    GAP,
    LEADER_ACCELERATION,
    LEADER_SPEED,
    LONGEST_SILENCE,
    ROUNDING,
    SPEED,
    STATES,
    History,
    Reading,
    Timing,
)
from risk_monitor.records import Floats, Indices
from risk_monitor.rows import RowMap


def envelope(states: Floats) -> tuple[Floats, Floats]:
    """(pairs,) twice: its speed, m/s, and its acceleration, m/s², from `states`."""
    acceleration = np.maximum(states[:, LEADER_ACCELERATION], states[:, ACCELERATION])
    return np.maximum(states[:, LEADER_SPEED], states[:, SPEED]), np.maximum(acceleration, 0.0)


class Outcome(NamedTuple):
    """The trials at one moment. Each is (pairs,)."""

    overrun: Floats
    """How far the follower is ahead of any running trial's envelope, m; 0 if it is not."""
    finished: Indices
    """How many trials have just ended, of those in which the pair was seen throughout."""


class Trials:
    """Starts a trial for every pair at each `Timing.spacing`, and checks those that are running."""

    def __init__(self, timing: Timing, horizon: float) -> None:
        self._timing, self._horizon = timing, horizon
        self._history = History(timing.step)
        self.states = np.empty((0, len(STATES)))
        """(pairs, STATES) At the last reading, with NaN for what is missing."""
        self._checked, self._checked_time = self.states, -math.inf
        self._slot = -math.inf
        self._starts = np.empty(0)
        """(trials,) When each running trial began."""
        self._running = np.empty((0, 0, 3))
        """(pairs, trials, 3) The envelope's speed and acceleration, and the follower's travel."""

    def add(self, reading: Reading) -> Outcome | None:
        """Take a reading. There is an outcome only if a trial was due."""
        if reading.pairs is not self._history.pairs:
            rows = RowMap(self._history.pairs, reading.pairs)
            self._checked = rows.carry(self._checked, np.nan)
            self._running = rows.carry(self._running, np.nan)
        self._history.add(reading)
        self.states = self._history.states()
        slot = math.floor((reading.time + ROUNDING) / self._timing.spacing)
        if slot == self._slot:
            return None
        outcome = self._check(reading.time)
        self._slot, self._checked, self._checked_time = slot, self.states, reading.time
        self._start(reading.time)
        return outcome

    def _check(self, now: float) -> Outcome:
        before, states, elapsed = self._checked, self.states, now - self._checked_time
        if not 0 < elapsed <= LONGEST_SILENCE * self._timing.step:
            self._starts, self._running, elapsed = self._starts[:0], self._running[:, :0], 0.0
        leader_travel = (before[:, LEADER_SPEED] + states[:, LEADER_SPEED]) / 2 * elapsed
        speed, acceleration, travel = self._running.transpose(2, 0, 1)
        travel += (leader_travel - states[:, GAP] + before[:, GAP])[:, None]

        age = now - self._starts
        ahead = travel - speed * age - acceleration * age**2 / 2
        ended = age >= self._horizon - ROUNDING
        self._starts, self._running = self._starts[~ended], self._running[:, ~ended]
        finished = np.isfinite(ahead[:, ended]).sum(axis=1)
        return Outcome(np.fmax.reduce(ahead, axis=1, initial=0.0), finished)

    def _start(self, now: float) -> None:
        new = np.zeros((len(self.states), 1, 3))
        new[:, 0, 0], new[:, 0, 1] = envelope(self.states)
        self._starts = np.append(self._starts, now)
        self._running = np.concatenate((self._running, new), axis=1)
