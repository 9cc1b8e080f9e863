import re

import numpy as np
import pytest
from stated_models import POORLY_DAMPED, stated

from risk_monitor.barrier import Certificate
from risk_monitor.platoon import Changes, Claim, certify_model, storage, what_if
from risk_monitor.platoon.leaders import Speeds, dipping_leader
from risk_monitor.platoon.storage import System, find_barrier

pytest.importorskip("cvxpy")

ONE = Claim(lines=1)


def oscillator(noise):
    """y'' + 0.6 y' + y = u + noise, whose damping ratio is 0.3."""
    position, rate = np.eye(2)
    return System(np.array([[0, 1], [-1, -0.6]]), rate, noise * rate, position)


def test_without_noise_the_barriers_give_the_systems_norms():
    energy, peak = (find_barrier(oscillator(1e-9), kind, 5.0, 60, 9) for kind in ("energy", "peak"))
    h_infinity, h_2 = 1 / (4 * 0.3**2 * (1 - 0.3**2)), 1 / (4 * 0.3)
    assert h_infinity <= energy.gain < 1.01 * h_infinity
    assert h_2 <= peak.gain < 1.01 * h_2


def test_noise_breaks_a_bound_no_more_often_than_allowed():
    rng, dt, chance = np.random.default_rng(0), 0.01, 0.1
    y, rate, peak, energy = np.zeros((4, 2000))
    for _ in range(300):
        rate += -(y + 0.6 * rate) * dt + 0.5 * np.sqrt(dt) * rng.standard_normal(len(y))
        y += rate * dt
        peak, energy = np.maximum(peak, y**2), energy + y**2 * dt
    for kind, reached in (("peak", peak), ("energy", energy)):
        barrier = find_barrier(oscillator(0.5), kind, 1e-6, 3.0, -np.log(chance))
        bound = barrier.bound(0.0, 3.0, -np.log(chance))
        assert bound / 8 < np.quantile(reached, 1 - chance) < bound


def test_a_wrong_answer_of_the_solver_is_not_believed(monkeypatch):
    monkeypatch.setattr(storage, "_solve", lambda *_: (1e-3 * np.eye(2), np.ones(2)))
    assert find_barrier(oscillator(0.1), "energy", 1.0, 60, 9) is None


@pytest.mark.parametrize("shape", ["dip", "wave"])
def test_a_certified_line_keeps_its_bounds_behind_leaders_that_are_allowed(shape):
    model = stated({}, {"speed_gain": 0.5}, {"feedforward": 0.5}, noise=0.1)
    certificate = certify_model(model, ONE)
    assert Certificate.from_json(certificate.to_json()).any_collision_bound < 0.01
    leader = dipping_leader(22.0, 2.2)
    if shape == "wave":
        time = np.arange(600) / 10
        wave = np.sin(time / 4) * (time < 8 * np.pi)
        leader = Speeds(
            time, 22 - wave * np.sqrt(np.sum((leader.speed - 22) ** 2) / np.sum(wave**2))
        )
    for outcome in what_if(model, leader, Changes(braking=8), headways=False).outcomes:
        proved = certificate.extra["followers"][outcome.member.name]
        assert 0 < proved["least_gap"] < outcome.answer.least_gap.low
        assert proved["hardest_acceleration"] > 10 * abs(np.diff(outcome.speed)).max()


@pytest.mark.parametrize(
    ("model", "claim", "reason"),
    [
        (stated(*[POORLY_DAMPED] * 4), ONE, "d behind c: .* may make a wave"),
        (stated({}, noise=4.0), ONE, "b behind a: .* disturbances"),
        (stated({}, {"speed_gain": 4, "delay": 0.6}), ONE, "c behind b: it may be unstable"),
        (stated({}), Claim(lines=1, braking=0.5), "b behind a: the proof needs it to brake"),
        (stated({}, explained=0.0), ONE, "b behind a: the recording does not show"),
        # Its mean gains are those of a good law, but it hardly brakes.
        (
            stated({"time_gap": 0.3, "speed_gain": 3, "closing_factor": 0.01, "near_factor": 0.01}),
            ONE,
            "b behind a: its linearised law is safe, yet it touches",
        ),
    ],
)
def test_a_refusal_names_the_pair_and_the_reason(model, claim, reason):
    certificate = certify_model(model, claim)
    assert (certificate.evidence, certificate.any_collision_bound) == ("none", None)
    assert re.match(reason, certificate.reason), certificate.reason
    assert certificate.extra["pair"]["follower"] == reason[0]
