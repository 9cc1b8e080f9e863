"""Platoons on roads other than one straight lane."""

import math

import numpy as np

from risk_monitor.records import Floats, Points
from risk_monitor.simulation.controllers import Acc
from risk_monitor.simulation.platoon import LENGTH, Platoon, Script

_SHORTEST_RING = 140.0
_LANE_WIDTH = 3.5
_LANE_CHANGE_TAKES = 4.0
_SLOWER_BY = 4.0
_GAP_AT_THE_LINE = 5.0
"""Behind the car that cuts in, as its centre crosses into the lane, m."""


class Ring(Platoon):
    """Anticlockwise on a circle, where the first car follows the last."""

    def __init__(self, script: Script, controller: Acc, count: int, seed: int = 0) -> None:
        super().__init__(script, controller, count, seed)
        self.leader[0] = count - 1
        self._lap = max(count * (LENGTH + controller.spacing(script.speed) + 1), _SHORTEST_RING)

    def _pose(self) -> tuple[Points, Floats]:
        outwards: Points = np.exp(1j * math.tau * self.position / self._lap).astype(complex)
        return self._lap / math.tau * outwards, np.angle(1j * outwards)

    def _gaps(self) -> Floats:
        gaps = super()._gaps()
        gaps[0] += self._lap
        return gaps


class CutIn(Platoon):
    """The last car starts in the next lane, and is slower. It moves in before the last but one.

    That one's cruise control sees it at `crossing_time`, when it is halfway across.
    """

    def __init__(
        self, script: Script, controller: Acc, count: int, seed: int, crossing_time: float
    ) -> None:
        super().__init__(script, controller, count, seed)
        self._crossing_time = crossing_time
        self.leader[-1] = -1
        self.speed[-1] -= _SLOWER_BY
        self.position[-1] = self.position[-2] + self._head_start()

    def _head_start(self) -> float:
        return LENGTH + _GAP_AT_THE_LINE + _SLOWER_BY * (self._crossing_time - self.time)

    def _demand(self) -> Floats:
        if self.time >= self._crossing_time and self.leader[-1] < 0:
            count = len(self.vehicles)
            self.leader[-2:] = count - 1, count - 3
        demand = super()._demand()
        if self.leader[-1] < 0:
            # It steers for its place in the gap, whatever the platoon's speed does meanwhile.
            behind = self.position[-2] + self._head_start() - self.position[-1]
            demand[-1] = np.clip(0.3 * behind + self.speed[-2] - _SLOWER_BY - self.speed[-1], -2, 2)
        return demand

    def _pose(self) -> tuple[Points, Floats]:
        point, yaw = super()._pose()
        phase = math.pi * min(
            max((self.time - self._crossing_time) / _LANE_CHANGE_TAKES, -0.5), 0.5
        )
        point[-1] += 0.5j * _LANE_WIDTH * (1 - math.sin(phase))
        sideways = -0.5 * _LANE_WIDTH * math.cos(phase) * math.pi / _LANE_CHANGE_TAKES
        yaw[-1] = math.atan2(sideways, max(self.speed[-1], 1.0))
        return point, yaw
