"""The gaps' law, learned from the stream alone.

It comes from each gap's moments and three `memory` spans of samples. Correlations are shrunk by
their own scatter, and their error widens the quantile.

A gap is detached beyond `detached` times its usual size and three standard deviations
above it. Extra speed adds 2 s of itself to the usual size. After a `memory` detached, learning
starts afresh.
"""

import numpy as np

from risk_monitor.cascade.online.history import GAP, SPEED, History
from risk_monitor.cascade.risk import Conditioner
from risk_monitor.records import Floats, Indices, Line

_BATCHES = 6
"""Few and long, since successive samples are far from independent."""
_REACHES = (np.inf, 128.0, 64.0, 32.0, 16.0, 8.0, 4.0, 2.0)
"""Distances, in pairs, over which the shrinkage may let correlations fade."""
_LEAST_SHRINKAGE = 1e-3
"""Keeps the failed pairs' block invertible."""
_UNUSUAL_SIGMAS = 3.0
_TIME_GAP = 2.0
"""A careful driver adds this many seconds of any extra speed to the gap."""


class LearnedGaps:
    """Each gap's mean `usual` and its `std`, (pairs,) in m, and correlations along a line."""

    def __init__(self, history: History, detached: float, least_std: float) -> None:
        self._history, self._detached, self._least_std = history, detached, least_std

    def refresh(self) -> None:
        """Take up what the history has gained or lost."""
        mean, variance = self._history.moments()
        self.usual: Floats = mean[GAP]
        self.std: Floats = np.sqrt(variance[GAP] + self._least_std**2)
        self._usual_speed = mean[SPEED]
        self._far = np.maximum(self._detached * self.usual, self.usual + _UNUSUAL_SIGMAS * self.std)

    def detached_beyond(self, speed: Floats) -> Floats:
        """(pairs,) Most platoons open their gaps as they speed up, and that is no failure."""
        faster = np.maximum(speed - self._usual_speed, 0.0)
        return np.asarray(self._far + self._detached * _TIME_GAP * faster)

    def unusually_close(self, speed: Floats) -> Floats:
        """(pairs,) The gap that neither the usual swings nor a lower speed explain."""
        slower = np.maximum(self._usual_speed - speed, 0.0)
        return np.asarray(self.usual - _UNUSUAL_SIGMAS * self.std - _TIME_GAP * slower)

    def conditioner(self, line: Line, failed: Indices) -> Conditioner:
        """The law of `line`, given its pairs `failed`, counted from its front."""
        value, error = self.correlations(line, failed)
        std = self.std[line.pairs.start : line.pairs.stop]
        scale = np.outer(std, std[failed])
        return Conditioner(std**2, value * scale, failed, error * scale)

    def correlations(self, line: Line, rows: Indices) -> tuple[Floats, Floats]:
        """(pairs, rows) Shrunk sample correlations, and their standard errors before shrinkage."""
        span = slice(line.pairs.start, line.pairs.stop)
        (gaps, weights), usual = self._history.gaps(span), self.usual[span]
        # A missing sample counts as no deviation, which keeps the matrix positive semidefinite.
        deviation = gaps - usual[:, None]
        deviation[np.isnan(deviation)] = 0.0
        deviation *= np.sqrt(weights)
        floor = self._least_std**2 * weights.sum()
        deviation /= np.sqrt(np.einsum("ps,ps->p", deviation, deviation) + floor)[:, None]
        sample = deviation @ deviation[rows].T
        variance = _batch_variance(deviation, rows, sample, weights)
        # Pairs that joined lately fill too few batches to show their scatter. Those that are not
        # ready have no correlations, so their errors must not weigh on the shrinkage.
        samples = self._history.seconds()[span] / self._history.period
        seen = np.where(np.isnan(usual), np.inf, samples)
        variance = np.maximum(variance, (1 - sample**2) ** 2 / np.minimum.outer(seen, seen[rows]))
        distance = np.abs(np.arange(len(gaps))[:, None] - rows)
        if line.closed:
            distance = np.minimum(distance, len(gaps) - distance)
        value = np.where(distance == 0, 1.0, sample * _taper(sample, variance, distance, line))
        return value, np.sqrt(variance)


def _batch_variance(deviation: Floats, rows: Indices, sample: Floats, weights: Floats) -> Floats:
    """Of each correlation r, from the scatter of xy - r (x² + y²) / 2 between stretches of time."""
    edges = np.searchsorted(np.cumsum(weights), weights.sum() * np.arange(1, _BATCHES) / _BATCHES)
    variance = np.zeros_like(sample)
    for batch in np.split(deviation, edges, axis=1):
        squares = np.einsum("ps,ps->p", batch, batch)
        variance += (batch @ batch[rows].T - sample * (squares[:, None] + squares[rows]) / 2) ** 2
    return variance * _BATCHES / (_BATCHES - 1)


def _taper(sample: Floats, variance: Floats, distance: Indices, line: Line) -> Floats:
    """The factors k exp(-(distance / reach)²) with the least estimated squared error.

    That is Ledoit and Wolf's rule, but in a long platoon the many far, empty correlations do not
    drag down the near ones. The factors form a positive definite matrix, so the product does too.
    """
    power = np.bincount(distance.ravel(), sample.ravel() ** 2)[1:]
    signal = power - np.bincount(distance.ravel(), variance.ravel())[1:]
    length = np.arange(1.0, len(power) + 1)
    if line.closed:
        # Along a ring the factors are positive definite in the chord, but not in the arc.
        length = len(line.pairs) / np.pi * np.sin(np.pi * length / len(line.pairs))
    best, least_error = np.zeros(len(power)), 0.0
    for reach in _REACHES:
        shape = np.exp(-((length / reach) ** 2))
        if (total := shape**2 @ power) > 0:
            factors = shape * np.clip(shape @ signal / total, 0.0, 1 - _LEAST_SHRINKAGE)
            error = factors**2 @ power - 2 * factors @ signal
            if error < least_error:
                best, least_error = factors, error
    return np.asarray(np.append(1.0, best)[distance])
