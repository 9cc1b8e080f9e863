"""Fitted models against the known law that made their data."""

import numpy as np
import pytest
from scipy.optimize import minimize

from risk_monitor import Settings
from risk_monitor.barrier.fitted.fit import _confidence_limit, _mean_square_limit, fit
from risk_monitor.barrier.fitted.model import Model, residuals
from risk_monitor.barrier.fitted.transitions import Kinematics, Timing

SETTINGS = Settings(rate=1.0)
GAINS = np.array([0.1, 0.4, -0.4, 0.1, 0.2, -2.0, 0.2])
STOP = np.array([-1.125, -1.5, 0, -1, 0, 0, -1])
"""What half a horizon of the leader's braking adds to (z, w)."""


def windows_of(noise, wander=0.3, gains=GAINS):
    """(followers, steps, WINDOW) `noise`, (followers, steps), adds to each acceleration."""
    random = np.random.default_rng(0)
    z = np.tile([20.0, 20, 20, 0, 0, 1], (len(noise), 1))
    readings = [z[:, :3].copy()] * 2
    for e in noise.T:
        w = wander * random.standard_normal(len(e)) + 0.1 * (20 - z[:, 1])
        a = z @ gains[:6] + gains[6] * w + e
        z[:, 0] += z[:, 1] - z[:, 2] + (w - a) / 2
        z[:, 1:3] += np.column_stack((w, a))
        z[:, 3], z[:, 4] = w, a
        readings.append(z[:, :3].copy())
    r = np.stack(readings, axis=1)
    return np.concatenate((r[:, 2:], r[:, 1:-1], r[:, :-2], np.ones((*noise.shape, 1))), axis=2)


def normal(followers, steps):
    return 0.1 * np.random.default_rng(1).standard_normal((followers, steps))


def test_much_data_give_the_true_law_and_its_one_sided_noise():
    model = fit(windows_of(normal(1, 20_000)), SETTINGS, 0.05)
    assert model.gains[0] == pytest.approx(GAINS, abs=0.06)
    assert model.noise[0, :2] == pytest.approx([0.1 / np.sqrt(2), 0], abs=0.02)


def test_the_program_reaches_the_optimum_that_another_solver_finds():
    random = np.random.default_rng(0)
    x = random.standard_normal((40, 3))
    y = x @ [1.0, -0.5, 0.3] + 0.1 * random.standard_normal(40)
    data, unit = np.column_stack((x, y)), np.eye(4)
    arguments = (data.T @ data)[None], unit[:3], unit[3], np.ones(3), np.array([40.0])
    (found,) = _confidence_limit(*arguments, noise_floor=1e-6, significance=0.5)
    other = minimize(lambda k: ((y - x @ k) ** 2).sum(), np.ones(3), bounds=[(0, None)] * 3)
    assert found == pytest.approx(other.x, abs=1e-4)
    assert found[1] == 0


def test_few_data_seldom_promise_more_braking_in_a_stop_than_the_true_law():
    model = fit(windows_of(normal(300, 45), wander=0.1), SETTINGS, 0.05)
    assert (model.gains @ STOP < GAINS @ STOP).mean() < 0.05


def test_few_data_seldom_pass_on_less_braking_than_the_true_law():
    amplifying = np.array([0, 0, 0, 0.6, 0.3, 0, 0.4])
    model = fit(windows_of(normal(300, 45), 0.1, amplifying), SETTINGS, 0.05)
    assert (model.relay.sum(axis=1) < 1.3).mean() < 0.05


def test_a_follower_that_was_never_seen_to_react_is_taken_to_pass_all_braking_on():
    model = fit(windows_of(normal(5, 300), gains=np.zeros(7)), SETTINGS, 0.05)
    assert model.relay.sum(axis=1) == pytest.approx(1)


def test_the_noise_covers_rare_surges_that_the_data_hold_too_few_of():
    surges = np.random.default_rng(2).random((300, 200)) < 0.02
    model = fit(windows_of(normal(300, 200) / 10 + surges - 0.02), SETTINGS, 0.05)
    assert (model.noise[:, 0] < 0.98 * np.sqrt(0.02)).mean() < 0.05


def test_one_surge_in_the_data_gives_the_exact_poisson_limit():
    squares = np.zeros((1, 3, 107))
    squares[..., 20] = 1.0
    limit = _mean_square_limit(squares, np.ones((1, 107)), Timing.of(SETTINGS), 0.05)
    assert limit == pytest.approx(4.744 / 100, rel=1e-3)


def test_perfect_data_still_have_some_noise():
    model = fit(windows_of(np.zeros((1, 100)), wander=0), SETTINGS, 0.05)
    assert model.noise[0] == pytest.approx([0.001] * 3, rel=0.1)


def test_braking_of_its_own_accord_counts_against_the_relay_alone():
    noise = np.zeros((1, 300))
    noise[:, 10::20] = -1.0
    ((acceleration, _, braking),) = fit(windows_of(noise, gains=0 * GAINS), SETTINGS, 0.05).noise
    assert braking > np.sqrt(1 / 20) > acceleration


def test_braking_as_hard_as_was_seen_keeps_to_the_model_whatever_the_gains_ask():
    gains = np.array([[0, 0, 0, 0, 0, -5.0, 0]])
    model = Model(gains, np.array([2.0]), np.ones(1), np.zeros((1, 3)), None)
    for braking, excess in [(2.0, 0.0), (1.5, 0.5)]:
        window = [20 + braking / 2, 20, 20 - braking, 20, 20, 20, 20, 20, 20, 1]
        values = model.residual_rows(Kinematics.of(1.0)) @ window
        assert residuals(values)[0] == pytest.approx([excess, 0, braking])


def test_a_change_in_the_held_out_steps_raises_the_noise_and_leaves_the_gains():
    noise = normal(3, 300)
    before = fit(windows_of(noise), SETTINGS, 0.05)
    noise[:, -10:] += 0.5
    windows = windows_of(noise)
    after = fit(windows, SETTINGS, 0.05)
    assert after.gains == pytest.approx(before.gains)
    rows = after.residual_rows(Kinematics.of(1.0))
    held_out = residuals(rows @ windows[:, -10:].swapaxes(1, 2))[:, 0]
    assert after.noise[:, 0] == pytest.approx(np.sqrt((held_out**2).mean(axis=1)), rel=1e-3)
    assert (after.noise[:, 0] > 2 * before.noise[:, 0]).all()


def test_one_wrong_speed_is_not_braking_that_was_seen():
    windows = windows_of(normal(1, 100))
    hardest = np.sort(windows[0, :, 5] - windows[0, :, 2])[-2:]
    windows[0, 50, 2] -= 5
    (seen,) = fit(windows, SETTINGS, 0.05).seen_braking
    assert hardest[0] <= seen <= hardest[1]


def test_the_onset_is_the_steepest_fall_over_the_range_of_accelerations_despite_a_wrong_speed():
    triangle = np.resize([0.0, 0.5, 1.0, 0.5, 0.0, -0.5, -1.0, -1.5, -1.0, -0.5], (1, 100))
    windows = windows_of(triangle, gains=0 * GAINS)
    windows[0, [50, 51, 52], [2, 5, 8]] -= 5
    assert fit(windows, SETTINGS, 0.05).onset == pytest.approx([0.5 / 2.5])


def test_overlapping_transitions_count_as_one():
    windows = windows_of(normal(3, 60))
    once, repeated = fit(windows, SETTINGS, 0.05), fit(windows.repeat(4, axis=1), Settings(), 0.05)
    for single, fourfold in zip(once, repeated, strict=True):
        assert fourfold == pytest.approx(single, abs=1e-6)
