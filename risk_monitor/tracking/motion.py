"""The filter stage: every vehicle's motion and its covariance, as arrays. It knows no faults.

Each vehicle has three of kalman.py's channels: ALONG its axis, ACROSS it, and its YAW. The axis is
the nose for a vehicle that is `steered` by its yaw, and else the direction of its velocity. It
turns with the vehicle, so a steady bend is a steady state. docs/methods/tracking.md has more.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from risk_monitor.records import Flags, Floats, Indices, Points
from risk_monitor.settings import Settings
from risk_monitor.tracking import kalman
from risk_monitor.tracking.kalman import ACCELERATION, RATE, VALUE

ALONG, ACROSS, YAW = range(3)
PLANE = slice(ALONG, YAW)
TINY = 1e-12


class Tuning(NamedTuple):
    """Accelerations are shares of `braking`, so that they fit cars and robots alike.

    benchmarks/tracking.py shows whether the errors that follow from these are honest.
    """

    jerk: float = 0.1
    """How far the acceleration wanders in a second."""
    sideways: float = 0.22
    """That wandering's variance across the axis at speed, as a share of the variance along it."""
    sliding: float = 0.01
    """The same at rest, and where the yaw already tells of every bend."""
    slip: float = 0.01
    """The share of a second's travel by which positions disagree with speeds."""
    manoeuvre: float = 0.25
    """Hard braking, and the most that one measurement changes the acceleration by."""
    unseen: float = 0.3
    """The acceleration that is allowed for at the start, and after a second of silence."""
    impact: float = 1.6
    """Beyond any tyre's grip. This is brief, so its end needs no second measurement."""
    gate: float = 3.0
    """An innovation of more standard deviations than this shows a manoeuvre."""
    bias_kept: float = 0.6
    """The weight of the earlier innovations in their fading sum."""
    longest_wait: float = 0.25
    """For a second rate to confirm one outside the gate, s."""
    memory: float = 2.0
    """Of the restlessness, s."""
    lag: float = 0.4
    """The least time that a manoeuvre takes to show in the positions, s."""


TUNING = Tuning()


@dataclass(slots=True)
class State:
    """Of n vehicles. Arrays are (n,), or (n, channels) where they say so."""

    time: Floats
    position: Points
    """Of the point that is reported. The channels in the PLANE count from here."""
    axis: Points
    axis_variance: Floats
    """rad²; infinite while the direction of travel is unknown."""
    steered: Flags
    moving: Flags
    """Not steered, and so fast that its velocity gives the axis."""
    mean: Floats
    covariance: Floats
    bias: Floats
    """(n, channels) The fading sum of the innovations in the values."""
    doubted: Floats
    """(n, channels) What was not taken of the last rate, until the next confirms it."""
    since_rate: Floats
    """(n, channels) The time since a rate was measured."""
    last_change: Floats
    """What the last sample alone added to the acceleration along the axis."""
    restlessness: Floats
    """The mean square of the yaw's recent acceleration."""

    @classmethod
    def unknown(cls, count: int) -> "State":
        """Vehicles that have not been heard."""
        none, no = np.zeros(count), np.zeros(count, dtype=bool)
        three, mean, covariance = (np.zeros((count, *[3] * axes)) for axes in (1, 2, 3))
        shared = cls(
            time=none, position=none.astype(complex), axis=np.ones(count, complex),
            axis_variance=none + np.inf,
            steered=no, moving=no, mean=mean, covariance=covariance, bias=three, doubted=three,
            since_rate=three + 1 / TINY, last_change=none, restlessness=none,
        )  # fmt: skip
        return shared.take(np.arange(count))  # Copies, so that no two fields share an array.

    def take(self, rows: Indices) -> "State":
        """A copy of those in `rows`."""
        return State(*[getattr(self, name).take(rows, axis=0) for name in self.__slots__])

    def put(self, rows: Indices, other: "State") -> None:
        """Replace those in `rows`."""
        for name in self.__slots__:
            getattr(self, name)[rows] = getattr(other, name)

    def turn_axis(self, turn: Points) -> None:
        """Describe the same motion along axes that are multiplied by `turn`, of length 1."""
        self.axis *= turn
        motion = (self.mean[:, ALONG] + 1j * self.mean[:, ACROSS]) / turn[:, None]
        self.mean[:, ALONG], self.mean[:, ACROSS] = motion.real, motion.imag
        along, across = self.covariance[:, ALONG], self.covariance[:, ACROSS]
        exchanged = np.square(turn.imag)[:, None, None] * (across - along)
        along += exchanged
        across -= exchanged


