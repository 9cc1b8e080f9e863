import itertools
import math

import numpy as np
import pytest

from risk_monitor.barrier.polynomial import (
    Polynomial,
    balanced_degrees,
    gaussian_moments,
    grid,
    monomials,
    total_degree,
)


def test_a_polynomial_is_evaluated_in_its_scaled_coordinates():
    powers = np.array([[0, 0], [2, 1], [0, 3]])
    polynomial = Polynomial(powers, np.array([1.0, 2, -1]), np.array([1.0, 0]), np.array([2.0, 4]))
    points = np.random.default_rng(0).normal(size=(3, 5, 2))
    a, b = (points[..., 0] - 1) / 2, points[..., 1] / 4
    assert polynomial(points) == pytest.approx(1 + 2 * a**2 * b - b**3)
    assert polynomial([3.0, 4.0]) == pytest.approx(2)
    total = polynomial.plus(np.array([[0, 3], [1, 0]]), [1.0, 5.0])
    assert total(points) == pytest.approx(1 + 2 * a**2 * b + 5 * a)
    assert len(total.powers) == 4


@pytest.mark.parametrize(("dimension", "degree"), [(1, 4), (2, 8), (4, 3)])
def test_the_total_degree_basis_holds_each_monomial_once(dimension, degree):
    powers = total_degree(dimension, degree)
    assert len(np.unique(powers, axis=0)) == len(powers) == math.comb(dimension + degree, degree)
    assert powers.sum(axis=1).max() == degree


def test_balanced_degrees_put_the_highest_powers_level():
    assert balanced_degrees(np.array([[2, 0], [0, 4], [1, 1]])).tolist() == [4, 4, 3]


def test_gaussian_moments_agree_with_quadrature():
    rng = np.random.default_rng(1)
    powers, matrix, offset = total_degree(2, 6), rng.normal(size=(2, 3)), rng.normal(size=2)
    root, u = rng.normal(size=(2, 2)), rng.normal(size=3)
    result, table = gaussian_moments(powers, matrix, offset, root @ root.T)
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    points = matrix @ u + offset + np.array(list(itertools.product(nodes, nodes))) @ root.T
    mass = np.outer(weights, weights).ravel() / (2 * np.pi)
    assert monomials(u, result) @ table == pytest.approx(mass @ monomials(points, powers))


def test_a_grid_has_the_corners_and_does_not_repeat_a_flat_side():
    assert grid(np.array([[0.0, 2.0], [1.0, 1.0]]), 3) == pytest.approx(
        np.array([[0, 1], [1, 1], [2, 1]])
    )
