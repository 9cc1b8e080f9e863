import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from risk_monitor.forecast.distribution import LEVELS, SCENARIOS, Reader


@pytest.mark.parametrize("epsilon", [0.002, 0.01, 0.05, 0.3])
def test_the_readings_of_a_normal_law_match_its_closed_forms(epsilon):
    means = np.array([-1.0, 0.5, 2.0, 5.0])
    forecast = Reader(epsilon).read(means[:, None] + norm.ppf(LEVELS), 0.01)
    z, tolerance = norm.ppf(epsilon), 0.04 if epsilon >= 0.05 else 0.15
    assert forecast.collision_probability == pytest.approx(norm.cdf(-means), abs=0.002)
    assert forecast.gap_at_risk == pytest.approx(means + z, abs=tolerance)
    assert forecast.gap_cvar == pytest.approx(means - norm.pdf(z) / epsilon, abs=2 * tolerance)


@given(
    st.lists(st.integers(-300, 3000), min_size=SCENARIOS, max_size=SCENARIOS),
    st.floats(1e-4, 0.99),
)
def test_the_three_readings_never_contradict_each_other(centimetres, epsilon):
    forecast = Reader(epsilon).read(np.sort([centimetres]) / 100, 0.05)
    [probability], [quantile] = forecast.collision_probability, forecast.gap_at_risk
    assert 0 <= probability <= 1
    assert forecast.gap_cvar[0] <= quantile
    assert probability >= epsilon - 1e-9 if quantile < -1e-9 else True
    assert probability <= epsilon + 1e-9 if quantile > 1e-9 else True


def test_outcomes_that_all_agree_still_leave_a_chance():
    forecast = Reader(0.05).read(np.full((2, SCENARIOS), [[0.2], [0.4]]), 0.05)
    assert 0.01 > forecast.collision_probability[0] > forecast.collision_probability[1] > 0