class Measurements(NamedTuple):
    """Of n vehicles. The arrays are (n, channels), and an infinite variance means none."""

    innovation: Floats
    """The measured value minus the predicted one."""
    variance: Floats
    rate: Floats
    rate_variance: Floats


class MotionFilter:
    """`predict` and `correct` change a State in place."""

    def __init__(self, settings: Settings) -> None:
        self.settings, braking = settings, settings.braking
        self.scale = np.array([braking, braking, braking / settings.length])
        """Each channel's full acceleration."""
        self._jerk, self._hard = (TUNING.jerk * self.scale) ** 2, TUNING.manoeuvre * self.scale

    def predict(self, state: State, dt: Floats) -> None:
        """Move on by `dt`, along an arc."""
        before, settings = state.mean, self.settings
        speed, slide = before[:, ALONG, RATE], np.square(before[:, ACROSS, RATE] * state.steered)
        # The slower a vehicle is, the less it can swerve.
        agility = np.minimum(speed * speed * (1 / (settings.braking * settings.length)), 1.0)
        jerk = self._jerk[None].repeat(len(dt), axis=0)
        sideways = TUNING.sideways * agility * ~state.steered + TUNING.sliding
        sideways += slide / (slide + speed * speed + (5 * settings.standstill_speed) ** 2)
        np.multiply(jerk[:, ACROSS], sideways, jerk[:, ACROSS], where=state.axis_variance < np.inf)
        mean, covariance = kalman.predict(before, state.covariance, dt, jerk)
        slip = TUNING.slip * mean[..., RATE] * (state.since_rate < settings.stale_after)
        covariance[..., VALUE, VALUE] += slip * slip * dt[:, None]

        # In a bend, the acceleration across the axis turns the axis, and is no slide.
        centripetal = before[:, ACROSS, ACCELERATION] * state.moving * dt
        mean[:, ACROSS, RATE] -= centripetal
        mean[:, ACROSS, VALUE] -= 0.5 * dt * centripetal
        turn = centripetal * speed / (speed * speed + settings.standstill_speed**2)
        self._stop_at_rest(before, mean)
        turn += (mean[:, YAW, VALUE] - before[:, YAW, VALUE]) * state.steered

        half_turn = np.exp(0.5j * turn)
        chord = state.axis * half_turn
        state.axis, state.mean, state.covariance = chord * half_turn, mean, covariance
        self._move(state, chord * (1.0 - turn * turn / 24))
        state.since_rate += dt[:, None]

    def _stop_at_rest(self, before: Floats, mean: Floats) -> None:
        """Braking ends at a standstill, not in reverse. So does a turn."""
        stops = before[..., RATE] * mean[..., RATE] < -TINY
        if np.count_nonzero(stops):
            value, rate, acceleration = before[stops].T
            gentle = np.abs(acceleration) < self._hard[stops.nonzero()[1]]
            at_rest = value - rate * rate / (2 * acceleration), 0 * rate, acceleration * gentle
            mean[stops] = np.transpose(at_rest)

    def _move(self, state: State, direction: Points) -> None:
        """Hand the distances in the PLANE over to the position."""
        distance = state.mean[..., VALUE]
        state.position += (distance[:, ALONG] + 1j * distance[:, ACROSS]) * direction
        distance[:, PLANE] = 0.0

    def correct(self, state: State, measured: Measurements, dt: Floats) -> None:
        """Take the rates and then the values, `dt` after the last ones."""
        acceleration, predicted = state.mean[:, ALONG, ACCELERATION].copy(), state.mean[..., VALUE]
        self._correct_rates(state, measured, dt)
        innovation = measured.innovation - (state.mean[..., VALUE] - predicted)
        self._correct_values(state, measured, innovation, dt)
        state.last_change = state.mean[:, ALONG, ACCELERATION] - acceleration
        restless = np.minimum(np.abs(state.mean[:, YAW, ACCELERATION]), 2 * self.scale[YAW]) ** 2
        state.restlessness += (restless - state.restlessness) * (dt / (dt + TUNING.memory))
        self._move(state, state.axis)
        self._align(state, dt)

    def _correct_rates(self, state: State, measured: Measurements, dt: Floats) -> None:
        """A rate outside the gate shows a step in the acceleration.

        One such rate may be an error, so it is taken in part until the next one confirms it.
        """
        x, P, R = state.mean, state.covariance, measured.rate_variance
        innovation, doubted = measured.rate - x[..., RATE], state.doubted
        excess = innovation * innovation - TUNING.gate**2 * (P[..., RATE, RATE] + R)
        surprising, has_rate = excess > 0, np.isfinite(R)
        state.doubted = doubted * ~has_rate
        if np.count_nonzero(surprising):
            recent = state.since_rate < 2 * self.settings.stale_after
            age = np.maximum(state.since_rate * recent, np.maximum(dt, 1e-3)[:, None])
            step = np.maximum(excess, 0.0) / (age * age)
            struck = np.abs(x[..., ACCELERATION]) > TUNING.impact * self.scale
            large = (step > self._hard**2) & (age < TUNING.longest_wait) & ~struck
            confirmed = large & (doubted * innovation > 0)
            # With the first taken in full, the second tells braking from a mere step in speed.
            x[..., RATE] += doubted * confirmed
            innovation -= doubted * confirmed
            P[..., VALUE, VALUE] += np.square(doubted * confirmed * age)
            first = large & ~confirmed
            untaken = (step - self._hard**2) * age * age * first
            taken = np.copysign(np.sqrt(innovation * innovation - untaken), innovation)
            state.doubted += innovation - taken
            step = np.where(confirmed, self.scale**2, np.where(first, self._hard**2, step))
            innovation, P = taken, P + kalman.step_covariance(step, age)
        state.mean, state.covariance = kalman.correct(x, P, RATE, innovation, R)
        state.since_rate[has_rate] = 0.0

    def _correct_values(
        self, state: State, measured: Measurements, innovation: Floats, dt: Floats
    ) -> None:
        """A run of innovations to one side shows a manoeuvre, or drift if the rate is measured."""
        P, R, kept = state.covariance, measured.variance, TUNING.bias_kept
        state.bias = kept * state.bias + innovation * np.isfinite(R)
        excess = state.bias**2 * (1 - kept**2) - TUNING.gate**2 * (P[..., VALUE, VALUE] + R)
        if np.count_nonzero(biased := excess > 0):
            rate_variance = measured.rate_variance
            drifts = rate_variance < np.inf
            drifts[:, ACROSS] &= rate_variance[:, ACROSS] < 4 * rate_variance[:, ALONG]
            P[..., VALUE, VALUE] += innovation * innovation * (biased & drifts)
            # Half of full braking takes this long to move a vehicle by 5 standard deviations.
            age = np.sqrt(20 * np.sqrt(np.where(biased, R, 0.0)) / self.scale)
            age = np.maximum(age, np.maximum(dt, TUNING.lag)[:, None])
            step = np.minimum(np.maximum(excess, 0.0) / 2, innovation * innovation) * 4 / age**4
            P += kalman.step_covariance(np.minimum(step, self._hard**2) * ~drifts, age)
        state.mean, state.covariance = kalman.correct(state.mean, P, VALUE, innovation, R)

    def _align(self, state: State, dt: Floats) -> None:
        """Turn the axis to the nose; or to the velocity, unless the old axis is better known."""
        speed, sideways = state.mean[:, ALONG, RATE], state.mean[:, ACROSS, RATE]
        variance = np.abs(state.covariance[:, ACROSS, RATE, RATE])
        new = variance / (speed * speed + sideways * sideways + TINY)
        old = np.square(np.sqrt(state.axis_variance) + np.abs(speed) * dt / self.settings.length)
        slides = sideways * sideways > 16 * variance + self.settings.standstill_speed**2
        state.moving = ((new < old) | slides) & (old < np.inf) & ~state.steered
        yaw_variance = np.abs(state.covariance[:, YAW, VALUE, VALUE])
        state.axis_variance = np.where(state.moving, new, old)
        np.copyto(state.axis_variance, yaw_variance, where=state.steered)
        angle = np.arctan2(np.copysign(1.0, speed) * sideways, np.abs(speed)) * state.moving
        turn = np.exp(1j * np.where(state.steered, state.mean[:, YAW, VALUE], angle))
        state.turn_axis(np.divide(turn, state.axis, turn, where=state.steered))
