"""A platoon under delayed consensus control, driven by white noise."""

import math
from collections import deque

import numpy as np

from risk_monitor.cascade.graphs import Graph, laplacian
from risk_monitor.cascade.model import PlatoonModel, checked_index
from risk_monitor.cascade.modes import crossover
from risk_monitor.records import Floats, Message, Sample
from risk_monitor.simulation.platoon import FRAME, LENGTH

_LONGEST_STEP = 0.025
_PHASE_STEP = 0.1
"""The most that the fastest mode turns in one step, rad."""
_DENSE_UP_TO = 150
_FAILURE_TAKES = 6.0
_OVERLAP = 0.1


class ConsensusPlatoon:
    """dv = -L v(t - τ) dt - β L (x(t - τ) - r) dt + g dξ, from an even line at `speed`.

    The arguments are those of PlatoonModel. As in that model, vehicles pass through each other.
    From `failure_time`, the pair `failed_pair` (from 1; by default the middle one) is steered
    into contact in 6 s, and the other gaps move as they would if the noise had done it.
    """

    def __init__(
        self,
        count: int,
        seed: int,
        *,
        graph: Graph = "path",
        delay: float = 0.05,
        beta: float = 1.0,
        weight: float = 1.0,
        noise: float = 0.2,
        spacing: float = 15.0,
        speed: float = 20.0,
        sensor_noise: float = 0.01,
        failure_time: float = math.inf,
        failed_pair: int | None = None,
    ) -> None:
        self.model = PlatoonModel(
            graph, count, delay=delay, beta=beta, noise=noise, spacing=spacing, weight=weight
        )
        self.vehicles = tuple(f"v{number}" for number in range(1, count + 1))
        self.time = 0.0
        self.contact_time: float | None = None
        self._line = -np.arange(count) * (LENGTH + spacing)
        self._cruise, self._sensor_noise, self._beta = speed, sensor_noise, beta
        self._road, self._sensors = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(2)
        )
        self._laplacian = laplacian(self.model.weights)
        if count > _DENSE_UP_TO:
            from scipy.sparse import csr_matrix

            self._laplacian = csr_matrix(self._laplacian)

        fastest = float(crossover(self.model.modes.eigenvalues.max(), beta))
        self._step = min(_LONGEST_STEP, _PHASE_STEP / fastest)
        if delay >= self._step:
            self._step = delay / math.ceil(delay / self._step)
        self._lag = delay / self._step
        self._steps = 0
        self._state = np.zeros((2, count))
        """How far each position and speed is from the even line's."""
        self._in_transit = deque([np.zeros(count)] * max(round(self._lag), 1))
        """The commands that have been computed and not yet applied, oldest first."""
        self._applied = np.zeros(count)

        self._failure_time = failure_time
        pair = count // 2 if failed_pair is None else failed_pair
        self._failing = checked_index(pair, count - 1, "failed_pair", "pair")
        column = self.model.modes.columns(np.array([self._failing]))[:, 0]
        shape = np.append(0.0, -np.cumsum(column / column[self._failing]))
        self._failure_shape = shape - shape.mean()
        """How the vehicles most likely stand when the failing gap is 1 m too wide."""
        self.position, self.speed = self._now()

    @property
    def gap(self) -> Floats:
        """(pairs,) The true gaps."""
        return np.asarray(self.position[:-1] - self.position[1:] - LENGTH)

    def move(self, dt: float) -> None:
        """Move on by `dt`, without reporting."""
        self.time = round(self.time + dt, 9)
        while (self._steps + 1) * self._step <= self.time + 1e-9:
            self._integrate()
        self.position, self.speed = self._now()
        if self.contact_time is None and self.gap.min() <= 0:
            self.contact_time = self.time

    def advance(self, dt: float) -> list[Message]:
        self.move(dt)
        noise = self._sensor_noise * self._sensors.standard_normal((3, len(self.vehicles)))
        readings = np.array([self.position, 0 * self.position, self.speed]) + noise
        return [
            Sample(name, self.time, x, y, speed, yaw=0.0, frame=FRAME)
            for name, x, y, speed in zip(self.vehicles, *readings.tolist(), strict=True)
        ]

    def _command(self, position: Floats, speed: Floats) -> Floats:
        return np.asarray(-(self._laplacian @ (speed + self._beta * position)))

    def _integrate(self) -> None:
        """The trapezoid rule. A delay makes it explicit: the step's last command is known."""
        step, (position, speed) = self._step, self._state
        disturbance = self.model.noise * math.sqrt(step) * self._road.standard_normal(len(speed))
        arriving = self._in_transit.popleft()
        if self._lag < 1:
            guess = self._command(
                position + step * speed, speed + step * self._applied + disturbance
            )
            arriving = self._lag * arriving + (1 - self._lag) * guess
        next_speed = speed + step * (self._applied + arriving) / 2 + disturbance
        position += step * (speed + next_speed) / 2
        speed[:] = next_speed
        command = self._command(position, speed)
        self._in_transit.append(command)
        self._applied = (
            arriving if self._lag >= 1 else arriving + (1 - self._lag) * (command - guess)
        )
        self._steps += 1

    def _now(self) -> tuple[Floats, Floats]:
        offset, speed = self._state
        position = self._line + self._cruise * self.time + offset
        position += speed * (self.time - self._steps * self._step)
        speed = speed + self._cruise
        if self.time > self._failure_time:
            phase = math.pi * min((self.time - self._failure_time) / _FAILURE_TAKES, 1.0)
            share, rate = (1 - math.cos(phase)) / 2, math.sin(phase) * math.pi / 2 / _FAILURE_TAKES
            leader, follower = self._failing, self._failing + 1
            excess = position[leader] - position[follower] - LENGTH + _OVERLAP
            opening = speed[leader] - speed[follower]
            position -= share * excess * self._failure_shape
            speed -= (rate * excess + share * opening) * self._failure_shape
        return position, speed
