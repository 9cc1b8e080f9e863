"""A one-step model of each pair, and the test of whether transitions contradict it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from risk_monitor.barrier.fitted.transitions import WINDOW, Kinematics
from risk_monitor.records import Flags, Floats

# Page's cumulative sum test. Under the model a squared, whitened residual has a mean of at most 1.
SURPRISE_ALLOWED = 2.0
"""What each step may add without counting against the model."""
SURPRISE_LIMIT = 12.0
"""The sum of the excess, over steps, that contradicts the model."""


class Model(NamedTuple):
    """With z = ((state - center) / scale, 1), the drivers of the next step are

        gains @ z + d + e,    d[i]^2 <= z @ errors[i] @ z,    E[e] = 0,    Cov[e] <= noise.

    d is the fit's error, and e is random. The domain is center +- scale. Each array has a row for
    each pair: (5,), (5,), (3, 6), (3, 6, 6) and (3, 3).
    """

    center: Floats
    scale: Floats
    gains: Floats
    errors: Floats
    noise: Floats

    def select(self, rows: Flags) -> "Model":
        return Model(*(array[rows] for array in self))

    def residuals(self, kinematics: Kinematics) -> Floats:
        """(pairs, 3, WINDOW) Maps a window to its drivers' residuals, whitened by `noise`."""
        expected = self.gains @ scaling(kinematics.before, self.center, self.scale)
        return np.linalg.solve(np.linalg.cholesky(self.noise), kinematics.drivers - expected)


def scaling(state: Floats, center: Floats, scale: Floats) -> Floats:
    """(pairs, 6, WINDOW) Maps a window to z, if `state`, (5, WINDOW), maps it to a state."""
    matrix = np.zeros((len(center), 6, WINDOW))
    matrix[:, :5] = state / scale[..., None]
    matrix[:, :5, -1] = -center / scale
    matrix[:, 5, -1] = 1.0
    return matrix


def surprise(residuals: Floats, samples_per_step: int) -> Floats:
    """(pairs, 3) The peak of the cumulative sum over whitened residuals, (pairs, slots, 3)."""
    total = np.cumsum(residuals**2 - SURPRISE_ALLOWED, axis=1) / samples_per_step
    lowest = np.minimum(np.minimum.accumulate(total, axis=1), 0.0)
    peak: Floats = (total - lowest).max(axis=1)
    return peak


def transposed(matrices: NDArray[Any]) -> Floats:
    return matrices.swapaxes(-1, -2)


def at_least(matrix: Floats, floor: Floats, weight: Floats) -> Floats:
    """Of all X with X >= `matrix` and X >= `floor`, that with the least trace(X @ weight)."""
    root = np.linalg.cholesky(weight)
    values, vectors = np.linalg.eigh(transposed(root) @ (matrix - floor) @ root)
    excess: Floats = transposed(np.linalg.inv(root)) @ vectors
    excess *= np.sqrt(values.clip(0))[..., None, :]
    return floor + excess @ transposed(excess)
