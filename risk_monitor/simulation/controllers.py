"""Car-following controllers. Each gives every follower's demanded acceleration."""

from dataclasses import dataclass
from typing import Protocol

from risk_monitor.records import Floats


class Controller(Protocol):
    """Arrays are (vehicles,), in SI units."""

    def spacing(self, speed: float) -> float:
        """The gap that it keeps at a steady `speed`."""

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        """Each follower's acceleration, m/s²."""


@dataclass(frozen=True)
class Acc:
    """Adaptive cruise control: a constant time gap, from the follower's own sensors."""

    time_gap: float = 1.1
    standstill_gap: float = 2.5
    gap_gain: float = 0.3
    speed_gain: float = 0.9
    feedforward: float = 0.0

    def spacing(self, speed: float) -> float:
        return self.standstill_gap + self.time_gap * speed

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        spacing_error = gap - self.standstill_gap - self.time_gap * speed
        return (
            self.gap_gain * spacing_error
            + self.speed_gain * (leader_speed - speed)
            + self.feedforward * leader_acceleration
        )


@dataclass(frozen=True)
class Cacc(Acc):
    """Cooperative ACC: the leader's acceleration comes by radio, which allows a shorter gap."""

    time_gap: float = 0.7
    feedforward: float = 0.7


CONTROLLERS: dict[str, Controller] = {"acc": Acc(), "cacc": Cacc()}
