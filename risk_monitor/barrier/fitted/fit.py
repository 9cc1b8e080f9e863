"""From each follower's buffered trials to a limit on its overrun.

The proof needs a limit that holds in every state, so it comes from the largest overrun, and not
from an average, which calm driving would dilute.
"""

import math
from collections import deque
from itertools import groupby
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.fitted.proof import DEGREE
from risk_monitor.barrier.fitted.transitions import (
    ROUNDING,
    STATES,
    Pair,
    Reading,
    Timing,
    by_follower,
)
from risk_monitor.barrier.fitted.trials import Outcome, Trials
from risk_monitor.records import Floats

UNSEEN_FACTOR = 2.0
"""Overruns larger than any seen are taken to be this many times the largest. It is a choice."""
LEAST_ACCELERATION = 0.01
"""However calm its trials, a follower may exceed its envelope by this share of `braking`."""
_ABSURD = 1e4
"""No real gap, m, or speed, m/s, is larger. A reading with one is dropped."""


class Evidence(NamedTuple):
    """What a certificate rests on. Each array has a row for each pair."""

    initial_state: Floats
    """(STATES,) The last that was seen."""
    tracking_error: Floats
    """The `Reading.error` of that state, m."""
    largest_overrun: Floats
    """Of any trial in the buffer, m."""
    trials: Floats
    """How many trials the buffer holds, if those that overlap count as one."""


def unseen_allowance(trials: Floats, significance: float) -> Floats:
    """(pairs,) The overrun's limit, as a multiple of the largest that was seen.

    Whatever the distribution, the largest of n independent trials is exceeded by a share of at most
    1 - significance^(1 / n) of all trials, except with a chance of `significance` (Wilks). How far
    those go, no data show: UNSEEN_FACTOR is an assumption.
    """
    unseen = 1 - significance ** (1 / trials)
    allowance: Floats = (1 - unseen + unseen * UNSEEN_FACTOR**DEGREE) ** (1 / DEGREE)
    return allowance


def overrun_limit(
    evidence: Evidence, significance: float, braking: float, horizon: float
) -> Floats:
    """(pairs,) The limit, m, on the fourth root of the overrun's fourth moment."""
    largest = np.maximum(evidence.largest_overrun, LEAST_ACCELERATION * braking * horizon**2 / 2)
    limit: Floats = largest * unseen_allowance(evidence.trials, significance)
    return limit


class _Slot(NamedTuple):
    time: float
    pairs: tuple[Pair, ...]
    outcome: Outcome


class Buffer:
    """The outcomes of the latest trials. A follower's outlast a change of its leader."""

    def __init__(self, timing: Timing, horizon: float) -> None:
        self._span, self._horizon = timing.buffer_steps * timing.step, horizon
        self._overlap = math.ceil(horizon / timing.spacing - ROUNDING)
        self._trials = Trials(timing, horizon)
        self._slots: deque[_Slot] = deque()
        self._pairs: tuple[Pair, ...] = ()
        self._states, self._errors = np.empty((0, len(STATES))), np.empty(0)
        self.seen_at = np.empty(0)
        """(pairs,) When each follower last had a whole state."""

    def add(self, reading: Reading) -> None:
        """Take a reading that is no earlier than the last."""
        sane = (np.abs(reading.motion) < _ABSURD).all(axis=1) & (reading.error < _ABSURD)
        reading = reading._replace(motion=np.where(sane[:, None], reading.motion, np.nan))
        if outcome := self._trials.add(reading):
            self._slots.append(_Slot(reading.time, reading.pairs, outcome))
            while self._slots[0].time <= reading.time - self._span + ROUNDING:
                self._slots.popleft()

        if reading.pairs is not self._pairs:
            rows, self._pairs = by_follower(self._pairs, reading.pairs), reading.pairs
            self._states = rows.carry(self._states, np.nan)
            self._errors = rows.carry(self._errors, np.nan)
            self.seen_at = rows.carry(self.seen_at, -math.inf)
        seen = np.isfinite(self._trials.states).all(axis=1)
        self._states[seen], self._errors[seen] = self._trials.states[seen], reading.error[seen]
        self.seen_at[seen] = reading.time

    def evidence(self) -> Evidence:
        """For each pair of the last reading."""
        largest, finished = np.zeros((2, len(self._pairs)))
        # A trial that ended before this has partly left the buffer, and is not counted.
        whole_from = self._slots[0].time + self._horizon - ROUNDING if self._slots else math.inf
        for pairs, group in groupby(self._slots, lambda slot: slot.pairs):
            slots = list(group)
            overruns = [slot.outcome.overrun for slot in slots]
            ends = np.array([slot.outcome.finished for slot in slots])
            whole = np.array([slot.time >= whole_from for slot in slots])
            rows = by_follower(pairs, self._pairs)
            largest = np.maximum(largest, rows.carry(np.max(overruns, axis=0), 0.0))
            finished += rows.carry(ends[whole].sum(axis=0), 0)
        return Evidence(self._states.copy(), self._errors.copy(), largest, finished / self._overlap)
