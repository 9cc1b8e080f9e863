import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from risk_monitor.barrier.scenario import corner_share, draw_count, published_share, sample_count


def test_the_published_formula_gives_the_published_counts():
    share = published_share(0.08, 1.7804, dimension=3)
    assert share == pytest.approx(9.0723e-5, abs=5e-10)
    assert sample_count([share, share], unknowns=7, beta=1e-4) == 244_993
    assert draw_count(7e-6, mean_error=0.08, miss=1e-4) == 11


def test_with_its_geometry_the_case_study_needs_19_times_as_many():
    share = corner_share(0.08 / 1.7804, [[0, 0.7], [-3.55, 0.2], [-3.55, 0.2]])
    assert sample_count([share, share], unknowns=7, beta=1e-4) == 4_606_050


@given(st.lists(st.floats(1e-6, 0.9), min_size=1, max_size=3), st.integers(1, 60))
def test_the_count_is_the_least_that_meets_the_binomial_tail(shares, unknowns):
    count = sample_count(shares, unknowns, 1e-3)
    tails = [binom.cdf(unknowns - 1, n, shares).sum() for n in (count, count - 1)]
    assert tails[0] <= 1e-3 * (1 + 1e-9)
    assert tails[1] > 1e-3 * (1 - 1e-9)


def test_astronomical_counts_are_still_answered():
    assert sample_count([1e-100], 1, math.exp(-5)) == pytest.approx(5e100)
    assert sample_count([0.0], 5, 0.01) == math.inf


@pytest.mark.parametrize("radius", [0.3, 0.8, 5.0])
def test_no_point_of_a_box_has_less_than_the_corner_share_near_it(radius):
    rng, box = np.random.default_rng(0), np.array([[0, 1], [0, 2], [0, 0.4]])
    points = rng.uniform(*box.T, size=(200_000, 3))
    shares = [(np.linalg.norm(points - at, axis=1) <= radius).mean() for at in [0, *points[:5]]]
    assert min(shares) >= 0.95 * corner_share(radius, box)
    if radius < 0.4:
        assert shares[0] == pytest.approx(corner_share(radius, box), rel=0.05)
