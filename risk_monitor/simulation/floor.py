"""Robots on two circular routes that cross, timed to pass each other with room."""

import math

import numpy as np

from risk_monitor.records import Message, Points, Sample
from risk_monitor.simulation.platoon import FRAME

MONITOR_SETTINGS = {"profile": "robot"}
SIZE = 0.3
"""Their length and width, as in that profile."""

_SPEED = 0.5
_SPACING = 2.6
_LEAST_RADIUS = 1.6
_MEETING_TIME = 20.0
_HELD_UP = (9.0, 15.0)
_STOPPING_TIME = 1.0
_SENSOR_NOISE = 0.004


class Floor:
    """Odd numbers take the left route, and even ones its mirror image, half a spacing earlier.

    v2 is held up, loses that lead, and reaches the crossing with v1. At the contact all stop.
    """

    def __init__(self, count: int, seed: int) -> None:
        self.vehicles = tuple(f"v{number}" for number in range(1, count + 1))
        self.time = 0.0
        self.contact_time: float | None = None
        places = math.ceil(count / 2)
        self._radius = max(places * _SPACING / math.tau, _LEAST_RADIUS)
        self._mirrored = np.arange(count) % 2 == 1
        behind = np.arange(count) // 2 * math.tau * self._radius / places
        self._along = _SPACING / 2 * self._mirrored - behind - _SPEED * _MEETING_TIME
        """The distance past the crossing."""
        self._random = np.random.default_rng(seed)

    def advance(self, dt: float) -> list[Message]:
        speed = np.full(len(self.vehicles), _SPEED)
        start, end = _HELD_UP
        if start < self.time < end:
            phase = math.pi * (self.time - start) / (end - start)
            speed[1] -= _SPACING / (end - start) * math.sin(phase) ** 2
        if self.contact_time is not None:
            since = self.time - self.contact_time
            speed *= max(1 - since / _STOPPING_TIME, 0.0)
            speed[:2] = _SPEED * max(1 - 5 * since / _STOPPING_TIME, 0.0)
        self._along += speed * dt
        self.time = round(self.time + dt, 9)

        # With the centres this far apart, the circles cross at right angles.
        outwards = np.exp(1j * (self._along / self._radius - math.pi / 4))
        point, heading = self._radius * (outwards - math.sqrt(0.5)), 1j * outwards
        point, heading = (np.where(self._mirrored, -z.conj(), z) for z in (point, heading))
        if self.contact_time is None and _touch(point[:2], heading[:2]):
            self.contact_time = self.time
        noise = _SENSOR_NOISE * self._random.standard_normal((3, len(speed)))
        readings = [*(np.array([point.real, point.imag, speed]) + noise), np.angle(heading)]
        return [
            Sample(name, self.time, x, y, forwards, yaw, frame=FRAME)
            for name, (x, y, forwards, yaw) in zip(
                self.vehicles, np.transpose(readings).tolist(), strict=True
            )
        ]


def _touch(centres: Points, headings: Points) -> bool:
    """Two squares overlap unless one of their sides separates them."""
    offsets, turn = (centres[1] - centres[0]) / headings, headings[1] / headings[0]
    reach = SIZE / 2 * (1 + abs(turn.real) + abs(turn.imag))
    return bool(np.abs([offsets.real, offsets.imag]).max() <= reach)
