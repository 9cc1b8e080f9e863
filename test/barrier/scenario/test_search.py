"""Soundness on systems that do collide, and the answers that are not certificates."""

import math

import numpy as np
import pytest
from barrier_audit import audit

from risk_monitor.barrier.scenario import Problem, certify

QUICK = {"margin": 0.01, "mean_error": 0.03}
QUADRATIC = {"terms": [[0], [2]], "kappa": [0.5]}


def agent(simulator, **keys):
    return {
        "simulator": simulator,
        "states": ["x"],
        "domain": [[-1, 1]],
        "initial": [[-0.1, 0.1]],
        "collision": [[[-1, -0.9]]],
        "barrier": {"degree": 4, "kappa": [1.0]},
        "sampling": QUICK,
        **keys,
    }


def alone(simulator, horizon=5, problem=None, **keys):
    agents = {"a": agent(simulator, **keys)}
    return certify(Problem(agents=agents, horizon=horizon, fit_samples=50_000, **(problem or {})))


def frequency(simulator, horizon, count=1, runs=40_000):
    """How often any of a ring of agents collides or leaves the domain, from the worse start."""
    rng, worst = np.random.default_rng(7), 0.0
    for start in (-0.1, 0.1):
        x, failed = np.full((runs, count), start), np.zeros(runs, bool)
        for _ in range(horizon):
            ahead = np.roll(x, 1, axis=1).reshape(-1, 1)
            x = simulator(x.reshape(-1, 1), ahead, rng).reshape(runs, count)
            failed |= ((x <= -0.9) | (x > 1)).any(axis=1)
        worst = max(worst, failed.mean())
    return worst


@pytest.mark.parametrize("seed", range(3))
def test_a_scenario_bound_is_above_the_frequency_of_collisions(seed):
    gain, noise = np.random.default_rng(seed).uniform([0.2, 0.26], [0.4, 0.3])

    def simulator(x, w, rng):
        return gain * np.sin(x) + noise * rng.normal(size=x.shape)

    sampling = {"margin": 0.02, "mean_error": 0.08}
    certificate = alone(simulator, 3, {"seed": seed}, sampling=sampling, barrier={"kappa": [0.3]})
    assert certificate.evidence == "scenario"
    assert 0.0005 < frequency(simulator, 3) <= certificate.any_collision_bound < 1
    sets = ([[-0.1, 0.1]], [[[-1, -0.9]]])
    audit(certificate.agents[0].to_dict(), lambda x, w: gain * np.sin(x), [noise], *sets)


@pytest.mark.parametrize("seed", range(4))
def test_a_fitted_bound_is_above_the_frequency_of_collisions_in_a_ring(seed):
    gain, coupling, noise = np.random.default_rng(seed).uniform([-0.4, 0.1, 0.23], [0.4, 0.3, 0.26])

    def simulator(x, w, rng):
        return gain * x + coupling * w + noise * rng.normal(size=x.shape)

    problem = {"method": "fitted", "graph": "ring", "seed": seed}
    barrier = {"degree": 8, "kappa": [0.6, 1.0]}
    certificate = alone(simulator, 5, problem, count=3, reads=["x"], barrier=barrier)
    assert certificate.evidence == "fitted"
    bounds = [each["any_collision_bound"] for each in certificate.extra["compositions"].values()]
    assert 0.0005 < frequency(simulator, 5, count=3) <= certificate.any_collision_bound < 1
    assert certificate.any_collision_bound == min(bounds)
    sets = ([[-0.1, 0.1]], [[[-1, -0.9]]])
    audit(certificate.agents[0].to_dict(), lambda x, w: gain * x + coupling * w, [noise], *sets)


def leaping(chance, where=math.inf):
    """Now and then it leaps out of the domain, but only from within `where` of the equilibrium."""

    def simulator(x, w, rng):
        leaps = (rng.random(x.shape) < chance) & (abs(x) < where)
        return 0.3 * x + 0.01 * rng.normal(size=x.shape) + 1.2 * leaps

    return simulator


def test_a_scenario_bound_takes_in_rare_leaps_out_of_the_domain():
    keys = {"barrier": QUADRATIC, "sampling": {"margin": 0.01, "mean_error": 0.02}}
    calm, leaps = (alone(leaping(chance), **keys).any_collision_bound for chance in (0, 0.01))
    assert leaps - calm >= frequency(leaping(0.01), 5) > 0.04


def test_a_fitted_model_is_refused_for_rare_leaps_and_only_for_them():
    calm, leaps = (alone(leaping(p), problem={"method": "fitted"}) for p in (0, 0.002))
    assert calm.any_collision_bound < 0.01
    assert leaps.evidence == "none"
    assert "the simulator contradicts an affine model" in leaps.reason


def test_a_fault_that_only_occurs_near_the_equilibrium_is_found():
    keys = {"domain": [[-100, 100]], "collision": [[[1, 100]]], "count": 100}
    certificate = alone(leaping(1e-4, where=0.05), 100, {"method": "fitted"}, **keys)
    assert certificate.evidence == "none"
    assert "in runs from the initial set" in certificate.reason


def test_runs_that_fail_refute_a_scenario_bound_whose_estimates_missed_the_fault():
    def simulator(x, w, rng):
        return np.where((x > 0) & (x < 1e-7), -0.95, 0.1 * x)

    certificate = alone(simulator, 20, {"deterministic": True}, barrier=QUADRATIC)
    assert (certificate.evidence, certificate.any_collision_bound) == ("none", None)
    assert "simulated runs fail, against the bound" in certificate.reason


