import numpy as np
import pytest

from risk_monitor import Settings
from risk_monitor.barrier.fitted.fit import fit
from risk_monitor.barrier.fitted.timing import Timing
from risk_monitor.settings.files import load_settings

SETTINGS = Settings(rate=1.0)
CENTER, SCALE = np.array([20.0, 0, 20, 0, 0]), np.array([18.0, 15, 20, 6.5, 6.5])
GAINS = SCALE * np.array([[0, 0, 0, 0, 0], [0, 0.2, -0.2, 0.3, 0], [0.1, -0.5, 0, 0.1, 0.2]])
NOISE = np.array([0.05, 0.3, 0.1])


def fitted(draw, systems=200, steps=150):
    """Fits to many runs of one system whose model is exactly of the fitted kind."""
    random = np.random.default_rng(0)
    state, readings = np.tile(CENTER, (systems, 1)), []
    for _ in range(steps):
        drivers = (state - CENTER) / SCALE @ GAINS.T + NOISE * draw(random, (systems, 3))
        (gap, closing, speed), (slip, leader, follower) = state.T[:3], drivers.T
        gap = gap + slip - closing - (follower - leader) / 2
        closing, speed = closing + follower - leader, speed + follower
        state = np.column_stack((gap, closing, speed, leader, follower))
        readings.append(np.column_stack((gap, speed - closing, speed)))
    past = np.stack(readings, axis=1)
    parts = (past[:, 2:], past[:, 1:-1], past[:, :-2], np.ones((systems, steps - 2, 1)))
    center, scale = np.tile(CENTER, (systems, 1)), np.tile(SCALE, (systems, 1))
    return fit(np.concatenate(parts, axis=2), center, scale, SETTINGS, doubt=0.1)


@pytest.mark.parametrize(
    "draw",
    [
        lambda random, shape: random.standard_normal(shape),
        lambda random, shape: random.laplace(0, np.sqrt(0.5), shape),
    ],
    ids=["gaussian", "laplace"],
)
def test_the_true_system_is_within_the_stated_limits_as_often_as_claimed(draw):
    model = fitted(draw)
    wrong = model.gains - np.column_stack((GAINS, np.zeros(3)))
    room = model.errors - wrong[..., None] * wrong[..., None, :]
    gains_covered = (np.linalg.eigvalsh(room)[..., 0] > -1e-9).all(axis=1)
    noise_covered = np.linalg.eigvalsh(model.noise - np.diag(NOISE**2))[:, 0] > 0
    assert (gains_covered & noise_covered).mean() >= 0.9
    assert np.median(np.diagonal(model.noise, axis1=1, axis2=2) / NOISE**2) < 2


@pytest.mark.parametrize(
    ("values", "step", "steps"),
    [
        ({}, 1.0, 3),
        ({"profile": "truck"}, 1.5, 2),
        ({"profile": "robot"}, 0.8, 4),
        ({"rate": 0.5}, 2.0, 2),
        ({"rate": 2.5}, 1.2, 3),
        ({"horizon": 60}, 6.0, 10),
        ({"certificate.steps": 6}, 0.5, 6),
    ],
)
def test_steps_are_whole_ticks_that_cover_the_horizon(values, step, steps):
    timing = Timing.of(load_settings(None, values))
    assert (timing.step, timing.steps) == (pytest.approx(step), steps)
