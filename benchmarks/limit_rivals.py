"""What benchmarks/limits.py runs: the monitor's limits, a plain rule, and ORCA."""

import math
from cmath import phase
from types import SimpleNamespace

import numpy as np

from risk_monitor import Monitor, Settings, outlines
from risk_monitor.records import Command, Limits
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS
from risk_monitor.simulation.warehouse.robot import LENGTH, WIDTH

SETTINGS = Settings(**MONITOR_SETTINGS)


class Only(Monitor):
    """A monitor with only the named estimators. The others do not change the limits."""

    def __init__(self, *names):
        super().__init__(SETTINGS)
        self._estimators = [each for each in self._estimators if each.name in names]


def ours():
    return Only("stopping", "limits")


class PlainRule(Only):
    """Each robot reserves the area that it would sweep in stopping, and gets the largest share of
    its command that keeps clear of the others' areas. It needs commands, and holds only for them.
    """

    SHARES = np.array([1.0, 0.8, 0.6, 0.4, 0.2, 0.1])
    CLEARANCE = 0.1

    def __init__(self):
        super().__init__()
        self._commands = {}

    def push(self, message):
        if isinstance(message, Command):
            self._commands[message.vehicle] = message.speed, message.yaw_rate
        else:
            super().push(message)

    def assess(self, now):
        snapshot = super().assess(now).snapshot
        bodies, names = snapshot.bodies, snapshot.vehicles
        speed = (bodies.velocity * bodies.nose.conj()).real
        reserved = [
            self._swept(bodies, row, speed[row : row + 1], bodies.yaw_rate[row : row + 1])[0]
            for row in range(len(names))
        ]
        limits = dict.fromkeys(names, Limits(0.0, 0.0, 0.0, 0.0))
        for row in np.flatnonzero(bodies.settled):
            forward, turn = self._commands.get(names[row], (0.0, 0.0))
            near = np.flatnonzero(np.abs(bodies.position - bodies.position[row]) < 2.5)
            share = 1.0
            if others := [reserved[each] for each in near if each != row]:
                areas = self._swept(bodies, row, self.SHARES * forward, self.SHARES * turn)
                own, other = np.broadcast_arrays(areas[:, :, None], np.concatenate(others))
                gaps = outlines.separation(own, other)
                # One that is already too near may still move away.
                clear = (gaps >= np.minimum(self.CLEARANCE, gaps[:, :1])).all(axis=(1, 2))
                share = (self.SHARES * clear).max()
                if share:
                    reserved[row] = np.concatenate((reserved[row], areas[clear.argmax()]))
            if share == 1:
                limits[names[row]] = Limits()
            elif share:
                rate = share * abs(forward) or math.inf
                limits[names[row]] = Limits(rate, rate, 0.0, share * abs(turn) or math.inf)
        return SimpleNamespace(time=now, limits=limits)

    @staticmethod
    def _swept(bodies, row, speed, yaw_rate):
        """(speeds, 3, corners) The outline at the start, middle and end of each stop."""
        seconds = SETTINGS.reaction_time + np.abs(speed) / (2 * SETTINGS.braking)
        seconds = seconds[:, None] * np.array([0.0, 0.5, 1.0])
        turn, nose = np.exp(0.5j * yaw_rate[:, None] * seconds), bodies.nose[row]
        position = bodies.position[row] + speed[:, None] * seconds * nose * turn
        return outlines.placed(bodies.outline[row], position, nose * turn**2)


def steer_by_orca(world, seconds, side, random):
    """ORCA (pyrvo) steers the same robots to random goals, from the same messages.

    It plans for discs that can move in any direction at once. The robots turn towards the
    velocity that it gives, which reaches them 0.1 s late.
    """
    import pyrvo

    radius = math.hypot(LENGTH, WIDTH) / 2 + 0.15
    orca = pyrvo.RVOSimulator(0.1, 5.0, 10, 2.0, 2.0, radius, 0.8)
    robots = list(world.robots.values())
    goals = [complex(*random.uniform(0, side, 2)) for _ in robots]
    wanted, under_way = [0j] * len(robots), [0j] * len(robots)

    def job(row, robot):
        while True:
            error = phase(wanted[row] / robot.nose) if abs(wanted[row]) > 0.01 else 0.0
            yield abs(wanted[row]) * math.cos(error), min(max(2 * error, -1.0), 1.0)

    for row, robot in enumerate(robots):
        orca.add_agent((robot.position.real, robot.position.imag))
        orca.set_agent_max_speed(row, robot.cruise)
        robot.job = job(row, robot)
    while world.time < seconds:
        for sample in world.advance(0.05) + world.advance(0.05):
            row = int(sample.vehicle[1:]) - 1
            orca.set_agent_position(row, (sample.x, sample.y))
            velocity = sample.speed * np.exp(1j * sample.yaw)
            orca.set_agent_velocity(row, (velocity.real, velocity.imag))
        for row, robot in enumerate(robots):
            if abs(goals[row] - robot.position) < WIDTH:
                goals[row] = complex(*random.uniform(0, side, 2))
                robot.goals += 1
            way = goals[row] - robot.position
            way *= robot.cruise / abs(way)
            orca.set_agent_pref_velocity(row, (way.real, way.imag))
        orca.do_step()
        wanted[:] = under_way
        under_way = [
            complex(*orca.get_agent_velocity(row).to_tuple()) for row in range(len(robots))
        ]
