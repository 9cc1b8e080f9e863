"""The shipped problems, checked from their JSON against dynamics written out again here."""

import json
from dataclasses import replace

import numpy as np
import pytest
from barrier_audit import audit, drift

from risk_monitor.barrier.scenario import certify, load_problem, verify
from risk_monitor.files import config_path


def certified(name, overrides=None):
    problem = load_problem(config_path(f"examples/{name}.yaml"), overrides)
    certificate = certify(problem)
    if certificate.agents:
        verify(certificate, replace(problem, fit_samples=20_000))
    return json.loads(certificate.to_json())


def platoon_mean(x, w):
    return x @ np.array([[0.8, 0.1], [0.01, 0.1]]).T + [0.1, 0.0] + w * [0.01, 0.0]


def test_the_published_numbers_give_no_certificate():
    certificate = certified("platoon100_published")
    assert (certificate["evidence"], certificate["any_collision_bound"]) == ("none", None)
    assert "the acceptance test fails" in certificate["reason"]
    figures = certificate["searches"]["vehicle"]
    assert figures["eta"] == pytest.approx(0.088, abs=0.003)
    assert (figures["unknowns"], figures["draws"]) == (7, 11)
    assert figures["published_formula"]["samples"] == 244_993
    assert figures["published_formula"]["epsilon_2"] == pytest.approx(9.0723e-5, abs=5e-10)


def test_the_platoon_of_100_is_certified_and_the_true_dynamics_agree():
    certificate = certified("platoon100")
    agents = certificate["agents"]
    assert (certificate["evidence"], certificate["horizon_steps"]) == ("fitted", 100)
    assert certificate["confidence"] >= 0.98
    assert len({agent["name"] for agent in agents}) == 100
    assert all({**agent, "name": ""} == {**agents[0], "name": ""} for agent in agents)
    assert agents[0]["interaction"] == [agents[0]["domain"][1]]

    assert "does not bound the chance of contact" in certificate["description"]
    sets = [[0.35, 0.7], [-0.9, 0.2]], [[[0, 0.3], [-3.55, -2.9]]]
    audit(agents[0], platoon_mean, [0.03, 0.06], *sets)
    total = sum((agent["gamma"] + 100 * drift(agent)) / agent["lambda"] for agent in agents)
    assert certificate["any_collision_bound"] == pytest.approx(total)
    assert total <= 0.01


def test_a_noisy_nonlinear_follower_has_scenario_evidence():
    certificate = certified("follower_stochastic")
    assert certificate["evidence"] == "scenario"
    assert "estimated from data" in certificate["reason"]
    (agent,) = certificate["agents"]
    audit(agent, lambda x, w: x - 0.8 * np.tanh(x - 2), [0.05], [[1.7, 2.3]], [[[0, 0.2]]])
    bound = 1 - (1 - agent["gamma"] / agent["lambda"]) * (1 - drift(agent) / agent["lambda"]) ** 20
    assert certificate["any_collision_bound"] == pytest.approx(bound)
    assert bound < 0.1


def test_a_deterministic_convoy_is_certified_for_ever():
    certificate = certified("convoy_deterministic")
    assert certificate["evidence"] == "scenario"
    assert (certificate["any_collision_bound"], certificate["horizon_steps"]) == (0, "inf")
    agent = certificate["agents"][0]

    def mean(x, w):
        return x - 4 * np.tanh(x / 5 - 2) + 0.8 * np.tanh(w / 5 - 2)

    audit(agent, mean, [0.0], [[8, 12]], [[[4, 5]]])
    assert max(agent["gamma"], agent["kappa"] * agent["lambda"] + drift(agent)) < agent["lambda"]


def test_small_gain_holds_on_the_ring_and_beats_the_relaxed_bound():
    certificate = certified("ring_small_gain")
    assert (certificate["evidence"], certificate["composition"]) == ("scenario", "small-gain")
    agent = certificate["agents"][0]
    audit(agent, lambda x, w: 0.65 + 0.2 * x + 0.15 * w, [0.01], [[0.95, 1.05]], [[[0, 0.02]]])
    start, step = 3 * agent["gamma"] / agent["lambda"], 3 * agent["psi"] / agent["lambda"]
    assert agent["kappa"] + agent["rho"] / agent["alpha"] <= 1 - step
    bound = certificate["any_collision_bound"]
    assert bound == pytest.approx(1 - (1 - start) * (1 - step) ** 5)
    assert bound < 0.25 < certificate["compositions"]["relaxed"]["any_collision_bound"]


def test_the_contact_problem_bounds_every_overlap():
    # The shipped degree takes most of a minute.
    smaller = {"agents.vehicle.count": 3, "agents.vehicle.barrier.degree": 8}
    certificate = certified("platoon100_contact", smaller)
    agent, overlap = certificate["agents"][0], [[-3, 0], [-10, 10]]
    audit(agent, platoon_mean, [0.03, 0.06], [[0.35, 0.7], [-0.9, 0.2]], [overlap])
    each = (agent["gamma"] + 100 * drift(agent)) / agent["lambda"]
    assert certificate["any_collision_bound"] == pytest.approx(3 * each, rel=1e-6)
    assert each < 0.01
