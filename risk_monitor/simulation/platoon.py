"""Cars on a straight road, with lagging brakes and noisy sensors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from risk_monitor.records import Message, Sample
from risk_monitor.simulation.controllers import Controller

LENGTH = 4.5
FRAME = "map"
_ACTUATOR_LAG = 0.25
_FULL_THROTTLE = 2.5
_LONGEST_STEP = 0.05
_SENSOR_NOISE = 0.03
_ROAD_NOISE = 0.03


class Simulation(Protocol):
    vehicles: tuple[str, ...]
    time: float
    contact_time: float | None
    """When two vehicles first touched."""

    def advance(self, dt: float) -> list[Message]:
        """Move on by `dt`, and return what the vehicles then report."""


def run(simulation: Simulation, duration: float, rate: float = 20.0) -> Iterator[Message]:
    for _ in range(round(duration * rate)):
        yield from simulation.advance(1 / rate)


@dataclass(frozen=True)
class Script:
    lead: Callable[[float, float], float]
    """(time, speed) -> the first vehicle's demanded acceleration."""
    speed: float = 25.0
    follower_braking: float = 8.0
    silent: Callable[[float, int], bool] = lambda time, index: False


class Platoon:
    def __init__(self, script: Script, controller: Controller, count: int, seed: int = 0) -> None:
        self.script, self.controller = script, controller
        self.vehicles = tuple(f"v{number}" for number in range(1, count + 1))
        self.time = 0.0
        self.contact_time: float | None = None
        self.position = -np.arange(count) * (LENGTH + controller.spacing(script.speed))
        self.speed = np.full(count, script.speed)
        self.acceleration = np.zeros(count)
        self._random = np.random.default_rng(seed)

    def advance(self, dt: float) -> list[Message]:
        steps = int(np.ceil(dt / _LONGEST_STEP - 1e-9))
        for _ in range(steps):
            self._step(dt / steps)
        noise = _SENSOR_NOISE * self._random.standard_normal((3, len(self.vehicles)))
        readings = np.array([self.position, 0 * self.position, self.speed]) + noise
        return [
            Sample(name, self.time, x, y, speed, yaw=0.0, frame=FRAME)
            for index, (name, x, y, speed) in enumerate(
                zip(self.vehicles, *readings.tolist(), strict=True)
            )
            if not self.script.silent(self.time, index)
        ]

    def _step(self, dt: float) -> None:
        gap = -np.diff(self.position) - LENGTH
        following = self.controller.demand(gap, self.speed, self.acceleration)
        demand = np.append(
            self.script.lead(self.time, self.speed[0]),
            np.clip(following, -self.script.follower_braking, _FULL_THROTTLE),
        )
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
        for pair in np.flatnonzero(-np.diff(self.position) <= LENGTH).tolist():
            self.contact_time = self.contact_time or self.time
            if self.position[pair] - self.position[pair + 1] < LENGTH - 0.3:
                self.position[pair + 1] = self.position[pair] - LENGTH + 0.3
                self.speed[pair + 1] = min(self.speed[pair : pair + 2])
