"""A tick for 1,000 vehicles against a tick for 100. Target: at most 12 times.

A crowd of 100 should cost at most 10 times what 100 cruising in a line do.

usage: python benchmarks/tick_scaling.py
"""

import math
import time

import numpy as np
from threadpoolctl import threadpool_limits

from risk_monitor import Monitor, Sample, Settings
from risk_monitor.simulation.controllers import Acc
from risk_monitor.simulation.platoon import Platoon
from risk_monitor.simulation.scenarios import SCRIPTS
from risk_monitor.simulation.warehouse import MONITOR_SETTINGS

TICKS, UNTIMED, ROUNDS = 80, 30, 2


class Floor:
    """Robots that drive on arcs across a floor with 12 m² for each, heedless of one another."""

    def __init__(self, count):
        self._random = random = np.random.default_rng(0)
        side = math.ceil(math.sqrt(count))
        self._place = math.sqrt(12) * np.array([complex(*divmod(n, side)) for n in range(count)])
        self._yaw, self._turning = random.uniform(-3, 3, count), random.normal(0, 0.1, count)
        self._speed, self.time = random.uniform(0.3, 0.8, count), 0.0

    def advance(self, dt):
        self.time += dt
        self._yaw += self._turning * dt
        self._place += self._speed * np.exp(1j * self._yaw) * dt
        true = np.array([self._place.real, self._place.imag, self._speed, self._yaw]).T
        measured = self._random.normal(true, 0.005).tolist()
        return [Sample(f"r{number}", self.time, *row) for number, row in enumerate(measured)]


class Crowd(Floor):
    """Robots 1 m apart that all turn: on the spot, or together on circles of 1 m radius."""

    def __init__(self, count, speed):
        super().__init__(count)
        self._place /= math.sqrt(12)
        self._speed[:] = speed
        if speed:
            self._yaw[:], self._turning[:] = 0.0, speed
        else:
            self._turning = self._random.uniform(0.5, 1, count) * self._random.choice(
                [-1, 1], count
            )


def crowd(speed):
    return lambda count: (Crowd(count, speed), Monitor(Settings(**MONITOR_SETTINGS)))


def line(script, controller):
    return lambda count: (Platoon(SCRIPTS[script], controller, count), Monitor())


ROADS = {
    "cruise": line("cruise", Acc()),
    "emergency brake": line("emergency_brake", Acc()),
    # So close that every pair is simulated at every tick: the dearest case.
    "all tailgating": line("cruise", Acc(time_gap=0, standstill_gap=0.8, feedforward=1)),
    "over a floor": lambda count: (Floor(count), Monitor(Settings(profile="robot"))),
    "crowd, spinning": crowd(0.0),
    "crowd, circling": crowd(0.5),
}


def milliseconds(road, count):
    """CPU time of a tick: with its two samples a vehicle, and without."""
    platoon, monitor = road(count)
    pushing = assessing = 0.0
    for tick in range(TICKS):
        samples = platoon.advance(0.05) + platoon.advance(0.05)
        start = time.process_time()
        for sample in samples:
            monitor.push(sample)
        pushed = time.process_time()
        monitor.assess(platoon.time)
        if tick >= UNTIMED:
            pushing += pushed - start
            assessing += time.process_time() - pushed
    return [1000 * seconds / (TICKS - UNTIMED) for seconds in (pushing + assessing, assessing)]


def main():
    print(f"{'ms of CPU a tick':36}{10:8}{100:8}{1000:8}   ratio")
    for name, road in ROADS.items():
        rounds = [[milliseconds(road, count) for count in (10, 100, 1000)] for _ in range(ROUNDS)]
        costs = np.min(rounds, axis=0).T
        for part, (few, some, many) in zip(("push and assess", "assess"), costs, strict=True):
            print(f"{name:18}{part:18}{few:8.2f}{some:8.2f}{many:8.2f}{many / some:8.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
