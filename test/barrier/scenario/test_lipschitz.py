import numpy as np
import pytest

from risk_monitor.barrier import AgentCertificate, Polynomial
from risk_monitor.barrier.scenario import Agent, Problem
from risk_monitor.barrier.scenario.network import connect
from risk_monitor.barrier.scenario.problem import Lipschitz
from risk_monitor.barrier.scenario.sample_size import Probes, quadratic_constant, stated_constant
from risk_monitor.barrier.scenario.simulator import Simulator


def test_the_lemmas_give_the_papers_formulas():
    bounds = {"norm": 2, "state": 3, "interaction": 5, "kappa": 0.9, "rho": 0.1}
    linear = Lipschitz("linear", state_gain=0.7, interaction_gain=0.2)
    nonlinear = Lipschitz("nonlinear", state_gain=0.7, interaction_gain=0.2, reach=4)
    along_x = 2 * 2 * (3 * (0.7**2 + 0.9) + 5 * 0.7 * 0.2)
    along_w = 2 * 2 * (5 * 0.2**2 + 3 * 0.7 * 0.2) + 2 * 0.1 * 5
    assert quadratic_constant(linear, **bounds) == pytest.approx(np.hypot(along_x, along_w))
    along_x, along_w = 2 * 2 * (4 * 0.7 + 0.9 * 3), 2 * 2 * 4 * 0.2 + 2 * 0.1 * 5
    assert quadratic_constant(nonlinear, **bounds) == pytest.approx(np.hypot(along_x, along_w))


@pytest.mark.parametrize("seed", range(3))
def test_the_lemma_bounds_the_true_slope_and_the_probes_find_it(seed):
    rng = np.random.default_rng(seed)
    a, d, root = rng.normal(size=(2, 2)), rng.normal(size=(2, 1)), rng.normal(size=(2, 2))
    gains = {"state_gain": np.linalg.norm(a, 2), "interaction_gain": np.linalg.norm(d)}
    agent = Agent(
        simulator=lambda x, w, rng: x @ a.T + w @ d.T + 0.01 * rng.normal(size=x.shape),
        states=["p", "q"],
        domain=[[-1, 1], [-2, 2]],
        initial=[[0, 0], [0, 0]],
        collision=[],
        disturbance=[[-1, 1]],
        barrier={"terms": [[2, 0], [1, 1], [0, 2]], "limit": 100},
        sampling={"lipschitz": {"rule": "linear", **gains}},
    )
    kind = connect(Problem(agents={"a": agent}, horizon=1)).kinds[0]
    p, kappa, rho = root @ root.T, 0.9, 0.3
    coefficients = np.array([p[0, 0], 2 * p[0, 1] * 2, p[1, 1] * 4])
    polynomial = Polynomial(kind.powers, coefficients, kind.center, kind.scale)
    sets = (kind.domain, kind.interaction, kind.interaction_center)
    barrier = AgentCertificate("a", *sets, polynomial, 0, 1, 0, kappa, rho, 0)

    corners = np.array(np.meshgrid([-1, 1], [-2, 2], [-1, 1])).reshape(3, -1)
    x, w = corners[:2], corners[2:]
    pushed = 2 * p @ (a @ x + d @ w)
    gradient = np.vstack([a.T @ pushed - 2 * kappa * p @ x, d.T @ pushed - 2 * rho * w])
    slope = np.linalg.norm(gradient, axis=0).max()
    variance = 0.01**2 * (pushed**2).sum(axis=0).max()

    probes = Probes(kind, Simulator("a", agent), False, rng)
    assert slope <= stated_constant(kind, coefficients, kappa, rho)
    assert probes.slope(barrier) == pytest.approx(slope, rel=0.1)
    assert probes.variance(barrier) == pytest.approx(variance, rel=0.3)
