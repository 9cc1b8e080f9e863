import numpy as np
import pytest
from scipy.stats import multivariate_normal

from risk_monitor.barrier.scenario.affine_model import contradiction, fit

BOX = np.array([[-1.0, 1.0], [-1.0, 1.0]])
MATRIX = np.array([[0.8, 0.1], [-0.2, 0.3]])
ROOT = np.array([[0.03, 0.0], [0.02, 0.05]])


def gaussian(u, rng):
    return u @ MATRIX.T + 0.1 + rng.normal(size=u.shape) @ ROOT.T


def steps(system, rng, count=20_000):
    inputs = rng.uniform(-1, 1, (count, 2))
    return inputs, system(inputs, rng)


@pytest.mark.parametrize("seed", range(10))
def test_the_true_density_stays_under_the_widened_model_times_its_factor(seed):
    rng = np.random.default_rng(seed)
    model = fit(*steps(gaussian, rng), BOX, beta=0.01)
    assert contradiction(model, *steps(gaussian, rng)) is None
    u, errors = rng.choice([-1.0, 1.0], (5000, 2)), 5 * rng.normal(size=(5000, 2)) @ ROOT.T
    true = multivariate_normal(cov=ROOT @ ROOT.T).logpdf(errors)
    residuals = u @ MATRIX.T + 0.1 + errors - (u @ model.matrix.T + model.offset)
    widened = multivariate_normal(cov=model.covariance).logpdf(residuals)
    assert (true - widened).max() <= np.log(model.factor) < 0.5


def test_a_state_without_noise_is_fitted_exactly():
    def system(u, rng):
        return u @ MATRIX.T + rng.normal(size=(len(u), 1)) * [0.0, 0.05]

    rng = np.random.default_rng(0)
    model = fit(*steps(system, rng), BOX, beta=0.01)
    assert model.spread == pytest.approx([0.05, 0.0], rel=0.03)
    assert contradiction(model, *steps(system, rng)) is None


@pytest.mark.parametrize(
    ("system", "objection"),
    [
        (lambda u, rng: gaussian(u, rng) + 0.03 * u**2, "changes over the domain"),
        (lambda u, rng: u + rng.normal(size=u.shape) * (1 + 0.2 * u), "changes over the domain"),
        (lambda u, rng: u + rng.uniform(-1, 1, u.shape), "not Gaussian"),
        (lambda u, rng: u + rng.standard_t(12, u.shape), "not Gaussian|standard deviations"),
        (lambda u, rng: gaussian(u, rng) + 0.4 * (rng.random(u.shape) < 2e-4), "standard dev"),
    ],
)
def test_held_out_steps_expose_a_system_of_another_form(system, objection):
    rng = np.random.default_rng(0)
    found = contradiction(fit(*steps(system, rng), BOX, beta=0.01), *steps(system, rng))
    assert any(part in found for part in objection.split("|"))
