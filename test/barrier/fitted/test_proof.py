"""The barrier against plain simulations of what it is proved for."""

import numpy as np
import pytest

from risk_monitor.barrier.fitted.proof import Barrier, line_inputs

TICK = 0.001
TIMES = np.arange(TICK / 2, 3, TICK)[:, None]
STATES = np.random.default_rng(0).uniform([30, 15, 15, -2, -2], [60, 20, 20, 2, 2], (200, 5))


def least_gaps(leader_acceleration):
    """The follower takes the higher speed and the higher acceleration at once, and never slows."""
    gap, leader_speed, speed, *accelerations = STATES.T
    own = np.maximum(leader_speed, speed) + np.max(accelerations, axis=0).clip(0) * TIMES
    ahead = leader_speed + (np.cumsum(leader_acceleration, axis=0) - leader_acceleration / 2) * TICK
    return gap + np.cumsum(ahead - own, axis=0).min(axis=0) * TICK


def barrier_of(limit=1.0, error=0.0):
    each = np.ones(len(STATES))
    return Barrier.of(STATES, limit * each, 999 * each, error * each, 3.0)


def test_the_margin_is_the_least_gap_behind_a_leader_that_brakes_throughout():
    assert barrier_of().margin(2.0) == pytest.approx(least_gaps(np.full(TIMES.shape, -2.0)))


def test_no_leader_that_brakes_less_leaves_a_smaller_gap():
    erratic = np.random.default_rng(1).choice([-2, -2, 0, 6], (6, len(STATES))).repeat(500, axis=0)
    assert (least_gaps(erratic) >= barrier_of().margin(2.0) - 1e-9).all()


@pytest.mark.parametrize("risk", [0.01, 0.2])
def test_an_overrun_that_stakes_all_on_one_rare_run_just_reaches_the_bound(risk):
    # With a chance of `risk` it is limit / risk^(1/4), and otherwise 0.
    barrier = barrier_of(limit=1.5)
    braking = barrier.hardest_braking(risk)
    least = least_gaps(-braking * np.ones(TIMES.shape))
    assert least[braking > 0] == pytest.approx(1.5 / risk**0.25)
    assert barrier.bound(braking) == pytest.approx(risk)


def test_the_reserve_covers_an_error_of_tracking_that_goes_with_the_overrun():
    error = np.abs(np.random.default_rng(2).normal(0, 0.5, 10**6))
    limit = np.mean((2 * error) ** 4) ** 0.25
    assert barrier_of(limit, 0.5).reserve == pytest.approx(np.mean((3 * error) ** 4) ** 0.25, 0.01)


def test_a_margin_under_the_reserve_proves_nothing():
    barrier = Barrier(np.array([-30.0, 0.0, 1.0]), 4.5, np.full(3, 2.0), np.zeros(3))
    assert barrier.bound(np.zeros(3)).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("pairs", "inputs"),
    [("bc ab be", [9, 1, 9]), ("ab cd de", [1, 1, 9]), ("ab bc ca", [9, 9, 9])],
    ids=["fork", "two lines", "ring"],
)
def test_only_a_vehicle_that_follows_nobody_is_taken_to_brake_gently(pairs, inputs):
    assert line_inputs(list(map(tuple, pairs.split())), 1.0, np.full(3, 9.0)).tolist() == inputs
