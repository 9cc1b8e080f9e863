"""The smallest gap over scenarios of the leader's braking and the follower's response."""

import numpy as np

from risk_monitor.records import Beliefs, Floats, Forecast, Snapshot
from risk_monitor.settings import Settings

_SCENARIOS = 64


def _travel(speed: Floats, acceleration: Floats, time: Floats) -> Floats:
    moving: Floats = np.minimum(time, speed / np.maximum(-acceleration, 1e-9))
    return speed * moving + acceleration * moving**2 / 2


class Forecaster:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        draws = np.random.default_rng(0).standard_normal((3, _SCENARIOS, 1))
        self._reaction = settings.reaction_time * np.exp(0.4 * draws[0])
        self._braking = settings.braking * np.exp(0.2 * draws[1])
        self._wander = 0.03 * settings.braking * draws[2]
        self._times = np.linspace(0, settings.horizon, 9)

    def update(self, snapshot: Snapshot, beliefs: Beliefs) -> Forecast:
        speed = np.abs(snapshot.pair_speed)[..., None, None]
        acceleration = snapshot.pair_acceleration[..., None, None]
        unrest = 2 - beliefs.probability[:-1, :1, None]
        leader = _travel(speed[0], acceleration[0] + self._wander * unrest, self._times)
        waiting = np.minimum(self._times, self._reaction)
        follower = _travel(speed[1], acceleration[1], waiting)
        reacting = np.maximum(speed[1] + acceleration[1] * waiting, 0)
        follower += _travel(reacting, -self._braking, self._times - waiting)
        gap = np.where(snapshot.usable, snapshot.gap, np.nan)
        smallest = np.sort(gap[:, None] + (leader - follower).min(axis=2))
        tail = max(round(self._settings.epsilon * _SCENARIOS), 1)
        probability = (smallest <= 0).mean(axis=1) + 0 * gap
        return Forecast(probability, smallest[:, tail - 1], smallest[:, :tail].mean(axis=1))
