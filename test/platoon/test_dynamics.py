"""The simulation and its linearisation, against a simulator that shares no code with them."""

import numpy as np
import pytest
from known_platoons import Known, braking, drive, linear, true_gain
from stated_models import POORLY_DAMPED, stated

from risk_monitor.platoon.dynamics import Driver, follow
from risk_monitor.platoon.line import Changes, line_of
from risk_monitor.platoon.linear import Linear
from risk_monitor.simulation.controllers import Acc, Idm


@pytest.mark.parametrize(
    ("delay", "feedforward", "limit"), [(0.0, 0, 8), (0.34, 0.6, 8), (0.2, 0, 3)]
)
def test_a_follower_moves_as_in_a_finer_simulation(delay, feedforward, limit):
    known = Known(linear(1.2, 0.2, 0.7, feedforward), delay, 0.3, limit, noise=0)
    gaps, speeds = drive([known], braking(5.0), np.random.default_rng(0))
    driver = Driver(Acc(1.2, 3.0, 0.2, 0.7, feedforward), delay, 0.3, 2.5, limit)
    motion = follow(driver, braking(5.0)[:, None])
    assert motion.gap[:, 0] == pytest.approx(gaps[:, 0], abs=0.25)
    assert motion.speed[:, 0] == pytest.approx(speeds[:, 1], abs=0.1)


@pytest.mark.parametrize("law", [Idm(), Acc(time_gap_growth=0.02, near_factor=2.0)])
def test_a_law_demands_nothing_at_its_spacing(law):
    speed = np.array([0.0, 5.0, 25.0])
    assert law.demand(law.spacing(speed), speed, speed, 0 * speed) == pytest.approx(0, abs=1e-12)


def test_the_string_gain_is_the_peak_of_the_transfer_function():
    poor, good, unstable = stated(POORLY_DAMPED, {}, {"speed_gain": 4, "delay": 0.6}).followers
    truth = true_gain(Known(linear(0.7, 0.3, 0.35), 0.3, 0.5), 22.0)
    assert poor.string_gain == pytest.approx(truth, rel=1e-3)
    assert truth > 2
    assert (good.string_gain, unstable.string_gain) == (1, np.inf)


def test_the_state_space_has_the_frequency_response():
    law = Linear(30.0, 1.1, 0.3, 0.6, 0.5, 0.3, 0.4)
    dynamics, *inputs = law.state_space()
    for frequency in (0.1, 0.7, 2.0):
        speed = np.linalg.solve(1j * frequency * np.eye(5) - dynamics, np.transpose(inputs))[1]
        assert speed == pytest.approx(np.array(law.responses(frequency)), abs=1e-3)


def test_a_new_headway_changes_the_gap_by_as_many_seconds_in_any_family():
    idm = {
        "family": "idm",
        "time_gap": 1.2,
        "standstill_gap": 2,
        "delay": 0,
        "lag": 0.2,
        "throttle": 2,
    }
    model = stated({})
    object.__setattr__(model.followers[0], "laws", (idm,))
    (before,) = line_of(model, Changes())
    (after,) = line_of(model, Changes(headway=before.headway + 0.5))
    assert after.linear(22.0).gap - before.linear(22.0).gap == pytest.approx(0.5 * 22)
