"""Steps the robots, finds their contacts, and reports them as their sensors would."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from risk_monitor.records import Assessment, Command, Limits, Message, Plan, Sample
from risk_monitor.simulation.platoon import FRAME
from risk_monitor.simulation.warehouse.robot import BRAKING, LENGTH, WIDTH, Robot

MONITOR_SETTINGS = {"profile": "robot", "length": LENGTH, "width": WIDTH, "braking": BRAKING}
STEP = 0.05
"""The longest step of the motion, s."""
_NOISE = np.array([0.002, 0.002, 0.002, 0.005, 0.005])
"""Standard deviations of x, y, yaw, speed and yaw rate."""
_UPDATE_DISTANCE, _UPDATE_ANGLE = 0.25, 0.2
"""AMCL's defaults: it corrects the pose after this much motion, m and rad."""
_PLAN_PERIOD = 1.0
_FREE = Limits()


class Sensors(NamedTuple):
    """What the robots report, beside odometry in the shared frame."""

    localiser_step: float = 0.0
    """The standard deviation of a position error that is drawn anew at each correction, m."""
    loss: float = 0.0
    """The share of messages that are lost."""
    commands: bool = False
    plans: bool = False


class Contact(NamedTuple):
    time: float
    first: str
    second: str


class Watcher(Protocol):
    """A Monitor, or a rival to it."""

    def push(self, message: Message) -> None: ...

    def assess(self, now: float) -> Assessment: ...


class Warehouse:
    """Robots v1, v2... Each scales its command to its entry in `limits`, if it has one.

    Two that touch are added to `contacts`, and stay where they are.
    """

    def __init__(self, robots: list[Robot], sensors: Sensors, seed: int) -> None:
        self.robots = {f"v{number}": robot for number, robot in enumerate(robots, 1)}
        self.vehicles = tuple(self.robots)
        self.time = 0.0
        self.limits: Mapping[str, Limits] = {}
        self.contacts: list[Contact] = []
        self._sensors, self._random = sensors, np.random.default_rng([seed, 1])
        self._commands = dict.fromkeys(self.robots, (0.0, 0.0))
        self._errors: dict[str, tuple[complex, float, complex]] = {}
        """The position and yaw at each robot's last correction, and its error since."""
        self._planned: dict[str, tuple[float, bool]] = {}
        """When each robot last sent a plan, and whether it had anywhere to go."""

    @property
    def contact_time(self) -> float | None:
        return self.contacts[0].time if self.contacts else None

    @property
    def driven(self) -> float:
        """By all robots together, m."""
        return sum(robot.driven for robot in self.robots.values())

    @property
    def finished(self) -> bool:
        """Every robot has done its job. Ordinary work never ends."""
        return all(robot.finished for robot in self.robots.values())

    def advance(self, dt: float) -> list[Message]:
        """Move on by `dt` seconds, and return one round of messages."""
        steps = math.ceil(dt / STEP - 1e-9)
        for _ in range(steps):
            self._move(dt / steps)
            self.time = round(self.time + dt / steps, 9)
            self._find_contacts()
        messages = [message for name in self.robots for message in self._report(name)]
        if not self._sensors.loss:
            return messages
        return [message for message in messages if self._random.random() >= self._sensors.loss]

    def run(
        self, monitor: Watcher, seconds: float, *, heed: bool = False, delay: float = 0.1
    ) -> Iterator[Assessment]:
        """Report at 20 Hz, and yield the monitor's assessments at 10 Hz.

        With `heed`, the robots obey each assessment's limits `delay` seconds later.
        """
        under_way: deque[Assessment] = deque()
        for step in range(1, round(seconds / STEP) + 1):
            while under_way and under_way[0].time + delay <= self.time + 1e-9:
                self.limits = under_way.popleft().limits
            for message in self.advance(STEP):
                monitor.push(message)
            if step % 2 == 0:
                assessment = monitor.assess(self.time)
                if heed:
                    under_way.append(assessment)
                yield assessment

    def _move(self, dt: float) -> None:
        for name, robot in self.robots.items():
            command = next(robot.job, None)
            if command is None:
                robot.finished, robot.route = not robot.crashed, ()
            speed, yaw_rate = self._commands[name] = command or (0.0, 0.0)
            share = self.limits.get(name, _FREE).share(speed, yaw_rate)
            robot.move(share * speed, share * yaw_rate, dt)

    def _find_contacts(self) -> None:
        robots = list(self.robots.values())
        positions = np.array([robot.position for robot in robots])
        near = np.abs(positions[:, None] - positions) < math.hypot(LENGTH, WIDTH)
        for first, second in np.argwhere(near).tolist():
            one, other = robots[first], robots[second]
            if first < second and not (one.crashed and other.crashed) and _overlap(one, other):
                self.contacts.append(Contact(self.time, f"v{first + 1}", f"v{second + 1}"))
                for robot in (one, other):
                    robot.crashed, robot.job = True, iter(())
                    robot.speed = robot.yaw_rate = 0.0

    def _report(self, name: str) -> Iterator[Message]:
        robot, now = self.robots[name], self.time
        position = robot.position + self._localiser_error(name)
        state = position.real, position.imag, robot.yaw, robot.speed, robot.yaw_rate
        x, y, yaw, speed, yaw_rate = (state + _NOISE * self._random.standard_normal(5)).tolist()
        yield Sample(name, now, x, y, speed, yaw, frame=FRAME, yaw_rate=yaw_rate)
        if self._sensors.commands:
            yield Command(name, now, *self._commands[name])
        sent, had_route = self._planned.get(name, (-math.inf, False))
        if self._sensors.plans and (now - sent >= _PLAN_PERIOD or had_route != bool(robot.route)):
            self._planned[name] = now, bool(robot.route)
            yield Plan(name, now, [(p.real, p.imag) for p in (position, *robot.route)], FRAME)

    def _localiser_error(self, name: str) -> complex:
        if not self._sensors.localiser_step:
            return 0j
        robot = self.robots[name]
        position, yaw, error = self._errors.get(name, (complex(math.inf), 0.0, 0j))
        turned = abs(math.remainder(robot.yaw - yaw, math.tau))
        if abs(robot.position - position) >= _UPDATE_DISTANCE or turned >= _UPDATE_ANGLE:
            error = complex(*self._random.normal(0, self._sensors.localiser_step, 2))
            self._errors[name] = robot.position, robot.yaw, error
        return error


def _overlap(one: Robot, other: Robot) -> bool:
    """Two rectangles overlap unless one of their sides separates them."""
    turn = other.nose / one.nose
    cos, sin = abs(turn.real), abs(turn.imag)
    ahead, beside = (LENGTH * (1 + cos) + WIDTH * sin) / 2, (WIDTH * (1 + cos) + LENGTH * sin) / 2
    offsets = [(other.position - one.position) / robot.nose for robot in (one, other)]
    return all(abs(offset.real) <= ahead and abs(offset.imag) <= beside for offset in offsets)
