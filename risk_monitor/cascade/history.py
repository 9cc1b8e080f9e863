"""What the pairs have done lately: thinned, fading, and able to take back its last samples."""

import math

import numpy as np
from numpy.typing import NDArray

from risk_monitor.records import Floats, Indices
from risk_monitor.rows import RowMap

GAP, SPEED, CLOSING, CONTRAST = range(4)
"""The channels: the gap, the follower's speed, the closing speed, and the gap less the next."""

Stored = NDArray[np.float32]

_PERIOD = 0.5
"""Gaps change over seconds, so samples that are closer than this add little."""
_MEMORIES_KEPT = 3
_MOST_SAMPLES = 2048
_FEWEST_SAMPLES = 4


class History:
    """Running moments, and the window of samples behind them.

    The window stands in for the covariance matrix, so time and memory are linear in the pairs.
    Age is counted in samples: a pause in the learning forgets nothing.
    """

    def __init__(self, channels: int, memory: float, warm_up: float, rate: float) -> None:
        span = _MEMORIES_KEPT * memory
        self.period = max(min(_PERIOD, memory / 100), span / _MOST_SAMPLES, 1 / rate)
        self._decay = math.exp(-self.period / memory)
        self._length = max(math.ceil(span / self.period), _FEWEST_SAMPLES)
        needed = max(warm_up / self.period, _FEWEST_SAMPLES)
        self._enough = (1 - self._decay ** (needed - 0.5)) / (1 - self._decay)
        self._window = np.empty((0, channels, self._length), dtype=np.float32)
        self._sums = np.empty((0, channels, 3))
        """Each channel's faded sums of 1, x and x²."""
        self._taken = self._held = 0
        self._protected = 0
        """Samples before this one have outlasted a failure, and are not taken back."""

    def rearrange(self, rows: RowMap) -> None:
        self._window = rows.carry(self._window, np.nan)
        self._sums = rows.carry(self._sums, 0.0)

    def forget(self) -> None:
        self._sums[...] = 0.0
        self._held = 0

    def add(self, sample: Floats) -> None:
        """`sample` is (pairs, channels), with NaN for what was not seen."""
        # The sums get the rounded values too, so that taking a sample back leaves nothing of it.
        rounded = self._window[:, :, self._taken % self._length] = sample.astype(np.float32)
        self._taken += 1
        self._held = min(self._held + 1, self._length)
        self._sums *= self._decay
        for power, term in enumerate(_powers(rounded)):
            self._sums[..., power] += term

    def moments(self) -> tuple[Floats, Floats]:
        """(channels, pairs) The means and the variances; NaN where too little has been seen."""
        weight, total, squares = self._sums.T
        weight = np.where(weight >= self._enough, weight, np.nan)
        mean = total / weight
        return mean, np.maximum(squares / weight - mean * mean, 0.0)

    def seconds(self) -> Floats:
        """(pairs,) The unfaded time that would give each gap's moments as precisely."""
        weight = self._sums[:, GAP, 0]
        return np.asarray(
            self.period * weight * (1 + self._decay) / (2 - weight * (1 - self._decay))
        )

    def gaps(self) -> tuple[Stored, Floats]:
        """(pairs, samples) oldest first, and (samples,) their weights."""
        return self._newest(self._window[:, GAP], self._held), self._weights(self._held)

    def take_back(self, pairs: Indices, gaps: Floats, at_least: float) -> None:
        """Unlearn how `pairs` came to fail at `gaps`: all since each last crossed its median."""
        count = math.ceil(at_least / self.period)
        recent = self._newest(self._window[pairs, GAP], self._held)
        for series, gap in zip(recent, gaps, strict=True):
            if not np.isnan(series).all():
                median = np.nanmedian(series)
                sound = np.flatnonzero((series - median) * (gap - median) <= 0)
                count = max(count, self._held - 1 - int(sound[-1]))
        count = min(count, self._held, self._taken - self._protected)
        for power, term in enumerate(_powers(self._newest(self._window, count))):
            self._sums[..., power] -= term @ self._weights(count)
        self._sums /= self._decay**count
        self._taken -= count
        self._held -= count
        self._protected = self._taken

    def _newest(self, window: Stored, count: int) -> Stored:
        """The last `count` samples along the last axis, oldest first."""
        end = self._taken % self._length
        wrapped = window[..., self._length - max(count - end, 0) :]
        return np.concatenate([wrapped, window[..., max(end - count, 0) : end]], axis=-1)

    def _weights(self, count: int) -> Floats:
        return np.asarray(self._decay ** np.arange(count - 1.0, -1.0, -1.0))


def _powers(samples: Stored) -> tuple[Floats, Floats, Floats]:
    """1, x and x² for each value that was seen, and 0 for the others."""
    seen = np.isfinite(samples)
    value = np.where(seen, samples, 0.0).astype(float)
    return seen.astype(float), value, value * value
