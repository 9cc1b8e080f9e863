import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.cascade.online.history import History


def filled(samples):
    history = History(1, memory=5.0, warm_up=2.0, rate=2.0)
    history.arrange(range(samples.shape[1]))
    for sample in samples:
        history.add(sample[:, None], np.zeros(len(sample), dtype=bool))
    return history


@given(st.integers(20, 100), st.integers(0, 12))
def test_the_moments_are_the_faded_ones_of_what_was_not_taken_back(count, back):
    samples = np.random.default_rng(count).normal(20, 1, (count, 3))
    samples[::3, 1] = np.nan
    history = filled(samples)
    history.unlearn(slice(None), back / 2)

    kept = np.ma.masked_invalid(samples[: count - back])
    weights = np.exp(-np.arange(len(kept))[::-1] * 0.5 / 5)
    mean = np.ma.average(kept, axis=0, weights=weights)
    variance = np.ma.average((kept - mean) ** 2, axis=0, weights=weights)
    np.testing.assert_allclose(np.squeeze(history.moments()), [mean, variance], rtol=1e-5)
    window, window_weights = history.gaps(slice(None))
    samples[count - back :] = np.nan
    np.testing.assert_allclose(window.T, samples[-30:], rtol=1e-6)
    np.testing.assert_allclose(window_weights, np.exp(-np.arange(min(count, 30))[::-1] / 10))


def test_a_second_failure_takes_back_nothing_from_before_the_first():
    history = filled(np.full((30, 1), 20.0))
    history.unlearn(slice(None), 3.0)
    history.add(np.array([[5.0]]), np.array([False]))
    history.unlearn(slice(None), 3.0)
    assert np.count_nonzero(history.gaps(slice(None))[0] == 20) == 23
    assert history.moments()[0] == pytest.approx(20)
