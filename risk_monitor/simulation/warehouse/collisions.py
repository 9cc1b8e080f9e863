"""Blind robots. In each staged collision v1 and v2 touch, after 3 s and within 30 s."""

import math
from cmath import rect
from collections.abc import Callable
from itertools import chain

from numpy.random import Generator

from risk_monitor.simulation.warehouse.layouts import cruise
from risk_monitor.simulation.warehouse.robot import GENTLE, LENGTH, WIDTH, Job, Robot

_FLOOR_PER_ROBOT = 12.0
"""m²"""
_PATIENCE = 3.0
"""On the open floor, a robot gives up a goal after being held for this long, s."""


def _through(point: complex, yaw: float, speed: float, seconds: float) -> Robot:
    """A robot that sets off after 1 s, passes `point` at `seconds`, and stops 3 m further on."""
    way = rect(1, yaw)
    robot = Robot(point - way * speed * (seconds - 1 - speed / (2 * GENTLE)), yaw, speed)
    robot.job = chain(robot.wait(1), robot.drive([point + 3 * way]))
    return robot


def _when(random: Generator) -> float:
    return random.uniform(7, 9)


def rear_end(random: Generator) -> list[Robot]:
    """The leader stops, or is slower."""
    speed, yaw = cruise(random), random.uniform(-math.pi, math.pi)
    way = rect(1, yaw)
    leader = Robot(way * complex(random.uniform(2, 3), random.uniform(-0.15, 0.15)), yaw, speed)
    stops = random.random() < 0.5
    leader.cruise *= 1.0 if stops else random.uniform(0.2, 0.5)
    leader.job = leader.drive([leader.position + way * (3 if stops else 6)])
    follower = Robot(0j, yaw, speed)
    follower.job = chain(follower.wait(1), follower.drive([12 * way]))
    return [leader, follower]


def parked_across(random: Generator) -> list[Robot]:
    parked = Robot(1j * random.uniform(-0.3, 0.3), random.uniform(0.25, 0.75) * math.pi)
    return [parked, _through(0j, 0.0, cruise(random), _when(random))]


def head_on(random: Generator) -> list[Robot]:
    seconds, beside = _when(random), 1j * random.uniform(-0.35, 0.35)
    return [
        _through(0j, 0.0, cruise(random), seconds),
        _through(beside, math.pi, cruise(random), seconds),
    ]


def sideswipe(random: Generator) -> list[Robot]:
    """Two drive abreast, on lines that close at 6° to 17°."""
    seconds, speed = _when(random) + 4, cruise(random)
    angle = random.uniform(0.1, 0.3) * random.choice([-1, 1])
    seconds = max(seconds, 7 + 0.7 / (speed * abs(angle)))
    return [
        _through(0j, 0.0, speed, seconds),
        _through(random.uniform(-0.3, 0.3), angle, speed, seconds),
    ]


def junction_crash(random: Generator) -> list[Robot]:
    seconds, angle = _when(random), random.uniform(0.35, 0.65) * math.pi * random.choice([-1, 1])
    return [
        _through(0j, 0.0, cruise(random), seconds),
        _through(0j, angle, cruise(random), seconds + random.uniform(-0.4, 0.4)),
    ]


def backing_out(random: Generator) -> list[Robot]:
    """One backs out of a dock, across the way of another."""
    seconds, depth = _when(random), random.uniform(1.2, 1.8)
    docked = Robot(1j * depth, math.pi / 2, random.uniform(0.25, 0.45))
    start = seconds - depth / docked.cruise - docked.cruise / (2 * GENTLE)
    docked.job = chain(docked.wait(start), docked.drive([-1.2j], reverse=True))
    return [docked, _through(0j, 0.0, cruise(random), seconds)]


def reversing(random: Generator) -> list[Robot]:
    """One reverses into another that stands behind it."""
    robot = Robot(0j, 0.0, random.uniform(0.25, 0.6))
    robot.job = chain(robot.wait(3), robot.drive([-5.0], reverse=True))
    behind = complex(-random.uniform(1.7, 2.7), random.uniform(-0.2, 0.2))
    return [robot, Robot(behind, random.uniform(-0.3, 0.3))]


def turning(random: Generator) -> list[Robot]:
    """One turns on the spot, too near to another that stands beside it."""
    robot = Robot(0j, 0.0)
    turn = robot.turn_to(3.0 * random.choice([-1, 1]), random.uniform(0.5, 1.0))
    robot.job = chain(robot.wait(random.uniform(4, 6)), turn)
    beside = complex(random.uniform(-0.1, 0.1), WIDTH + random.uniform(0.1, 0.16))
    return [robot, Robot(beside, 0.0)]


def open_floor(random: Generator, count: int) -> list[Robot]:
    """Robots on a square floor, each of which drives straight to one random goal after another."""
    side, columns = math.sqrt(count * _FLOOR_PER_ROBOT), math.ceil(math.sqrt(count))
    places = [complex(*divmod(index, columns)) + 0.5 + 0.5j for index in range(count)]
    robots = [
        Robot(place * side / columns, random.uniform(-math.pi, math.pi), cruise(random))
        for place in places
    ]

    def job(robot: Robot) -> Job:
        yield from robot.wait(1)
        while True:
            goal = complex(*random.uniform(0, side, 2))
            yield from _until_held(robot, robot.go_to(goal))
            if abs(goal - robot.position) < WIDTH:
                robot.goals += 1
            else:
                back = robot.position - robot.nose * LENGTH / 2
                yield from _until_held(robot, robot.drive([back], reverse=True))

    for robot in robots:
        robot.job = job(robot)
    return robots


def _until_held(robot: Robot, job: Job) -> Job:
    moved = robot.time
    for command in job:
        if abs(robot.speed) > 0.05 or abs(robot.yaw_rate) > 0.1:
            moved = robot.time
        if robot.time - moved > _PATIENCE:
            return
        yield command


COLLISIONS: dict[str, Callable[[Generator], list[Robot]]] = {
    stage.__name__: stage
    for stage in (
        rear_end,
        parked_across,
        head_on,
        sideswipe,
        junction_crash,
        backing_out,
        reversing,
        turning,
    )
}
