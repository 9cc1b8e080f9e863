"""A follower's response to small changes around steady driving.

With g the gain on the gap, r that on the relative speed, f the feed-forward and h the headway, the
demand is g (gap - h speed) + r (leader's speed - speed) + f (leader's acceleration), each measured
from its steady value. A law with two gains for a quantity, as when it brakes harder than it
accelerates, counts with their mean.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from risk_monitor.platoon.dynamics import Driver
from risk_monitor.records import Floats
from risk_monitor.simulation.controllers import Parameter

FREQUENCIES = np.geomspace(1e-3, 30.0, 600)
"""Where the string gain is sought, rad/s."""
_SHORTEST = 0.01
"""A shorter delay or lag, s, would only make the state space stiff."""


class StateSpace(NamedTuple):
    """dx/dt = dynamics x + leader (leader's speed) + disturbance (the disturbance).

    The first two states are the gap and the speed, from their steady values. One more stands for
    the lag, and two for the delay (a Padé approximation of second order).
    """

    dynamics: Floats
    leader: Floats
    disturbance: Floats


@dataclass(frozen=True)
class Linear:
    """The gains at one speed. Each is a float, or an array over variants of the law."""

    gap: Parameter
    """The steady gap, m."""
    headway: Parameter
    """What each m/s adds to the steady gap, s."""
    gap_gain: Parameter
    speed_gain: Parameter
    feedforward: Parameter
    delay: Parameter
    lag: Parameter

    @classmethod
    def of(cls, driver: Driver, speed: float) -> "Linear":
        """By central differences."""
        law, step = driver.law, 1e-5 * speed
        steady: Any = speed
        gap = law.spacing(steady)

        def slope(of_gap: float, of_leader: float, of_acceleration: float) -> Floats:
            up, down = (
                law.demand(gap + of_gap * h, steady, steady + of_leader * h, of_acceleration * h)
                for h in np.array([step, -step])
            )
            return (up - down) / (2 * step)

        headway = (law.spacing(speed + step) - law.spacing(speed - step)) / (2 * step)
        gains = slope(1, 0, 0), slope(0, 1, 0), slope(0, 0, 1)
        return cls(gap, headway, *gains, driver.delay, driver.lag)

    def __getitem__(self, variant: int) -> "Linear":
        return Linear(*(float(each[variant]) for each in vars(self).values()))

    def responses(self, frequency: Floats) -> tuple[Any, Any]:
        """The complex gains to its speed: from its leader's speed, and from its disturbance."""
        s = 1j * frequency
        late = np.exp(-s * self.delay)
        damping = self.speed_gain + self.gap_gain * self.headway
        loop = s**2 * (self.lag * s + 1) + late * (damping * s + self.gap_gain)
        heeded = self.feedforward * s**2 + self.speed_gain * s + self.gap_gain
        return late * heeded / loop, s / loop

    def string_gain(self) -> Floats:
        """(variants,) The peak gain from its leader's speed to its own; infinite if unstable.

        It is never below 1, since a slow enough change is followed in full.
        """
        peak = np.abs(self.responses(FREQUENCIES[:, None])[0]).max(axis=0)
        stable = [self[variant].decay() > 0 for variant in range(len(peak))]
        return np.where(stable, np.maximum(peak, 1.0), np.inf)

    def decay(self) -> float:
        """The rate at which its slowest motion dies out, 1/s; negative if it grows."""
        return float(-np.linalg.eigvals(self.state_space().dynamics).real.max())

    def state_space(self) -> StateSpace:
        """Of one variant."""
        delay, lag = max(self.delay, _SHORTEST), max(self.lag, _SHORTEST)
        gap, speed, acceleration, smoothed, rate, leader, fed, disturbance = np.eye(8)
        demand = (
            self.gap_gain * (gap - self.headway * speed)
            + self.speed_gain * (leader - speed)
            + self.feedforward * fed
        )
        rows = np.array(
            [
                leader - speed,
                acceleration,
                (demand - rate + disturbance - acceleration) / lag,
                rate / delay,
                (12 * (demand - smoothed) - 6 * rate) / delay,
            ]
        )
        dynamics, (of_leader, of_fed, of_disturbance) = rows[:, :5], rows[:, 5:].T
        # The states less `of_fed` times the leader's speed no longer need its acceleration.
        return StateSpace(dynamics, of_leader + dynamics @ of_fed, of_disturbance)
