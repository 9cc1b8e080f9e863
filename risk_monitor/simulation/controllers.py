"""The followers' car-following law."""

from dataclasses import dataclass

from risk_monitor.records import Floats


@dataclass(frozen=True)
class Acc:
    """Adaptive cruise control with a constant time gap. Units are SI.

    a = gap_gain (gap - spacing) + speed_gain (leader's speed - speed) + feedforward (leader's a)
    """

    time_gap: float = 1.1
    standstill_gap: float = 2.5
    gap_gain: float = 0.3
    speed_gain: float = 0.9
    feedforward: float = 0.0
    """Above 0 it is cooperative: the leader's acceleration comes by radio."""

    def spacing(self, speed: float) -> float:
        """The gap that it keeps at a steady `speed`."""
        return self.standstill_gap + self.time_gap * speed

    def demand(
        self, gap: Floats, speed: Floats, leader_speed: Floats, leader_acceleration: Floats
    ) -> Floats:
        """(vehicles,) Each follower's acceleration."""
        spacing_error = gap - self.standstill_gap - self.time_gap * speed
        return (
            self.gap_gain * spacing_error
            + self.speed_gain * (leader_speed - speed)
            + self.feedforward * leader_acceleration
        )


CONTROLLERS = {"acc": Acc(), "cacc": Acc(time_gap=0.7, feedforward=0.7)}
