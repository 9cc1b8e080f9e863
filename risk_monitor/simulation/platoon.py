"""Cars on a straight road, with lagging brakes and noisy sensors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from risk_monitor.records import Floats, Message, Points, Sample
from risk_monitor.simulation.controllers import Acc

LENGTH = 4.5
FRAME = "map"
_ACTUATOR_LAG = 0.25
_SPEED_LIMIT_LAG = 0.2
"""The time constant with which a car tracks its speed limit, s."""
_FULL_THROTTLE = 2.5
_LONGEST_STEP = 0.05
_SENSOR_NOISE = 0.03
_ROAD_NOISE = 0.03
_CRUMPLE = 0.3


class Simulation(Protocol):
    """Vehicles that move, and report what they measure."""

    vehicles: tuple[str, ...]
    time: float
    contact_time: float | None
    """When two vehicles first touched."""

    def advance(self, dt: float) -> list[Message]:
        """Move on by `dt`, and return what the vehicles then report."""


def run(simulation: Simulation, duration: float, rate: float = 20.0) -> Iterator[Message]:
    """The next `duration` seconds of messages, `rate` a second from each vehicle."""
    for _ in range(round(duration * rate)):
        yield from simulation.advance(1 / rate)


@dataclass(frozen=True)
class Script:
    """What happens to a platoon. Its functions take the time, s, first."""

    lead: Callable[[float, float], float]
    """(time, speed) -> the first vehicle's demanded acceleration."""
    speed: float = 25.0
    follower_braking: float = 8.0
    silent: Callable[[float, int], bool] = lambda time, index: False
    distracted: Callable[[float, int], bool] = lambda time, index: False
    """That follower coasts, whatever is ahead."""


class Platoon:
    """Arrays are (vehicles,). `position` is along the road."""

    def __init__(self, script: Script, controller: Acc, count: int, seed: int = 0) -> None:
        self.script, self.controller = script, controller
        self.vehicles = tuple(f"v{number}" for number in range(1, count + 1))
        self.time = 0.0
        self.contact_time: float | None = None
        self.position = -np.arange(count) * (LENGTH + controller.spacing(script.speed))
        self.speed = np.full(count, script.speed)
        self.acceleration = np.zeros(count)
        self.leader = np.arange(count) - 1
        """An index, or -1."""
        self._speed_limit = np.full(count, np.inf)
        self._random = np.random.default_rng(seed)

    def heed(self, vehicle: str, safe_speed: float) -> None:
        """Keep a follower under `safe_speed`, from the first one above 0: until then it is new."""
        index = self.vehicles.index(vehicle)
        if safe_speed > 0 or np.isfinite(self._speed_limit[index]):
            self._speed_limit[index] = min(safe_speed, np.finfo(np.float32).max)

    def advance(self, dt: float) -> list[Message]:
        steps = int(np.ceil(dt / _LONGEST_STEP - 1e-9))
        for _ in range(steps):
            self._step(dt / steps)
        noise = _SENSOR_NOISE * self._random.standard_normal((3, len(self.vehicles)))
        point, yaw = self._pose()
        readings = np.array([point.real, point.imag, self.speed]) + noise
        return [
            Sample(name, self.time, x, y, speed, heading, frame=FRAME)
            for index, (name, x, y, speed, heading) in enumerate(
                zip(self.vehicles, *readings.tolist(), yaw.tolist(), strict=True)
            )
            if not self.script.silent(self.time, index)
        ]

    def _pose(self) -> tuple[Points, Floats]:
        return self.position + 0j, np.zeros(len(self.position))

    def _gaps(self) -> Floats:
        gaps = self.position[self.leader] - self.position - LENGTH
        return np.where(self.leader < 0, np.inf, gaps)

    def _demand(self) -> Floats:
        ahead, script = self.leader, self.script
        demand = self.controller.demand(
            self._gaps(), self.speed, self.speed[ahead], self.acceleration[ahead]
        )
        demand[[script.distracted(self.time, index) for index in range(len(demand))]] = 0.0
        heeding = (self._speed_limit - self.speed) / _SPEED_LIMIT_LAG
        demand = np.clip(np.minimum(demand, heeding), -script.follower_braking, _FULL_THROTTLE)
        lead = script.lead(self.time, self.speed[0])
        demand[0] = lead if ahead[0] < 0 else min(lead, demand[0])
        return np.asarray(demand)

    def _step(self, dt: float) -> None:
        demand = self._demand()
        demand += _ROAD_NOISE / np.sqrt(dt) * self._random.standard_normal(len(demand))
        self.acceleration += (demand - self.acceleration) * -np.expm1(-dt / _ACTUATOR_LAG)
        speed = np.maximum(self.speed + self.acceleration * dt, 0.0)
        self.acceleration[speed == 0] = 0.0
        self.position += (self.speed + speed) * dt / 2
        self.speed = speed
        self.time = round(self.time + dt, 9)
        self._collide()

    def _collide(self) -> None:
        """A follower that hits its leader stays there, with crumpled bumpers."""
        for follower in np.flatnonzero(self._gaps() <= 0).tolist():
            self.contact_time = self.contact_time or self.time
            if (too_deep := -self._gaps()[follower] - _CRUMPLE) > 0:
                self.position[follower] -= too_deep
                self.speed[follower] = min(self.speed[[follower, self.leader[follower]]])
