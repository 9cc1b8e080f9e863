"""The certificate is checked here from its JSON and the manual's equations alone."""

import itertools
import json

import numpy as np
import pytest
from following import Drive, Driving

from risk_monitor import Settings
from risk_monitor.barrier import Certificate
from risk_monitor.barrier.fitted import verify
from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.errors import InputError


@pytest.fixture(scope="module")
def drive():
    drive = Drive(Settings(), Driving(spacing=12, wander=0.6), pairs=2)
    drive.run(120.1)
    return drive


@pytest.fixture
def certificate(drive):
    return json.loads(drive.certificates[-1])


def barrier(agent, states, steps_left):
    flags = np.arange(1, len(agent["center"]) - 4) == steps_left
    points = np.hstack((states, np.tile(flags, (len(states), 1))))
    scaled = (points - agent["center"]) / agent["scale"]
    return sum(factor * (scaled**powers).prod(axis=1) for powers, factor in agent["terms"])


def following_state(states, drivers, step):
    gap, closing, speed = states.T[:3]
    slip, leader, follower = drivers.T
    closing_next = closing + step * (follower - leader)
    gap_next = gap - step * (closing + closing_next) / 2 + slip
    return np.column_stack((gap_next, closing_next, speed + step * follower, leader, follower))


def spread_over_domain(agent, count=300):
    """From very near the centre to the edge."""
    random = np.random.default_rng(0)
    unit = random.uniform(-1, 1, (count, 5)) * np.geomspace(1e-3, 1, count)[:, None]
    return agent["center"][:5] + unit * agent["scale"][:5], np.column_stack((unit, np.ones(count)))


def test_the_stated_inequality_holds_for_the_worst_errors_of_the_fit(certificate):
    for agent in certificate["agents"]:
        states, z = spread_over_domain(agent)
        limits = np.sqrt(np.einsum("ni,kij,nj->nk", z, agent["errors"], z))
        # Six points with the noise's covariance give the mean of a quadratic exactly.
        root = np.sqrt(3) * np.linalg.cholesky(agent["noise"]).T
        for left, signs in itertools.product((1, 2, 3), itertools.product((-1, 1), repeat=3)):
            drivers = z @ np.transpose(agent["gains"]) + limits * signs
            ahead = [
                barrier(agent, following_state(states, drivers + e, certificate["step"]), left - 1)
                for e in (*root, *-root)
            ]
            allowed = agent["kappa"] * barrier(agent, states, left) + agent["psi"]
            assert (np.mean(ahead, axis=0) <= allowed).all()


def test_the_barrier_is_at_least_lambda_on_every_face_of_a_domain_without_contact(certificate):
    for agent in certificate["agents"]:
        assert agent["domain"][0][0] > Settings().braking * certificate["step"] ** 2 / 4
        for axis, side, left in itertools.product(range(5), (0, 1), range(4)):
            states, _ = spread_over_domain(agent, 40)
            states[:, axis] = agent["domain"][axis][side]
            assert barrier(agent, states, left).min() >= agent["lambda"] - 1e-12


def test_the_monitors_bound_is_the_barrier_at_the_present_state(certificate):
    again = Drive(Settings(), Driving(spacing=12, wander=0.6), pairs=2)
    again.run(119.9, certify=False)
    again.estimator.accept(json.dumps(certificate))
    bounds = again.tick(certify=False)
    values = [barrier(a, np.array([a["initial_state"][:5]]), 3)[0] for a in certificate["agents"]]
    assert bounds == pytest.approx(values)
    assert [agent["gamma"] for agent in certificate["agents"]] == pytest.approx(values)
    assert certificate["any_collision_bound"] == pytest.approx(sum(values))


def test_a_certificate_verifies_without_the_settings(drive):
    certificate = Certificate.from_json(drive.certificates[-1])
    verify(certificate)
    assert [agent.bound(3) for agent in certificate.agents] == pytest.approx(
        [agent.gamma for agent in certificate.agents]
    )


def scaled(key, factor):
    return lambda agent: agent.update({key: (factor * np.array(agent[key])).tolist()})


def lower_barrier(agent):
    for term in agent["terms"][5:]:
        term[1] *= 0.9


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (scaled("noise", 3), "v2,v3 fails its conditions"),
        (scaled("noise", -1), "fails its conditions"),
        (scaled("errors", 2), "fails its conditions"),
        (scaled("gains", -1), "fails its conditions"),
        (scaled("gains", 1e300), "fails its conditions"),
        (scaled("multipliers", 0), "fails its conditions"),
        (scaled("gamma", 0.5), "fails its conditions"),
        (scaled("domain", 2), "fails its conditions"),
        (lower_barrier, "fails its conditions"),
        (scaled("lambda", 2), "has not the form of a fitted one"),
        (lambda agent: agent.update(alpha=1.0), "has not the form of a fitted one"),
        (lambda agent: agent["initial_state"].__setitem__(5, 1.0), "fails its conditions"),
        (lambda agent: agent["terms"].pop(), "has not the form of a fitted one"),
        (lambda agent: agent.pop("gains"), "gains must hold 3 by 6 finite"),
        (lambda agent: agent.update(leader=3), "must name its leader"),
        (lambda agent: agent.update(leader="v1", follower="v2"), "lists a pair twice"),
    ],
)
def test_a_damaged_agent_is_refused(certificate, damage, message):
    damage(certificate["agents"][1])
    with pytest.raises(InputError, match=message):
        BarrierEstimator(Settings()).accept(json.dumps(certificate))


@pytest.mark.parametrize(
    "claim",
    [
        {"any_collision_bound": 1e-9},
        {"uncertified": [{"leader": "v3", "follower": "v4", "reason": "too little data"}]},
    ],
)
def test_a_bound_for_the_platoon_that_its_agents_do_not_give_is_refused(certificate, claim):
    with pytest.raises(InputError, match="any_collision_bound does not follow"):
        verify(Certificate.from_json(json.dumps(certificate | claim)))


def test_no_field_of_the_wrong_kind_gives_anything_but_an_input_error(certificate):
    refused = 0
    for holder in (certificate, certificate["agents"][0]):
        for key, wrong in itertools.product(list(holder), (None, "x", [[1], 2], {"a": 1}, 1e300)):
            right, holder[key] = holder[key], wrong
            try:
                BarrierEstimator(Settings()).accept(json.dumps(certificate))
            except InputError:
                refused += 1
            holder[key] = right
    assert refused > 120
