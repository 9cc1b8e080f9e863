"""Independent car-following pairs whose true dynamics are known, as snapshots of one platoon."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from risk_monitor.barrier.online import BarrierEstimator
from risk_monitor.barrier.refresh import Refresher
from risk_monitor.records import Snapshot, Topology

TICK = 0.1


@dataclass(frozen=True)
class Driving:
    """A lagging follower with limited brakes, behind a leader that wanders and may brake hard."""

    spacing: float = 20.0
    gap_gain: float = 0.3
    speed_gain: float = 0.8
    wander: float = 0.3
    """Standard deviation of the leader's random demand, m/s², which lasts about a second."""
    tails: float = np.inf
    """Degrees of freedom of its Student's t noise."""
    brakes_every: float = np.inf
    """Mean time between the leader's hard brakings, s."""
    brakes: float = 6.0
    surges_every: float = np.inf
    """Mean time between the follower's surges, s: 2 s at full throttle, whatever is ahead."""

    def start(self, pairs):
        """Rows: gap, two speeds, two accelerations, demand, time left of braking and of a surge."""
        return np.tile(np.array([self.spacing, 20, 20, 0, 0, 0, 0, 0], float)[:, None], pairs)

    def advance(self, state, random, stop=None):
        """With `stop`, m/s², the leader brakes at exactly that."""
        gap, leader, follower, pulling, following, demand, braking, surge = state
        if np.isfinite(self.tails):
            noise = random.standard_t(self.tails, gap.shape) * np.sqrt(1 - 2 / self.tails)
        else:
            noise = random.standard_normal(gap.shape)
        demand = demand * (1 - TICK) + self.wander * np.sqrt(2 * TICK) * noise
        braking = np.where(random.random(gap.shape) < TICK / self.brakes_every, 1.0, braking - TICK)
        wish = self.gap_gain * (gap - self.spacing) + self.speed_gain * (leader - follower)
        if np.isfinite(self.surges_every):
            surge[...] = np.where(
                random.random(gap.shape) < TICK / self.surges_every, 2, surge - TICK
            )
            wish[surge > 0] = np.inf
        pulling += (demand + 0.3 * (20 - leader) - 5.0 * (braking > 0) - pulling) * TICK / 0.3
        if stop is not None:
            pulling[...] = -stop
        following += (np.clip(wish, -self.brakes, 2.5) - following) * TICK / 0.3
        gap += (leader - follower + (pulling - following) * TICK / 2) * TICK
        leader += pulling * TICK
        follower += following * TICK
        state[5], state[6] = demand, braking

    def contact_frequency(self, state, random, stop, runs=50, ticks=30):
        """(pairs,) The share of true futures with a contact, if the leaders brake at `stop`."""
        futures = np.repeat(state[..., None], runs, axis=2)
        touched = futures[0] <= 0
        for _ in range(ticks):
            self.advance(futures, random, stop[:, None])
            touched |= futures[0] <= 0
        return touched.mean(axis=1)


line = cache(Topology.line)


def snapshot(time, readings, vehicles=None, usable=None, noise=0.03):
    """`readings` is (3, pairs): the gaps, the leaders' speeds and the followers' speeds."""
    gap, pairs = readings[0], readings.shape[1]
    each = np.zeros(pairs + 1)
    return Snapshot(
        time=time,
        topology=line(vehicles or tuple(f"v{number}" for number in range(1, pairs + 2))),
        frame="",
        **dict.fromkeys(("x", "y", "heading", "speed", "acceleration", "length", "width"), each),
        **dict.fromkeys(("position_std", "speed_std", "acceleration_std"), each + noise),
        tracked=each == 0,
        gap=gap,
        gap_std=np.full(pairs, noise),
        closing_speed=readings[2] - readings[1],
        pair_speed=readings[1:3],
        pair_acceleration=np.zeros((2, pairs)),
        usable=np.ones(pairs, dtype=bool) if usable is None else usable,
        blind={},
        settling=np.zeros(pairs, dtype=bool),
        bodies=None,
    )


class Drive:
    """Pairs on the road, with the monitor's estimator and an inline certifier."""

    def __init__(self, settings, driving=None, pairs=3, seed=0):
        self.driving = driving or Driving()
        self.state, self.ticks = self.driving.start(pairs), 0
        self.random = np.random.default_rng(seed)
        self.estimator, self.refresher = BarrierEstimator(settings), Refresher(settings)
        self.certificates = []

    def change(self, **values):
        self.driving = replace(self.driving, **values)

    def tick(self, certify=True, alter=lambda seen: seen):
        self.driving.advance(self.state, self.random)
        self.ticks += 1
        readings = self.state[:3] + 0.02 * self.random.standard_normal(self.state[:3].shape)
        seen = alter(snapshot(self.ticks * TICK, readings))
        self.braking, bounds = self.estimator.update(seen)
        if certify and (certificate := self.refresher.update(seen)):
            self.estimator.accept(certificate)
            self.certificates.append(certificate)
        return bounds

    def run(self, seconds, **options):
        """(ticks, pairs) The bounds."""
        return np.array([self.tick(**options) for _ in range(round(seconds / TICK))])