def test_a_fitted_result_says_which_faults_it_could_have_missed():
    certificate = alone(leaping(0), 50, {"method": "fitted"}, count=4)
    # A fault of one in 43,429 steps escapes 200,000 steps once in 100 tries.
    assert "200,000 steps of simulated runs (one in 43,429 steps" in certificate.reason
    assert f"add {100 * (1 - (1 - 1 / 43_429) ** 200):.2f}% to the risk" in certificate.reason


@pytest.mark.parametrize("method", ["scenario", "fitted"])
@pytest.mark.parametrize(
    "step",
    [
        lambda x: 1.5 * x,
        lambda x: x - 0.1,
        lambda x: x + 0.1,  # leaves the domain, away from the collision set
        lambda x: np.where(abs(x - 0.05) < 0.005, -0.95, 0.5 * x),
    ],
)
@pytest.mark.parametrize("noise", [0.0, 0.001])
def test_an_unsafe_system_is_never_certified(method, step, noise):
    def simulator(x, w, rng):
        return step(x) + (noise * rng.normal(size=x.shape) if noise else 0.0)

    certificate = alone(simulator, 20, {"method": method, "deterministic": not noise})
    assert (certificate.evidence, certificate.any_collision_bound) == ("none", None)
    assert certificate.reason


@pytest.mark.parametrize("method", ["scenario", "fitted"])
def test_a_drifting_system_is_certified_for_fewer_steps_than_it_survives(method):
    problem = {"deterministic": True, "method": method}
    certificate = alone(lambda x, w, rng: x + w, 10, problem, disturbance=[[-0.02, 0.02]])
    assert (certificate.evidence, certificate.any_collision_bound) == (method, 0)
    assert 10 <= certificate.horizon_steps < 0.8 / 0.02


def test_small_gain_certifies_unlike_deterministic_agents_for_ever():
    def linear(x, w, rng, gain):
        return 0.3 * x + gain * w

    common = {"reads": ["x"], "barrier": QUADRATIC, "sampling": {"margin": 0.02}}
    agents = {
        "near": agent(linear, parameters={"gain": 0.2}, count=2, **common),
        "wide": agent(linear, parameters={"gain": 0.25}, domain=[[-1.2, 1.2]], **common),
    }
    problem = Problem(agents, 50, "ring", deterministic=True, composition="small-gain")
    certificate = certify(problem)
    assert (certificate.any_collision_bound, certificate.horizon_steps) == (0, math.inf)
    assert list(certificate.extra["searches"]) == ["near", "wide"]
    for own, reader in zip(certificate.agents, np.roll(certificate.agents, -1), strict=True):
        assert own.kappa + reader.rho / own.alpha < 1
        gain = 0.25 if own.name == "wide" else 0.2
        sets = ([[-0.1, 0.1]], [[[-1, -0.9]]])
        audit(own.to_dict(), lambda x, w, gain=gain: 0.3 * x + gain * w, [0.0], *sets)


def test_agents_that_are_stable_alone_but_not_together_are_not_certified():
    problem = {"graph": "ring", "deterministic": True, "method": "fitted"}
    barrier = {"degree": 2, "kappa": [0.5, 0.9, 1.0]}
    keys = {"count": 4, "reads": ["x"], "barrier": barrier}
    assert alone(lambda x, w, rng: 0.5 * x + 0.6 * w, 30, problem, **keys).evidence == "none"


def test_a_budget_that_is_too_small_is_reported_before_sampling():
    rows = []

    def simulator(x, w, rng):
        rows.append(len(x))
        return 0.5 * x

    sampling = {"margin": 1e-9, "lipschitz": {"rule": "given", "constant": 2}}
    certificate = alone(simulator, problem={"deterministic": True}, sampling=sampling)
    needed = certificate.extra["searches"]["a"]["samples"]
    assert certificate.evidence == "none"
    assert f"the theorem needs {needed:,} samples" in certificate.reason
    assert sum(rows) < 10_000 < 1e10 < needed


def test_a_kappa_that_is_beyond_the_budget_does_not_cost_the_others_their_certificate():
    def search(kappa):
        problem = {"deterministic": True, "max_samples": 2000}
        barrier = {**QUADRATIC, "kappa": kappa}
        return alone(lambda x, w, rng: 0.5 * x, 5, problem, barrier=barrier)

    assert "the theorem needs" in search([1.0]).reason
    assert search([0.3, 1.0]).agents[0].kappa == 0.3


@pytest.mark.parametrize(
    ("claim", "message"),
    [
        ({"lipschitz": {"rule": "given", "constant": 0.02}}, "the Lipschitz constant 0.02, but"),
        ({"variance": 1e-9}, "the variance 1e-09, but the simulator shows"),
    ],
)
def test_a_constant_that_the_simulator_contradicts_gives_no_certificate(claim, message):
    def simulator(x, w, rng):
        return 0.5 * x + 0.02 * rng.normal(size=x.shape)

    certificate = alone(simulator, sampling={**QUICK, **claim}, barrier=QUADRATIC)
    assert certificate.evidence == "none"
    assert message in certificate.reason


def test_with_an_estimated_constant_the_samples_needed_do_not_depend_on_units():
    def needed(unit):
        keys = {"disturbance": [[-unit, unit]], "barrier": QUADRATIC, "sampling": {"margin": 1e-5}}
        found = alone(lambda x, w, rng: x / 2 + w / unit / 9, 5, {"deterministic": True}, **keys)
        return found.extra["searches"]["a"]["samples"]

    assert needed(1000) == pytest.approx(needed(1), rel=1e-3)


def test_a_seed_gives_one_certificate():
    first, again, other = (
        alone(lambda x, w, rng: 0.5 * x, problem={"deterministic": True, "seed": seed}).to_json()
        for seed in (1, 1, 2)
    )
    assert first == again != other
