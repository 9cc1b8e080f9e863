"""Each pair's recent samples and their exponentially weighted moments, kept by the pair's names."""

import math
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import Flags, Floats, Indices

GAP, SPEED, CLOSING, CONTRAST = range(4)
"""The channels: the gap, the follower's speed, the closing speed, and the gap less the next."""

Stored = NDArray[np.float32]

_PERIOD = 0.5
"""Gaps change over seconds, so samples that are closer than this add little."""
_MEMORIES_KEPT = 3
_MOST_SAMPLES = 2048
_FEWEST_SAMPLES = 4


class History:
    """Running moments, and the window of samples behind them. Times are in seconds.

    The window stands in for the covariance matrix, so time and memory are linear in the pairs.
    Each pair owns a slot, so a new order of pairs moves no samples. A pair that parts keeps its
    slot until another needs it, and so resumes where it was after a cut-in.
    """

    def __init__(self, channels: int, memory: float, warm_up: float, rate: float) -> None:
        span = _MEMORIES_KEPT * memory
        self.period = max(min(_PERIOD, memory / 100), span / _MOST_SAMPLES, 1 / rate)
        self._decay = math.exp(-self.period / memory)
        self._length = max(math.ceil(span / self.period), _FEWEST_SAMPLES)
        needed = max(warm_up / self.period, _FEWEST_SAMPLES)
        self._enough = (1 - self._decay ** (needed - 0.5)) / (1 - self._decay)
        self._window = np.empty((0, channels, self._length), dtype=np.float32)
        self._sums = np.empty((3, 0, channels))
        """The weighted sums of 1, x and x²."""
        self._unbroken = np.empty(0, dtype=np.intp)
        """Samples since the slot's last pause. Older ones outlasted a failure, and stay."""
        self._owners: list[Hashable] = []
        self._slot_of: dict[Hashable, int] = {}
        self._slots = np.empty(0, dtype=np.intp)
        """(pairs,)"""
        self._taken = 0

    def arrange(self, pairs: Sequence[Hashable]) -> None:
        """Name the pairs that the other methods' arrays stand for."""
        slot_of = self._slot_of
        self._slots = slots = np.array([slot_of.get(pair, -1) for pair in pairs], dtype=np.intp)
        new = np.flatnonzero(slots < 0)
        if not len(new):
            return
        if len(self._owners) < len(pairs) * 9 // 8 + 4:
            self._grow(len(pairs) * 5 // 4 + 8 - len(self._owners))
        weight = self._sums[0, :, GAP].copy()
        weight[slots[slots >= 0]] = np.inf
        slots[new] = np.argsort(weight, kind="stable")[: len(new)]
        for row, slot in zip(new.tolist(), slots[new].tolist(), strict=True):
            slot_of.pop(self._owners[slot], None)
            self._owners[slot], slot_of[pairs[row]] = pairs[row], slot
        self.forget(new)

    def _grow(self, extra: int) -> None:
        self._window = np.pad(self._window, ((0, extra), (0, 0), (0, 0)))
        self._sums = np.pad(self._sums, ((0, 0), (0, extra), (0, 0)))
        self._unbroken = np.pad(self._unbroken, (0, extra))
        self._owners += [None] * extra

    def forget(self, pairs: Indices | Flags) -> None:
        """Drop all that was recorded of these pairs."""
        slots = self._slots[pairs]
        self._window[slots], self._sums[:, slots], self._unbroken[slots] = np.nan, 0.0, 0

    def add(self, sample: Floats, paused: Flags) -> None:
        """`sample` is (pairs, channels), NaN where unseen. `paused` pairs neither learn nor age."""
        # The sums get the rounded values too, so that `unlearn` leaves nothing of a sample.
        rounded = np.full(self._window.shape[:2], np.nan, dtype=np.float32)
        rounded[self._slots] = sample
        self._unbroken += 1
        if np.count_nonzero(paused):
            frozen = self._slots[paused]
            rounded[frozen], self._unbroken[frozen] = np.nan, 0
            self._sums[:, frozen] /= self._decay
        self._window[:, :, self._taken % self._length] = rounded
        self._taken += 1
        self._sums = self._decay * self._sums + _powers(rounded)

    def moments(self) -> tuple[Floats, Floats]:
        """(channels, pairs) The means and the variances; NaN where too little has been seen."""
        weight, total, squares = self._sums.take(self._slots, axis=1).transpose(0, 2, 1)
        weight = np.where(weight >= self._enough, weight, np.nan)
        mean = total / weight
        return mean, np.maximum(squares / weight - mean * mean, 0.0)

    def seconds(self) -> Floats:
        """(pairs,) The unweighted time that would give each gap's moments as precisely."""
        weight = self._sums[0, self._slots, GAP]
        return np.asarray(
            self.period * weight * (1 + self._decay) / (2 - weight * (1 - self._decay))
        )

    def gaps(self, pairs: Indices | slice) -> tuple[Stored, Floats]:
        """(pairs, samples) oldest first, and (samples,) their weights."""
        columns, weights = self._newest(min(self._taken, self._length))
        return self._window[self._slots[pairs], GAP].take(columns, axis=1), weights

    def run_up(self, pair: int, gap: float) -> float:
        """The time since the pair's gap last crossed its median on its way to `gap`."""
        (series,), _ = self.gaps(np.array([pair]))
        if np.isnan(series).all():
            return 0.0
        median = np.median(series[~np.isnan(series)])
        last = np.flatnonzero((series - median) * (gap - median) <= 0)[-1]
        return float(len(series) - 1 - last) * self.period

    def unlearn(self, pairs: Indices | slice, seconds: float) -> None:
        """Remove the last `seconds` of `pairs`, but nothing from before their last pause."""
        slots = self._slots[pairs]
        wanted = min(math.ceil(seconds / self.period - 1e-9), self._length)
        counts = np.minimum(self._unbroken[slots], wanted)
        for count in np.unique(counts).tolist():
            group = slots[counts == count]
            columns, weights = self._newest(count)
            where = np.ix_(group, np.arange(self._window.shape[1]), columns)
            self._sums[:, group] -= _powers(self._window[where]) @ weights
            self._sums[:, group] /= self._decay**count
            self._window[where] = np.nan
        self._unbroken[slots] = 0

    def _newest(self, count: int) -> tuple[Indices, Floats]:
        """The window's columns of the last `count` samples, oldest first, and their weights."""
        age = np.arange(count - 1, -1, -1)
        return (self._taken - 1 - age) % self._length, np.asarray(self._decay**age)


def _powers(samples: Stored) -> Floats:
    """(3, ...) 1, x and x² for each value that was seen, and 0 for the others."""
    seen = np.isfinite(samples)
    value = np.where(seen, samples, 0.0).astype(float)
    return np.array([seen, value, value * value])
