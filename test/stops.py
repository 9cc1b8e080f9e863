"""A line of cars whose first makes an emergency stop, for closed-loop tests of the safe speed."""

import numpy as np

from risk_monitor import Sample

STEP, LENGTH, CRUISE = 0.05, 4.5, 25.0
LEAST_SAFE_GAP = CRUISE * 0.6 + CRUISE**2 / 12 - CRUISE**2 / 19
"""For the default reaction time and braking of cars, behind a leader that stops at 9.5 m/s²."""


class Cars:
    """Followers want a gap of 15 m. They act 0.3 s late, and brake at up to 6 m/s²."""

    def __init__(self, count=3, gap=40.0, stops_at=12.0, seed=0):
        self.names = tuple(f"v{number}" for number in range(1, count + 1))
        self.time, self.stops_at = 0.0, stops_at
        self.position = -(gap + LENGTH) * np.arange(count)
        self.speed = np.full(count, CRUISE)
        self.limits = np.full(count, np.inf)
        self.least_gap, self.cruising_gaps = np.inf, None
        self._demands = [np.zeros(count - 1)] * round(0.3 / STEP)
        self._random = np.random.default_rng(seed)

    @property
    def ended(self):
        return self.time > self.stops_at + 7 or self.least_gap <= 0

    def advance(self):
        gaps, own = -np.diff(self.position) - LENGTH, self.speed[1:]
        wish = 0.3 * (gaps - 15) + 0.9 * (self.speed[:-1] - own)
        self._demands.append(np.minimum(wish, (self.limits[1:] - own) / 0.4).clip(-6, 1))
        stopping = self.time >= self.stops_at
        acceleration = np.append(-9.5 * stopping, self._demands.pop(0))
        speed = np.maximum(self.speed + acceleration * STEP, 0)
        self.position += (self.speed + speed) * STEP / 2
        self.time, self.speed = round(self.time + STEP, 6), speed
        self.least_gap = min(self.least_gap, gaps.min())
        self.cruising_gaps = self.cruising_gaps if stopping else gaps
        noisy = self._random.normal([self.position, self.speed], 0.03).tolist()
        rows = zip(self.names, *noisy, strict=True)
        return [Sample(name, self.time, x, 0.0, speed, 0.0) for name, x, speed in rows]
