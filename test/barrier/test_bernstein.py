import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.barrier.bernstein import maximum, minimum
from risk_monitor.barrier.polynomial import Polynomial, grid, total_degree


def plain(terms):
    powers = np.array(list(terms))
    size = powers.shape[1]
    return Polynomial(powers, np.array(list(terms.values()), float), np.zeros(size), np.ones(size))


CAMEL = plain({(2, 0): 4, (4, 0): -2.1, (6, 0): 1 / 3, (1, 1): 1, (0, 2): -4, (0, 4): 4})


def test_it_finds_the_known_minimum_of_the_six_hump_camel():
    found = minimum(CAMEL, [[-3, 3], [-2, 2]], tolerance=1e-9)
    assert found.bound <= -1.0316284534898774 <= found.value < found.bound + 1e-8
    assert abs(found.points[0]) == pytest.approx([0.0898, 0.7126], abs=1e-3)


def test_it_finds_a_dip_that_a_fine_grid_misses():
    dip = plain({(2,): 1, (1,): -2 * 0.123456, (0,): 0.123456**2 - 1e-10})
    assert dip(grid(np.array([[-1.0, 1.0]]), 1000)).min() > 0
    assert minimum(dip, [[-1, 1]], tolerance=1e-12).value < 0


@given(st.integers(0, 2**32), st.integers(1, 3), st.sampled_from([1, 4000]), st.booleans())
def test_the_bounds_enclose_every_value_however_early_the_search_stops(seed, size, boxes, flat):
    rng = np.random.default_rng(seed)
    powers = total_degree(size, 5)
    center, scale = rng.normal(size=size), rng.uniform(0.5, 2, size)
    polynomial = Polynomial(powers, rng.normal(size=len(powers)), center, scale)
    box = np.sort(rng.uniform(-2, 2, (size, 2)))
    box[0, 1] = box[0, 0] if flat else box[0, 1]
    values = polynomial(grid(box, 12))
    low, high = (search(polynomial, box, max_boxes=boxes) for search in (minimum, maximum))
    assert low.bound <= values.min() <= values.max() <= high.bound
    assert polynomial(low.points[0]) == pytest.approx(low.value)
    assert polynomial(high.points[0]) == pytest.approx(high.value)


def test_it_stops_once_the_bound_is_enough():
    assert -5 <= minimum(CAMEL, [[-3, 3], [-2, 2]], enough=-5).bound < -1.04


def test_overflow_proves_nothing():
    assert minimum(plain({(8,): 1}), [[-1e200, 1e200]]).bound == -np.inf
