"""How much a follower must be disturbed for its simulated gap to stray as far as the recorded one.

Without a disturbance, a band shows only how unsure the parameters are, and is far too narrow.
"""

import numpy as np
from scipy.optimize import minimize_scalar

from risk_monitor.platoon.dynamics import STEP, Driver, cruising_noise, follow, manoeuvre_noise
from risk_monitor.platoon.model import Disturbance, Driving
from risk_monitor.platoon.stretches import Windows
from risk_monitor.records import Floats

_TIMES = (0.3, 1.0, 3.0, 10.0)
"""The correlation times to try, s."""
_RUNS = 16
_TRIAL_SHARE = 0.1
"""The size of the trial disturbances, as a share of the largest acceleration in each."""
_CHANGE = round(2.0 / STEP)
_ABSORBED = 60.0
"""A fit takes up about this many seconds' worth of its errors, so fresh driving strays further."""
_SENSOR_SHARE = 2e-3
"""An error below this share of the gap is put down to the sensors."""


def fit_disturbance(
    driver: Driver, driving: Driving, recorded: Windows, rng: np.random.Generator
) -> Disturbance:
    """Maximise the likelihood of the gap's errors, and of their changes over two seconds.

    Small disturbances add up, so a trial of each kind gives the variance that it causes at each
    moment, and only the sizes remain to be found. The changes tell the correlation time.
    """
    leader, trial = recorded.leader_speed, _TRIAL_SHARE * driving.acceleration
    noises = [trial * cruising_noise(leader, driving.speed, t, _RUNS, rng) for t in _TIMES]
    noises += [_TRIAL_SHARE * manoeuvre_noise(leader, _RUNS, rng), np.zeros_like(leader)]
    gap = follow(driver, leader, recorded.past, np.concatenate(noises, axis=-1)).gap

    def features(error: Floats) -> Floats:
        """(2, moments, variants)"""
        scored = recorded.scored[_CHANGE:, :, 0]
        return np.array([error[_CHANGE:][scored], (error[_CHANGE:] - error[:-_CHANGE])[scored]])

    squares = features(recorded.gap - gap[..., -1:])[..., 0] ** 2
    trials = np.split(features(gap[..., :-1] - gap[..., -1:]) ** 2, len(_TIMES) + 1, axis=-1)
    *cruising, manoeuvre = (each.mean(axis=-1) for each in trials)
    fresh = 1 + _ABSORBED / (recorded.scored.sum() * STEP)
    sensors = (_SENSOR_SHARE * driving.gap) ** 2

    def fitted(time: float, steady: Floats) -> tuple[float, Disturbance]:
        def variance_and_size(log_ratio: float) -> tuple[Floats, float]:
            shape = steady + 0.05 * steady.mean() + np.exp(log_ratio) * manoeuvre + 1e-30
            size = float(np.mean(squares[0] / shape[0]))
            return size * shape + sensors, size

        def cost(log_ratio: float) -> float:
            variance = variance_and_size(log_ratio)[0]
            return float(np.mean(np.log(variance) + squares / variance))

        best = minimize_scalar(cost, bounds=(-8, 8), method="bounded", options={"xatol": 0.1})
        variance, size = variance_and_size(best.x)
        size *= fresh
        share = min(_TRIAL_SHARE * np.sqrt(size * np.exp(best.x)), 1.0)
        worst = np.sqrt(np.max(squares[0] / variance[0]))
        return best.fun, Disturbance(trial * np.sqrt(size), time, share, worst)

    return min(map(fitted, _TIMES, cruising), key=lambda found: found[0])[1]
