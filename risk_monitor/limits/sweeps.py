"""How far a vehicle can get before it stands.

Rates and limits are (4, ...) arrays: forward, backward and sideways in m/s, and turn in rad/s.
A sweep is the same four as distances: metres, and radians to either side.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from risk_monitor.barrier.stopping import full_braking, speed_that_stops_in
from risk_monitor.outlines import reach
from risk_monitor.records import ERROR_STDS, Flags, Floats, Indices, Snapshot
from risk_monitor.rows import RowMap
from risk_monitor.settings import Settings

FORWARD, BACKWARD, SIDEWAYS, TURN = range(4)
_UNSEEN_TURN = 0.5
"""How far a vehicle that was lost while moving may have turned, beyond its yaw rate, rad."""
_TINY = 1e-9


class Brakes(NamedTuple):
    """What the settings say of each vehicle. Arrays are (n,)."""

    braking: Floats
    hardest: Floats
    """The greatest acceleration that it can have in any direction, m/s²."""
    reaction_time: Floats
    delay: Floats
    """The part of that before a limit takes effect. The rest is the wait for the next tick."""

    @classmethod
    def of(cls, settings: Settings, names: tuple[str, ...]) -> "Brakes":
        """For these vehicles."""
        reaction_time = settings.per_vehicle("reaction_time", names)
        delay = np.maximum(reaction_time - 1 / settings.rate, 0.0)
        braking = settings.per_vehicle("braking", names)
        return cls(braking, full_braking(settings, names), reaction_time, delay)


def as_rates(motion: Floats) -> Floats:
    """(4, n) from a signed motion (3, n): ahead, to the left, and anticlockwise."""
    ahead, left, turn = motion
    return np.array((np.maximum(ahead, 0.0), np.maximum(-ahead, 0.0), np.abs(left), np.abs(turn)))


def late_limit(room: Floats, rate: Floats, braking: Floats, brakes: Brakes) -> Floats:
    """The highest limit that stops it in `room`, if it keeps `rate` until the limit arrives."""
    left = np.maximum(room - rate * brakes.delay, 0.0)
    return speed_that_stops_in(left, brakes.reaction_time - brakes.delay, braking)


class Fleet:
    """The vehicles at one tick, as the limits see them. Arrays are (..., n)."""

    def __init__(self, snapshot: Snapshot, brakes: Brakes, settings: Settings) -> None:
        bodies = self.bodies = snapshot.bodies
        self.brakes = brakes
        self.unseen = np.fmin(bodies.age, settings.stale_after + settings.horizon)
        """For how long one that was lost is taken to have driven on, s."""
        self.long_lost = self.unseen < bodies.age
        self.lever = reach(bodies.outline)
        """How far a corner moves for each radian that the body turns."""
        self.size = self.lever + bodies.radius
        known = np.abs(bodies.nose) > 0
        self.nose = np.where(known, bodies.nose, 1.0)
        self.outline = bodies.outline * known[:, None]
        """One that may point anywhere is taken for the circle round it."""
        self.radius = np.where(known, bodies.radius, self.size)
        self.lever = self.lever * known
        self.braking = np.array((*[brakes.braking] * 3, brakes.braking / self.size))
        """(4, n) A turn is braked as hard, at the furthest corner, as driving is."""

        velocity = bodies.velocity * self.nose.conj()
        motion = np.array((velocity.real, velocity.imag, bodies.yaw_rate))
        # A yaw rate within its noise would bend a fast vehicle's whole stop.
        motion[2] -= np.clip(motion[2], -bodies.yaw_rate_std, bodies.yaw_rate_std)
        self.motion: Floats = np.where(np.isfinite(motion), motion, 0.0)
        """(3, n) Ahead, to the left, and anticlockwise."""
        self.rates = as_rates(self.motion)
        self.speed = np.hypot(self.motion[0], self.motion[1])
        self.speed_error = ERROR_STDS * np.fmax(bodies.speed_std, 0.0)
        self.stopping_time = np.maximum(
            self.speed / brakes.braking, self.rates[TURN] / self.braking[TURN]
        )

    def sweep(self, rates: Floats, delay: Floats) -> Floats:
        """(..., 4, n) It keeps `rates` for `delay`, then all four fall to 0 in step."""
        stopping_time = np.maximum(rates / self.braking, self.stopping_time)
        sweep: Floats = rates * (delay + stopping_time / 2)
        return sweep

    def limits(self, sweep: Floats, rows: Indices) -> Floats:
        """(4, ...) The highest limits that keep the vehicles in `rows` within `sweep`."""
        braking, own = self.braking[:, rows], Brakes._make([each[rows] for each in self.brakes])
        alone = speed_that_stops_in(sweep, own.reaction_time, braking)
        in_step = sweep / (own.reaction_time + self.stopping_time[rows] / 2)
        late = late_limit(sweep, self.rates[:, rows], braking, own)
        limits: Floats = np.minimum(np.minimum(alone, in_step), late)
        return limits

    def reachable(self, delay: Floats) -> Floats:
        """(..., 4, n) The highest rates that it can have after `delay`, if nothing limits it."""
        present = self.rates.copy()
        present[:2] -= self.rates[1::-1]
        rates: Floats = np.maximum(present + self.braking * delay, 0.0)
        grip = np.maximum(self.brakes.hardest / (self.speed + _TINY), self.rates[TURN])
        rates[..., TURN, :] = np.minimum(rates[..., TURN, :], grip)
        return rates


class Commitments:
    """Remembers the limits that a vehicle may still be acting on."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.issued: deque[tuple[float, Floats]] = deque()
        """The time and the (4, n) limits of each recent tick, the latest last."""

    def rearrange(self, rows: RowMap) -> None:
        """Keep each vehicle's limits as the vehicles change."""
        self.issued = deque((time, rows.carry(each.T, 0.0).T) for time, each in self.issued)

    def issue(self, now: float, limits: Floats, reaction_time: float) -> None:
        """Note this tick's limits, and forget those that even the slowest has left behind."""
        self.issued.append((now, limits))
        while now - self.issued[0][0] > reaction_time:
            self.issued.popleft()

    def sweep(self, fleet: Fleet, now: float, heedless: Flags) -> Floats:
        """(4, n) How far each can still get, even if it is told to stop now.

        That is the most that its present motion, or any limit still in force, allows. One that is
        `heedless` may speed up whatever its limits were.
        """
        settings, bodies, reaction_time = self._settings, fleet.bodies, fleet.brakes.reaction_time
        delay = fleet.brakes.delay
        rates = fleet.rates.copy()
        travel = rates[:TURN] / np.maximum(fleet.speed, _TINY)
        rates[:TURN] += travel * (fleet.speed_error + heedless * fleet.brakes.braking * delay)
        if np.count_nonzero(lost := ~bodies.located):
            moved = lost & (fleet.speed > settings.standstill_speed)
            spun = lost & (rates[TURN] * fleet.lever > settings.standstill_speed)
            delay = np.where(moved | spun, fleet.unseen + reaction_time, delay)
            rates[TURN] += moved * _UNSEEN_TURN / np.maximum(delay, _TINY)
        sweep = fleet.sweep(rates, delay)
        if not self.issued:
            return sweep
        times, limits = map(np.array, zip(*self.issued, strict=True))
        left = reaction_time - (now - times[:, None, None])
        allowed = np.minimum(limits, fleet.reachable(np.maximum(left, 0.0))) * (left > _TINY)
        committed: Floats = np.maximum(sweep, fleet.sweep(allowed, left).max(axis=0))
        return committed
