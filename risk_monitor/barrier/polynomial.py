"""Polynomials in scaled coordinates, their bases, and their means under Gaussian noise.

A list of `powers`, shape (terms, n), names monomials. A box is an (n, 2) array of [low, high].
"""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from risk_monitor.records import Floats

Powers = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Polynomial:
    """p(x) = sum over k of coefficients[k] * prod(((x - center) / scale) ** powers[k])."""

    powers: Powers
    coefficients: Floats
    center: Floats
    scale: Floats

    def __call__(self, points: ArrayLike) -> Floats:
        """The values at `points`: shape (..., n) gives (...)."""
        values: Floats = monomials(self.scaled(points), self.powers) @ self.coefficients
        return values

    def scaled(self, points: ArrayLike) -> Floats:
        """(points - center) / scale."""
        scaled: Floats = (np.asarray(points, dtype=float) - self.center) / self.scale
        return scaled

    def dense(self) -> Floats:
        """The coefficients as an array indexed by power. Repeated powers add up."""
        table = np.zeros(self.powers.max(axis=0) + 1)
        np.add.at(table, tuple(self.powers.T), self.coefficients)
        return table

    def plus(self, powers: Powers, coefficients: ArrayLike) -> "Polynomial":
        """This polynomial with further terms, in the same coordinates. Like terms are merged."""
        merged, place = np.unique(np.vstack([self.powers, powers]), axis=0, return_inverse=True)
        sums = np.zeros(len(merged))
        np.add.at(sums, place.ravel(), np.append(self.coefficients, coefficients))
        return Polynomial(merged, sums, self.center, self.scale)

    def __neg__(self) -> "Polynomial":
        return Polynomial(self.powers, -self.coefficients, self.center, self.scale)


def total_degree(dimension: int, degree: int) -> Powers:
    """All monomials of at most `degree`, lowest degree first: the constant is row 0."""
    axes = range(dimension)
    rows = [
        [factors.count(axis) for axis in axes]
        for count in range(degree + 1)
        for factors in itertools.combinations_with_replacement(axes, count)
    ]
    return np.array(rows, dtype=np.int64).reshape(len(rows), dimension)


def monomials(points: Floats, powers: Powers) -> Floats:
    """prod(points ** powers[k]) for each k: shape (..., n) gives (..., terms)."""
    columns = points.T
    by_power = np.empty((int(powers.max(initial=0)) + 1, *columns.shape))
    by_power[0] = 1.0
    for power in range(1, len(by_power)):
        np.multiply(by_power[power - 1], columns, out=by_power[power])
    values: Floats = by_power[powers[:, 0], 0]
    for axis in range(1, powers.shape[1]):
        values *= by_power[powers[:, axis], axis]
    return values.T


def balanced_degrees(powers: Powers) -> Powers:
    """Each monomial's degree, with whole weights that make all variables' highest powers equal."""
    highest = powers.max(axis=0)
    degrees: Powers = powers @ (np.lcm.reduce(highest) // highest)
    return degrees


def gaussian_moments(
    powers: Powers, matrix: Floats, offset: Floats, covariance: Floats | None = None
) -> tuple[Powers, Floats]:
    """E[prod(z ** powers[k])] as polynomials in u, for z ~ N(matrix @ u + offset, covariance).

    `matrix` is (n, m). Returns `total_degree(m, degree)` and a table whose column k holds the
    coefficients of moment k, so that `table @ coefficients` is E[p(z)]. Without a covariance
    this is an affine substitution. Uses Stein's identity,
    E[z_i f(z)] = mean_i E[f] + sum over j of covariance_ij E[df / dz_j].
    """
    dimension, inputs = matrix.shape
    degree = int(powers.sum(axis=1).max())
    result = total_degree(inputs, degree)
    place = {tuple(row): index for index, row in enumerate(result.tolist())}
    lower = result[result.sum(axis=1) < degree]
    raised = [
        np.array([place[tuple(row)] for row in (lower + step).tolist()], dtype=np.int64)
        for step in np.eye(inputs, dtype=np.int64)
    ]
    moments = {(0,) * dimension: np.eye(1, len(result))[0]}
    for power in map(tuple, total_degree(dimension, degree)[1:].tolist()):
        axis = next(i for i, count in enumerate(power) if count)
        rest = _lowered(power, axis)
        moment = offset[axis] * moments[rest]
        for weight, rows in zip(matrix[axis], raised, strict=True):
            moment[rows] += weight * moments[rest][: len(lower)]
        for other, count in enumerate(rest):
            if count and covariance is not None:
                moment += covariance[axis, other] * count * moments[_lowered(rest, other)]
        moments[power] = moment
    return result, np.column_stack([moments[tuple(row)] for row in powers.tolist()])


def _lowered(power: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return (*power[:axis], power[axis] - 1, *power[axis + 1 :])


def grid(box: Floats, count: int) -> Floats:
    """`count` Chebyshev-Lobatto points along each axis of `box`: shape (count ** n, n).

    They include the corners and crowd towards the faces, where polynomials swing most.
    """
    shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    axes = [np.unique(low + (high - low) * shares) for low, high in box]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(box))
