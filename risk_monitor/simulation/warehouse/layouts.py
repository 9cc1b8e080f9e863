"""Ordinary work, which never ends and has no contact.

The robots keep their speed until they must brake gently to stop SHORT of one another.
"""

import math
from cmath import phase, rect
from collections.abc import Callable

from numpy.random import Generator

from risk_monitor.simulation.warehouse.robot import GENTLE, LENGTH, TOP_SPEED, WIDTH, Job, Robot

SHORT = 0.3


def cruise(random: Generator) -> float:
    """A third of the robots drive at top speed, and the rest down to half of it."""
    return min(random.uniform(0.5, 1.25), 1.0) * TOP_SPEED


def _lane(random: Generator) -> float:
    """How far right of the middle a robot keeps, in an aisle 1.5 to 2.5 m wide."""
    return max(random.uniform(1.5, 2.5) / 4, (WIDTH + SHORT) / 2)


def _next_round(robot: Robot, robots: list[Robot], random: Generator) -> Job:
    """Count a goal, wait until all have reached theirs, and set off within 2 s of them."""
    robot.goals += 1
    yield from robot.wait_until(lambda: all(other.goals >= robot.goals for other in robots))
    yield from robot.wait(random.uniform(0, 2))


def aisle(random: Generator) -> list[Robot]:
    """Two robots drive down the middle of an aisle from its two ends, and step aside to pass."""
    end, lane = random.uniform(6, 9), _lane(random)
    robots = [Robot(-end, 0.0, cruise(random)), Robot(end, math.pi, cruise(random))]

    def job(robot: Robot, other: Robot, goal: float) -> Job:
        notice = random.uniform(3.5, 5)

        def aside() -> float:
            ahead = (other.position - robot.position).real * math.copysign(1, goal)
            return lane if -LENGTH < ahead < notice else 0.0

        while True:
            yield from robot.drive([goal], aside=aside)
            goal = -goal
            yield from robot.turn_to(phase(goal - robot.position))
            yield from _next_round(robot, robots, random)

    robots[0].job, robots[1].job = job(robots[0], robots[1], end), job(robots[1], robots[0], -end)
    return robots


def junction(random: Generator) -> list[Robot]:
    """Four robots come to a crossing of two aisles, and cross or turn one at a time."""
    lane, arm = _lane(random), random.uniform(4, 6)
    stop_line = lane + WIDTH / 2 + SHORT + LENGTH / 2
    turns = [1j ** int(quarters) for quarters in random.choice([0, 0, 1, 3], 64)]
    ways = [1j**quarters for quarters in range(4)]
    robots = [Robot(way * complex(-arm, -lane), phase(way), cruise(random)) for way in ways]
    waiting: list[Robot] = []

    def cross(robot: Robot, way_in: complex, way_out: complex) -> Job:
        def room() -> float:
            to_line = -(robot.position / way_in).real - stop_line
            if (robot.position / way_out).real > lane + WIDTH / 2:
                if robot in waiting:
                    waiting.remove(robot)
                return math.inf
            if robot not in waiting and to_line <= robot.cruise**2 / (2 * GENTLE) + 0.1:
                waiting.append(robot)
            if waiting[:1] != [robot]:
                return to_line
            # A left turn sweeps its nose past those that wait, so it is taken slowly.
            return max(to_line, 0.0) + 0.09 if way_out == 1j * way_in else math.inf

        goal = way_out * complex(arm, -lane)
        corner = [] if way_in == way_out else [-1j * lane * (way_in + way_out)]
        yield from robot.drive([*corner, goal], room=room)

    def job(robot: Robot, way: complex) -> Job:
        while True:
            way_out = way * turns[robot.goals % len(turns)]
            yield from cross(robot, way, way_out)
            way = -way_out
            yield from robot.wait_until(lambda: not waiting)
            yield from robot.go_to(way * complex(-arm, -lane))
            yield from robot.turn_to(phase(way))
            yield from _next_round(robot, robots, random)

    for robot, way in zip(robots, ways, strict=True):
        robot.job = job(robot, way)
    return robots


def queue(random: Generator) -> list[Robot]:
    """Five robots drive round a loop, and queue for a station at which each stops for a while."""
    straight, radius = 8.0, 1.5
    bend = [straight / 2 + rect(radius, math.pi * (step / 8 - 0.5)) for step in range(9)]
    station = complex(straight / 2 - 1, -radius)
    lap = [*bend, *(-point for point in bend), station]
    robots = [Robot(station - 1.6 * place, 0.0, cruise(random)) for place in range(5)]

    def job(robot: Robot, ahead: Robot) -> Job:
        def room() -> float:
            return abs(ahead.position - robot.position) - LENGTH - SHORT

        yield from robot.drive([station], room=room)
        while True:
            yield from robot.wait(random.uniform(2, 6))
            yield from robot.drive(lap, room=room)
            robot.goals += 1

    for place, robot in enumerate(robots):
        robot.job = job(robot, robots[place - 1])
    return robots


def docks(random: Generator) -> list[Robot]:
    """Four robots dock 1 m apart. Each backs out, turns on the spot, leaves, and comes back."""
    robots = [Robot(complex(place), math.pi / 2, cruise(random)) for place in range(4)]

    def job(robot: Robot, dock: complex) -> Job:
        while True:
            yield from robot.wait(random.uniform(1, 8))
            yield from robot.drive([dock - 1j * random.uniform(0.6, 1.4)], reverse=True)
            yield from robot.go_to(dock - 1j * random.uniform(4, 7))
            yield from robot.go_to(dock)
            robot.goals += 1

    for robot in robots:
        robot.job = job(robot, robot.position)
    return robots


LAYOUTS: dict[str, Callable[[Generator], list[Robot]]] = {
    layout.__name__: layout for layout in (aisle, junction, queue, docks)
}
