"""Blind robots that shuttle along aisles that cross. Only a guard keeps them apart."""

import math
from cmath import phase

from risk_monitor.records import Command, Message
from risk_monitor.simulation.warehouse.robot import Job, Robot
from risk_monitor.simulation.warehouse.world import Sensors, Warehouse

_PITCH, _RUN_UP = 2.5, 3.5
"""From one aisle to the next, and from an aisle's end to its first crossing, m."""
_SPEED = 0.7
_SET_OFF = 4.0
"""Time for the other nodes to find the robots, s."""
_BASE_TIMEOUT = 0.5
"""A base that gets no command for this long stops, s."""


class Shuttles:
    """Each robot has an aisle of its own. v1 and v2 reach their first crossing together.

    Each reports its odometry, its plan and the command that it wants. If `guarded`, it drives only
    as it is told through `drive`.
    """

    def __init__(self, count: int, seed: int = 0) -> None:
        self.guarded = False
        self._wanted: dict[str, tuple[float, float]] = {}
        self._told: dict[str, Command] = {}
        robots = []
        for index in range(count):
            start, end = _aisle(index, count)
            robots.append(Robot(start, phase(end - start), _SPEED))
            robots[-1].job = self._commanded(f"v{index + 1}", _shuttle(robots[-1], start, end))
        self.world = Warehouse(robots, Sensors(plans=True), seed)
        self.vehicles, self.time = self.world.vehicles, 0.0
        self.contact_time: float | None = None

    def drive(self, name: str, speed: float, yaw_rate: float) -> None:
        """Give a robot's base a command."""
        self._told[name] = Command(name, self.time, speed, yaw_rate)

    def advance(self, dt: float) -> list[Message]:
        """Move on by `dt` seconds, and return one round of messages."""
        self._wanted = dict.fromkeys(self.vehicles, (0.0, 0.0))
        messages = self.world.advance(dt)
        self.time, self.contact_time = self.world.time, self.world.contact_time
        return messages + [Command(name, self.time, *each) for name, each in self._wanted.items()]

    def _commanded(self, name: str, job: Job) -> Job:
        for wanted in job:
            self._wanted[name] = wanted
            told = self._told.get(name, Command(name, -math.inf))
            if not self.guarded:
                yield wanted
            elif self.time - told.time < _BASE_TIMEOUT:
                yield told.speed, told.yaw_rate
            else:
                yield 0.0, 0.0


def _aisle(index: int, count: int) -> tuple[complex, complex]:
    """Its two ends. Aisles run east and south in turn, and every other one the opposite way."""
    rank, runs_south = divmod(index, 2)
    crossings = (count + runs_south) // 2
    ends = [
        complex(along, -rank * _PITCH) for along in (-_RUN_UP, (crossings - 1) * _PITCH + _RUN_UP)
    ]
    start, end = (-1j * point.conjugate() if runs_south else point for point in ends)
    return (end, start) if rank % 2 else (start, end)


def _shuttle(robot: Robot, start: complex, end: complex) -> Job:
    # Those that start further south come to their crossing later, and so meet v2 there.
    yield from robot.wait(_SET_OFF + max(-start.imag, 0.0) / _SPEED)
    while True:
        yield from robot.go_to(end)
        robot.goals += 1
        start, end = end, start
