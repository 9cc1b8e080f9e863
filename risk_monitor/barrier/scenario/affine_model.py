"""An affine model with Gaussian noise, fitted to simulated steps, with its error allowed for.

If the system is of that form, then with the stated confidence its density of next states is
nowhere above `factor` times that of a slightly widened model. For any B >= 0 it follows that

    E_true[B(next)] <= factor * E_model[B(next)].
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from risk_monitor.barrier.polynomial import Powers, gaussian_moments
from risk_monitor.records import Floats

# A direction with less noise than this, on a domain scaled to about 1, has only rounding in it.
_ROUNDING = 1e-12
# In standard errors. A true model fails these checks less than once in 100,000 runs.
_MAX_Z_SCORE = 8.0
_LEAST_IN_CELL = 250


@dataclass(frozen=True, eq=False)
class Model:
    """next = matrix @ u + offset + sum over k of spread[k] axes[:, k] N(0, 1)."""

    matrix: Floats
    offset: Floats
    axes: Floats
    spread: Floats
    widening: float
    factor: float
    error: float
    """Bounds the fit's error in a whitened residual's mean, or in its scaled square."""

    @property
    def covariance(self) -> Floats:
        """Of the widened model, the one that `factor` goes with."""
        return self.widening * (self.axes * self.spread**2) @ self.axes.T

    def expectation(self, powers: Powers) -> tuple[Powers, Floats]:
        """Polynomials in u whose sum, weighted as in a B >= 0, is at least the true E[B(next)]."""
        result, table = gaussian_moments(powers, self.matrix, self.offset, self.covariance)
        return result, self.factor * table


def fit(inputs: Floats, outputs: Floats, box: Floats, beta: float) -> Model:
    """Least squares. `factor` holds for all inputs in `box`, with a confidence of 1 - `beta`.

    Whitened, both the residuals and the coefficients' errors are matrices of independent standard
    normals. The singular values of an m by r one are within sqrt(r) + t of sqrt(m), except with a
    chance of exp(-t^2 / 2) on each side (Davidson and Szarek).
    """
    design = _with_ones(inputs)
    precision = np.linalg.inv(design.T @ design)
    weights = precision @ (design.T @ outputs)
    weights += precision @ (design.T @ (outputs - design @ weights))  # Removes the rounding.
    dof = len(design) - len(weights)
    _, sizes, axes = np.linalg.svd(outputs - design @ weights, full_matrices=False)
    spread = sizes / math.sqrt(dof)
    spread[spread < _ROUNDING] = 0.0
    rank = int(np.count_nonzero(spread))
    slack = math.sqrt(rank) + math.sqrt(2 * math.log(3 / beta))
    corners = _with_ones(np.array(list(itertools.product(*box))))
    leverage = ((corners @ precision) * corners).sum(axis=1).max()
    mean_error = (math.sqrt(len(weights)) + slack) * math.sqrt(leverage)
    spread_error = slack / math.sqrt(dof)
    widening, factor = _density_ratio(rank, mean_error, spread_error)
    return Model(
        weights[1:].T, weights[0], axes.T, spread, widening, factor, mean_error + spread_error
    )


def _density_ratio(rank: int, mean_error: float, spread_error: float) -> tuple[float, float]:
    """The widening of the fitted covariance, and the largest ratio of densities that remains.

    In true standard deviations, the mean is off by at most `mean_error` and the fitted spread by
    at most `spread_error`. The ratio of N(e, I) to N(0, S) is at most
    sqrt(det S) exp(e' (S - I)^-1 e / 2).
    """
    if not rank:
        return 1.0, 1.0
    extra = mean_error / math.sqrt(rank)
    widening = (1 + extra) / (1 - spread_error) ** 2
    determinant = (widening * (1 + spread_error) ** 2) ** rank
    return widening, math.sqrt(determinant) * math.exp(mean_error**2 / (2 * extra))


def contradiction(model: Model, inputs: Floats, outputs: Floats, bias: float = 0.0) -> str | None:
    """How steps that the fit has not seen contradict the model, if they do.

    Steps that crowd in one place can show the fit's own error: `bias` allows for it.
    """
    residuals = (outputs - inputs @ model.matrix.T - model.offset) @ model.axes
    noisy = model.spread > 0
    if np.abs(residuals[:, ~noisy]).max(initial=0.0) > 100 * _ROUNDING:
        return "a direction that seemed free of noise is not"
    scores = (residuals[:, noisy] / model.spread[noisy]).T
    if not len(scores):
        return None
    places = (inputs - inputs.min(axis=0)) / (np.ptp(inputs, axis=0) + _ROUNDING)
    if _differs_by_place(scores, places, bias):
        return "the errors' mean or size changes over the domain"
    if np.abs(scores).max() > _MAX_Z_SCORE:
        return f"one error is {np.abs(scores).max():.1f} standard deviations"
    squares = scores * scores
    shapes = [
        *((squares - 3) * scores / math.sqrt(6)),
        *(((squares - 6) * squares + 3) / math.sqrt(24)),
        *(first * second / 2 for first, second in itertools.combinations(squares - 1, 2)),
    ]
    if max(abs(shape.sum()) for shape in shapes) > _MAX_Z_SCORE * math.sqrt(len(inputs)):
        return "the errors are not Gaussian"
    return None


def _differs_by_place(scores: Floats, places: Floats, bias: float) -> bool:
    """Whether a mean or covariance is off in any cell, of ever finer grids on the unit box."""
    dimension, bins = places.shape[1], 1
    moments = [*scores, *((scores * scores - 1) / math.sqrt(2))]
    moments += [first * second for first, second in itertools.combinations(scores, 2)]
    while bins**dimension * _LEAST_IN_CELL <= len(places):
        cells = np.minimum((places * bins).astype(int), bins - 1) @ bins ** np.arange(dimension)
        counts = np.bincount(cells)
        limits = _MAX_Z_SCORE * np.sqrt(counts) + bias * counts
        limits[counts < _LEAST_IN_CELL / 2] = np.inf
        if any((np.abs(np.bincount(cells, moment)) > limits).any() for moment in moments):
            return True
        bins += max(1, bins // 2)
    return False


def _with_ones(points: Floats) -> Floats:
    return np.column_stack([np.ones(len(points)), points])
