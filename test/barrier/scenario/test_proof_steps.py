"""One test for each allowance that the proofs rest on. Each fails if its allowance is left out."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

from risk_monitor.barrier import AgentCertificate, Polynomial
from risk_monitor.barrier.scenario import Problem, certify, fitted_method
from risk_monitor.barrier.scenario.affine_model import fit
from risk_monitor.barrier.scenario.composition import small_gain
from risk_monitor.barrier.scenario.network import connect
from risk_monitor.barrier.scenario.proof import prove

NOISE, MARGIN, MEAN_ERROR, MISS, VARIANCE, SLOPE = 1e-4, 0.01, 0.02, 0.4, 0.004, 3.0
AGENT = {
    "simulator": lambda x, w, rng: 0.5 * x + NOISE * rng.normal(size=x.shape),
    "states": ["x"],
    "domain": [[-1, 1]],
    "initial": [[-0.1, 0.1]],
    "collision": [[[-1, -0.9]]],
    "barrier": {"terms": [[0], [2]], "kappa": [0.5]},
    "sampling": {
        "margin": MARGIN,
        "mean_error": MEAN_ERROR,
        "miss": MISS,
        "variance": VARIANCE,
        "lipschitz": {"rule": "given", "constant": SLOPE},
    },
}
X = np.linspace(-1, 1, 2001)[:, None]


def polynomial(*coefficients):
    powers = np.arange(len(coefficients))[:, None]
    return Polynomial(powers, np.array(coefficients, dtype=float), np.zeros(1), np.ones(1))


def draft(*coefficients, alpha=0.0, rho=0.0):
    sets = np.array([[-1.0, 1.0]]), np.empty((0, 2)), np.empty(0)
    return AgentCertificate("a", *sets, polynomial(*coefficients), 0, 1, alpha, 0.5, rho, 0)


def proved(agent):
    return prove(connect(Problem({"a": AGENT}, 5)).kinds[0], agent)[0]


@pytest.mark.parametrize("kappas", [[0.5], [0.4, 0.5, 0.6]])
@pytest.mark.parametrize("kinds", [1, 2])
def test_the_samples_allow_for_missed_means_for_each_kappa_and_for_each_kind(kappas, kinds):
    agent = {**AGENT, "barrier": {**AGENT["barrier"], "kappa": kappas}}
    agents = {f"k{k}": {**agent, "initial": [[-0.1, k / 10]]} for k in range(kinds)}
    figures = certify(Problem(agents, 5, confidence=0.9)).extra["searches"]["k0"]
    # From an end of the domain, whose length is 2, a sample must fall within MARGIN / SLOPE.
    telling = (1 - MISS) * MARGIN / SLOPE / 2
    misled = [binom.cdf(figures["unknowns"] - 1, figures["samples"] - k, telling) for k in (0, 1)]
    assert misled[0] <= 0.1 / kinds / len(kappas) < misled[1]
    assert figures["unknowns"] >= 4
    assert VARIANCE / (figures["draws"] * MEAN_ERROR**2) <= MISS


def test_psi_holds_the_lipschitz_margin_and_the_chebyshev_margin():
    certificate = certify(Problem({"a": AGENT}, 5))
    (agent,), draws = certificate.agents, certificate.extra["searches"]["a"]["draws"]
    excess = (agent.barrier(0.5 * X) - agent.kappa * agent.barrier(X)).max()
    chebyshev = math.sqrt(VARIANCE / (MISS * draws))
    assert agent.psi - excess == pytest.approx(MARGIN + chebyshev, rel=0.01)


@pytest.mark.parametrize("ripple", [0.0, 0.02])
def test_estimated_constants_cover_the_true_ones_with_the_safety_factor(ripple):
    def drift(x):
        return 0.5 * x + ripple * np.sin(8 * x)

    keys = {"simulator": lambda x, w, rng: drift(x) + NOISE * rng.normal(size=x.shape)}
    certificate = certify(Problem({"a": {**AGENT, **keys, "sampling": {"margin": MARGIN}}}, 5))
    figures, (agent,) = certificate.extra["searches"]["a"], certificate.agents
    # With B = b + c x^2, E[B(next)] is known exactly, and so are its slope and its variance.
    curvature = agent.barrier.coefficients[1]
    excess = agent.barrier(drift(X)) + curvature * NOISE**2 - agent.kappa * agent.barrier(X)
    slope = 2 * np.abs(np.gradient(excess, X[:, 0])).max()  # For the domain's width.
    variance = (2 * curvature * NOISE * np.abs(drift(X)).max()) ** 2
    assert figures["lipschitz"] > slope
    assert figures["variance"] > variance
    # Between samples the condition can rise by the slope times their spacing; psi allows for more.
    assert agent.psi - excess.max() > 0.98 * 1.5 * slope * MARGIN / figures["lipschitz"]


@pytest.mark.parametrize("seed", range(3))
def test_the_fitted_expectation_is_above_the_true_one_for_any_barrier(seed):
    rng, noise = np.random.default_rng(seed), 0.1
    inputs = rng.uniform(-1, 1, (2000, 1))
    model = fit(inputs, 0.5 * inputs + noise * rng.normal(size=inputs.shape), X[[0, -1]].T, 0.01)
    (kind,) = connect(Problem({"a": AGENT}, 1)).kinds
    # A barrier whose minimum is far off feels the error of the mean, which no widening covers.
    for at in (-50.0, 0.0, 50.0):
        agent = replace(draft(at**2, -2 * at, 1), kappa=0.0)
        assert (
            fitted_method._excess(kind, agent, model)(X) >= (0.5 * X[:, 0] - at) ** 2 + noise**2
        ).all()


def test_a_fitted_psi_is_the_proved_one_rather_than_the_programs(monkeypatch):
    monkeypatch.setattr(fitted_method, "_MAX_ROUNDS", 1)
    monkeypatch.setattr(fitted_method, "_step_points", lambda kind: np.array([[-1.0], [1.0]]))
    keys = {"simulator": lambda x, w, rng: 0.5 * x + 0.05 * rng.normal(size=x.shape)}
    problem = Problem({"a": {**AGENT, **keys}}, 5, method="fitted", fit_samples=20_000)
    (agent,) = certify(problem).agents
    constant, curvature = agent.barrier.coefficients
    assert agent.psi >= (1 - agent.kappa) * constant + curvature * 0.05**2


def test_a_barrier_that_dips_is_raised_and_psi_with_it():
    agent = proved(draft(-0.1, 0, 2, alpha=2.2))
    assert (agent.barrier(X) >= 2.2 * X[:, 0] ** 2).all()
    assert agent.psi == pytest.approx((1 - 0.5) * 0.3)
    assert agent.gamma == pytest.approx(0.2 + 2 * 0.1**2)


def test_lambda_is_the_least_value_on_the_collision_set():
    assert proved(draft(0, 0, 1)).lambda_ == pytest.approx(0.9**2)


def test_a_barrier_that_falls_again_far_outside_the_domain_is_refused():
    assert proved(draft(0, 0, 2, 0, 1e-3)) is not None
    assert proved(draft(0, 0, 2, 0, -1e-3)) is None


def test_small_gain_charges_for_inputs_that_no_agent_accounts_for():
    agents, weights = [draft(1, alpha=1.0, rho=0.1)] * 2, np.eye(2, k=-1)
    assert small_gain(agents, weights, np.array([3.0, 0.0])) == pytest.approx((0, 0.6, 0.3))
