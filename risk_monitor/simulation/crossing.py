"""A platoon that drives up to a crosswalk, waits while a pedestrian is about, and drives on."""

import math

import numpy as np

from risk_monitor.crossing.hazard import pedestrian
from risk_monitor.records import HazardReport, Message
from risk_monitor.simulation.controllers import CONTROLLERS
from risk_monitor.simulation.platoon import Platoon, Script

CROSSWALK = 80.0
MONITOR_SETTINGS = {"crossing.position": [CROSSWALK, 0.0]}
"""What the monitor needs in order to watch this crossing."""

_SPEED = 8.0
_STOP_AT = CROSSWALK - 8.0
_GENTLE_BRAKING = 1.0
_PEDESTRIAN_LEAVES = 25.0
_TRANSITIONS = pedestrian(0.8)
_FAR_SIDE = 2
_LOOKS_EVERY = 6
"""The steps between two looks of the inattentive vehicle."""


class CrossingApproach:
    """The pedestrian moves with a chance of 0.8 each second.

    Unless the vehicles are `agreed`, the second one looks so seldom that it underestimates
    that chance. All drive by cruise control: the scenario shows the risk, not a crash.
    """

    def __init__(self, count: int, seed: int, *, agreed: bool) -> None:
        self._platoon = Platoon(Script(self._lead, speed=_SPEED), CONTROLLERS["acc"], count, seed)
        self.vehicles = self._platoon.vehicles
        self.time = 0.0
        self.contact_time: float | None = None
        self._inattentive = () if agreed else self.vehicles[1:2]
        self._random = np.random.default_rng([seed, 1])
        self._steps = self._state = self._last_seen = 0

    def advance(self, dt: float) -> list[Message]:
        messages = self._platoon.advance(dt)
        self.time, self.contact_time = self._platoon.time, self._platoon.contact_time
        while self._steps < math.floor(self.time):
            self._step_pedestrian()
        return messages + [
            HazardReport(
                name, self.time, self._last_seen if name in self._inattentive else self._state
            )
            for name in self.vehicles
        ]

    def _step_pedestrian(self) -> None:
        self._steps += 1
        if self._steps < _PEDESTRIAN_LEAVES - 1:
            self._state = int(self._random.choice(len(_TRANSITIONS), p=_TRANSITIONS[self._state]))
        else:
            self._state = min(self._state + 1, _FAR_SIDE)
        if self._steps % _LOOKS_EVERY == 0 or self._steps >= _PEDESTRIAN_LEAVES:
            self._last_seen = self._state

    def _lead(self, time: float, speed: float) -> float:
        wanted = _SPEED
        if time < _PEDESTRIAN_LEAVES:
            # Aiming one second's travel ahead makes up for the lag of the speed control.
            room = max(_STOP_AT - float(self._platoon.position[0]) - speed, 0.0)
            wanted = min(wanted, math.sqrt(2 * _GENTLE_BRAKING * room))
        return min(wanted - speed, 1.5)
