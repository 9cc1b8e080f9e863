import numpy as np
import pytest

from risk_monitor.forecast.distribution import Mixture, tail_levels, tail_mean


def random_mixture(seed, pairs):
    random = np.random.default_rng(seed)
    weight = random.dirichlet(np.full(12, 0.5), pairs).T
    return Mixture(weight, random.normal(3, 3, (12, pairs)), random.uniform(0.2, 2, (12, pairs)))


@pytest.mark.parametrize("epsilon", [0.01, 0.05, 0.3])
def test_the_readings_agree_with_samples_of_the_mixture(epsilon):
    mixture, random = random_mixture(1, 4), np.random.default_rng(2)
    quantiles = mixture.quantiles(tail_levels(epsilon))
    for pair, (weight, median, scale) in enumerate(np.transpose(mixture, (2, 0, 1))):
        component = random.choice(12, 200_000, p=weight)
        gaps = random.logistic(median[component], scale[component])
        quantile = np.quantile(gaps, epsilon)
        assert mixture.below(0.0)[pair] == pytest.approx(np.mean(gaps < 0), abs=0.005)
        assert quantiles[0, pair] == pytest.approx(quantile, abs=0.15)
        assert tail_mean(quantiles)[pair] == pytest.approx(gaps[gaps < quantile].mean(), abs=0.2)


@pytest.mark.parametrize("epsilon", [1e-9, 0.001, 0.05, 0.5, 0.999])
def test_the_readings_never_contradict_each_other(epsilon):
    mixture = random_mixture(3, 500)
    quantiles = mixture.quantiles(tail_levels(epsilon))
    assert np.array_equal(mixture.below(0.0) > epsilon, quantiles[0] < 0)
    assert (tail_mean(quantiles) <= quantiles[0]).all()
