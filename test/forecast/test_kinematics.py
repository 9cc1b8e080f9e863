import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from risk_monitor.forecast.distribution import Mixture
from risk_monitor.forecast.history import NO_PAIRS, rearranged
from risk_monitor.forecast.kinematics import Following, required_deceleration, urgency
from risk_monitor.forecast.parameters import FITTED
from risk_monitor.forecast.response import Chances
from risk_monitor.forecast.scenarios import smallest_gaps, weights
from risk_monitor.rows import RowMap


def travel(speed, braking, time):
    moving = np.minimum(time, speed / braking)
    return speed * moving - braking * moving**2 / 2


def pair(**state):
    limits = {"full_braking": 6, "reaction_time": 0.6, "leader_full_braking": 6}
    values = dict.fromkeys(Following._fields, 0.0) | limits | state
    values["closing"] = values["speed"] - values["leader_speed"]
    return Following(**{name: np.array([float(value)]) for name, value in values.items()})


def contact(state, lasting, horizon=3.0):
    """For a follower that fails to respond, and can brake at 0.8 of its setting."""
    new = RowMap((), ("pair",))
    history, fitted = rearranged(NO_PAIRS, new, new), FITTED._replace(full_braking=0.8)
    chance = Chances(*np.c_[[1.0, lasting, 0.0]])
    gaps = smallest_gaps(state, history, horizon, fitted)
    return Mixture(weights(chance, np.zeros(1), horizon), *gaps).below(0.0)[0]


@given(st.floats(3, 60), st.floats(0, 30), st.floats(5, 30), st.floats(0.5, 9))
def test_the_required_deceleration_just_keeps_the_margin(gap, leader_speed, speed, leader_braking):
    state = np.array([gap, leader_speed, speed, leader_braking])
    required = required_deceleration(*state, margin=1.0)
    time = np.linspace(0, speed / required, 20_000)
    gaps = gap + travel(leader_speed, leader_braking, time) - travel(speed, required, time)
    assert gaps.min() == pytest.approx(1.0, abs=0.01)


def test_at_steady_speeds_and_long_gaps_urgency_is_a_second_over_the_time_to_collision():
    share, error = urgency(
        pair(gap=200, leader_speed=10, speed=60, gap_std=5, required=6.25), 0.4, 1.0, 0.0
    )
    assert share == pytest.approx(50 / 200, rel=0.02)
    assert error == pytest.approx(2 * 5 / 200, rel=0.02)


@pytest.mark.parametrize("horizon", [1.0, 3.0, 12.0])
def test_a_follower_that_never_brakes_touches_if_the_horizon_reaches_the_contact(horizon):
    never = 1.0
    assert contact(pair(gap=9 * horizon, speed=10, gap_std=0.05), never, horizon) > 0.99
    assert contact(pair(gap=11 * horizon, speed=10, gap_std=0.05), never, horizon) < 0.01


def test_a_late_follower_has_even_odds_at_its_stopping_distance():
    distance = 10 * 0.6 + 10**2 / (2 * 6 * 0.8)
    late = 0.0
    assert contact(pair(gap=distance, speed=10), late, 4.0) == pytest.approx(0.5, abs=0.01)


def test_tracking_errors_widen_the_forecast():
    never = 1.0
    exact, rough = (pair(gap=33, speed=10, closing_std=std) for std in (0.05, 1.0))
    # Contact needs a closing speed one standard deviation above the estimate.
    assert contact(rough, never) == pytest.approx(0.16, abs=0.03)
    assert contact(exact, never) < 1e-6
