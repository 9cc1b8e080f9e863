"""Car-following laws: the acceleration that a follower demands, given what it sees ahead.

The simulator drives by them, and `risk-monitor identify` fits them to recordings. Units are SI. A
parameter may be an array, so that one call serves many variants of a law.
"""

from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from risk_monitor.records import Floats

Parameter = Any
"""A float, or an array that broadcasts against the vehicles' states."""
Speed = TypeVar("Speed", float, Floats)


class Law(Protocol):
    """How a follower drives."""

    def spacing(self, speed: Speed) -> Speed:
        """The gap that it keeps at a steady `speed`."""

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        """The acceleration that it asks for, before any delay or limit."""


@dataclass(frozen=True)
class Acc:
    """Adaptive cruise control with a constant time gap.

    a = gap_gain (gap - spacing) + speed_gain (leader's speed - speed) + feedforward (leader's a)

    It is linear while the last three parameters keep their defaults.
    """

    time_gap: Parameter = 1.1
    standstill_gap: Parameter = 2.5
    gap_gain: Parameter = 0.3
    speed_gain: Parameter = 0.9
    feedforward: Parameter = 0.0
    """Above 0 it is cooperative: the leader's acceleration comes by radio."""
    near_factor: Parameter = 1.0
    """Multiplies `gap_gain` while the gap is less than the spacing."""
    closing_factor: Parameter = 1.0
    """Multiplies `speed_gain` while the follower is the faster."""
    time_gap_growth: Parameter = 0.0
    """What each m/s of speed adds to the time gap."""

    def spacing(self, speed: Speed) -> Speed:
        gap: Speed = self.standstill_gap + (self.time_gap + self.time_gap_growth * speed) * speed
        return gap

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        spare, opening = gap - self.spacing(speed), leader_speed - speed
        return np.asarray(
            self.gap_gain * np.where(spare < 0, self.near_factor * spare, spare)
            + self.speed_gain * np.where(opening < 0, self.closing_factor * opening, opening)
            + self.feedforward * leader_acceleration
        )


@dataclass(frozen=True)
class Idm:
    """The intelligent driver model of Treiber, Hennecke and Helbing.

    a = acceleration (1 - (speed / desired_speed)^4 - (wanted gap / gap)^2), where the wanted gap is
    standstill_gap + time_gap speed + speed (closing speed) / (2 sqrt(acceleration deceleration)).
    """

    time_gap: Parameter = 1.5
    standstill_gap: Parameter = 2.0
    acceleration: Parameter = 1.4
    deceleration: Parameter = 2.0
    """The braking that it finds comfortable. It is no limit."""
    desired_speed: Parameter = 33.0

    def spacing(self, speed: Speed) -> Speed:
        # At its desired speed it keeps no gap at all, but falls behind. This keeps the gap finite.
        eagerness = np.maximum(self._eagerness(speed), 0.02)
        gap: Speed = (self.standstill_gap + self.time_gap * speed) / np.sqrt(eagerness)
        return gap

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        approach = (speed - leader_speed) / np.sqrt(4 * self.acceleration * self.deceleration)
        wanted = self.standstill_gap + np.maximum(speed * (self.time_gap + approach), 0.0)
        crowding = wanted / np.maximum(gap, 1e-3)
        return np.asarray(self.acceleration * (self._eagerness(speed) - crowding**2))

    def _eagerness(self, speed: Speed) -> Floats:
        return np.asarray(1 - np.square(np.square(speed / self.desired_speed)))


CONTROLLERS = {"acc": Acc(), "cacc": Acc(time_gap=0.7, feedforward=0.7)}
