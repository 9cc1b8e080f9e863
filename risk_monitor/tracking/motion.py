"""The filter stage: one vehicle's state and its covariance, from accepted measurements.

Two Kalman filters hold distance, speed and acceleration, along and across the course (course.py).
The acceleration across bends the prediction into an arc. Jerk is white noise.

Manoeuvres are detected from the innovations: a speed outside the innovation gate, or a bias in
the positions, raises the covariance as a step in acceleration would. One speed alone changes the
acceleration by at most a quarter of `braking`.
"""

from cmath import rect
from math import inf, isnan, nan, sqrt

from risk_monitor.settings import Settings
from risk_monitor.tracking.course import INITIAL_ACCELERATION_STD, Course
from risk_monitor.tracking.kalman import BIAS_GATE, BIAS_KEPT, INNOVATION_GATE, AxisFilter

# Shares of the setting `braking`, so that they fit cars and robots alike.
_JERK = 0.1
"""How far the acceleration wanders in a second."""
_UNCONFIRMED_STEP = 0.25
"""The most that one measurement changes the acceleration by, until the next confirms it."""
_HARD_BRAKING = 0.25
_IMPACT = 1.6
"""An acceleration beyond any tyre's grip is brief, so its end needs no second measurement."""

_SIDEWAYS, _SIDEWAYS_AT_REST = 0.25, 0.01
"""Shares of the jerk's variance along the course."""
_SLIP_VARIANCE = 0.01**2
"""Of the share of the distance by which positions disagree with speeds."""
_STEP_SHOWS_AFTER = 0.4
"""The least time (s) that a step in acceleration takes to show in the positions."""
_STEP_SIGMAS = 20.0
"""Half of full braking takes the time sqrt(20 std / braking) to move a vehicle by 5 std."""
_LONGEST_WAIT = 0.25
"""For a second speed to confirm one outside the gate, s."""
_DRIFT_MEMORY = 15.0
"""For this long (s) after drifting, positions cannot show a manoeuvre between speed samples."""


class MotionFilter(Course):
    """For each sample: `predict`, then `correct_speed`, then `correct_position`. Units are SI."""

    __slots__ = ("_biased_at", "_drifts", "_jerk", "_unconfirmed", "last_change", "speed_time")

    def __init__(self, settings: Settings, time: float) -> None:
        super().__init__(settings, time)
        self._jerk = (_JERK * settings.braking) ** 2
        self.speed_time, self._biased_at, self._drifts = -inf, time, True
        self.last_change = 0.0
        """What the last measurement alone added to the acceleration."""
        self._unconfirmed = nan
        """The last speed, if it was too far outside the gate to take in full."""
        self.forget_velocity()

    def predict(self, time: float, yaw: float) -> None:
        """Move on to `time`. `yaw` is NaN if none is reported."""
        along, across = self.along, self.across
        dt = self.dt = time - self.time
        self.time, self.last_change = time, 0.0
        turning = (yaw != self.yaw.angle or self.yaw.rate) and not isnan(yaw)
        turn = self.follow_yaw(yaw, dt) if turning else 0.0

        before, jerk = along.speed, self._jerk
        forwards = along.predict(dt, jerk)
        speed = along.speed
        if self.aligned:
            share = speed * speed / self._full_speed
            jerk *= _SIDEWAYS * share + _SIDEWAYS_AT_REST if share < 1.0 else _SIDEWAYS
        sideways = across.predict(dt, jerk)
        if self.speed_measured:
            along.ss += _SLIP_VARIANCE * speed * speed * dt
            if not self.aligned:
                self._drive_unaligned(forwards)
                forwards = sideways = 0.0
        if self.moving and before * speed > 0.0:
            gained = across.acceleration * dt
            across.speed -= gained
            sideways -= 0.5 * gained * dt
            turn += 2.0 * gained / (before + speed)
            if speed / before < 0.98:
                # A course keeps its angle as the vehicle slows, so sideways motion shrinks too.
                across.scale_motion(speed / before)
        if turn:
            # Along the chord of the arc.
            half = rect(1.0, 0.5 * turn)
            direction = self.direction * half
            self.position += complex(forwards * (1.0 - turn * turn / 24.0), sideways) * direction
            self.direction = direction * half
        else:
            self.position += complex(forwards, sideways) * self.direction
        if before * speed < 0.0 and time - self.speed_time > dt * 1.5:
            self._halt()

    def _halt(self) -> None:
        """Hard braking ends at a standstill, not in reverse."""
        if abs(self.along.acceleration) > _HARD_BRAKING * self.settings.braking:
            self.along.speed = self.along.acceleration = 0.0

    def correct_speed(self, speed: float, variance: float) -> None:
        """Take a measured speed along the direction."""
        along, age = self.along, self.time - self.speed_time
        just_reversed = 0.0 < along.speed * along.acceleration < 2 * along.acceleration**2 * age
        if just_reversed and abs(speed) < abs(speed - along.speed):
            self._halt()
        innovation, before = speed - along.speed, along.acceleration
        last, self._unconfirmed, self.speed_time = self._unconfirmed, nan, self.time
        excess = innovation * innovation - INNOVATION_GATE * (along.vv + variance)
        if excess > 0.0:
            most = _UNCONFIRMED_STEP * self.settings.braking * age
            struck = abs(before) > _IMPACT * self.settings.braking
            if excess > most * most and age < _LONGEST_WAIT and age < 1.5 * self.dt and not struck:
                if (last - along.speed) * innovation > 0.0:
                    # Two in a row: their difference says whether it is braking, or a mere step.
                    along.set_motion(last + before * age, variance, before, 0.0)
                    along.allow_step(self.settings.braking**2, age)
                    along.ss += (innovation * age) ** 2
                    innovation, excess = speed - along.speed, 0.0
                else:
                    self._unconfirmed = speed
                    innovation *= sqrt(1.0 - (excess - most * most) / innovation**2)
                    excess = most * most
            along.allow_step(excess / (age * age), age)
        shift = along.correct_speed(innovation, variance)
        self.last_change = along.acceleration - before
        if self.aligned:
            self.position += shift * self.direction
        if not self.moving:
            # The whole velocity is no larger than the speed.
            shift = self.across.correct_speed(-self.across.speed, variance + speed * speed)
            self.position += 1j * shift * self.direction

    def correct_position(self, position: complex, variance: float, variance_across: float) -> None:
        """Take a measured position, with its noise along and across the direction."""
        along, across = self.along, self.across
        innovation = (position - self.position) / self.direction
        ahead, aside = innovation.real, innovation.imag
        if self.aligned:
            bias = across.bias = BIAS_KEPT * across.bias + aside
            if bias * bias > BIAS_GATE * (across.ss + variance_across):
                self._allow_step(across, aside, variance_across)
            bias = along.bias = BIAS_KEPT * along.bias + ahead
            if bias * bias > BIAS_GATE * (along.ss + variance):
                self._allow_drift_or_step(ahead, variance)
        else:
            variance = variance_across = max(variance, variance_across)
        speed, before = along.speed, along.acceleration
        ahead = along.correct_position(ahead, variance)
        aside = across.correct_position(aside, variance_across)
        self.position += complex(ahead, aside) * self.direction
        if not self.aligned:
            self._try_to_align(variance)
            return
        if self.speed_time < self.time:
            self.last_change = along.acceleration - before
            if speed * along.speed < 0.0:
                self._halt()
        self._follow_velocity()

    def _allow_drift_or_step(self, innovation: float, variance: float) -> None:
        """Biased positions have drifted if the sample has a speed, or if they did so lately."""
        if self._biased_at <= self.speed_time:
            self._drifts = self.time - self._biased_at < _DRIFT_MEMORY
        self._biased_at = self.time
        if self.speed_measured and (self._drifts or self.speed_time == self.time):
            self.along.ss += innovation * innovation
        else:
            self._allow_step(self.along, innovation, variance)

    def _allow_step(self, axis: AxisFilter, innovation: float, variance: float) -> None:
        """The innovations are biased. The more noise, the longer ago the step was."""
        braking = self.settings.braking
        age = max(self.dt, _STEP_SHOWS_AFTER, sqrt(_STEP_SIGMAS * sqrt(variance) / braking))
        excess = INNOVATION_GATE * (axis.bias**2 / BIAS_GATE - axis.ss - variance) / 2
        step = min(excess, innovation * innovation) / (0.5 * age * age) ** 2
        axis.allow_step(min(step, (_UNCONFIRMED_STEP * braking) ** 2), age)

    def allow_impact(self, innovation: complex, age: float) -> None:
        """The positions have left the prediction by `innovation` within `age`."""
        local = innovation / self.direction
        for axis, part in ((self.along, local.real), (self.across, local.imag)):
            axis.ss += part * part
            if axis is self.across or not self.speed_measured:
                axis.sv += part * part / age
                axis.vv += 1.25 * (part / age) ** 2

    def start_speed(self, speed: float, variance: float, acceleration: float = 0.0) -> None:
        """Initialise the speed, ignoring earlier ones."""
        if self.speed_measured or self.aligned:
            self.along.ss += ((speed - self.along.speed) * self.dt) ** 2
        if not self.aligned:
            self.across.set_motion(0.0, variance, 0.0, 0.0)
        unknown = (INITIAL_ACCELERATION_STD * self.settings.braking) ** 2
        self.along.set_motion(speed, variance, acceleration, unknown)
        self.speed_measured, self.speed_time, self._unconfirmed = True, self.time, nan

    def start_position(self, position: complex, variance: float) -> None:
        """Initialise the position, ignoring earlier ones, and find the direction anew."""
        self.shift_position(position, variance)
        self._anchor, self._anchor_time, self._driven = position, self.time, 0.0
        self.aligned = self.moving = False
        if self.speed_measured:
            self.across.set_motion(0.0, self.along.vv, 0.0, 0.0)
        else:
            self.forget_velocity()
        if not isnan(self.yaw.angle) and self.heading_variance == inf:
            self.assume_direction(rect(1.0, self.yaw.angle))

    def shift_position(self, position: complex, variance: float) -> None:
        """Take a position that has stepped, and keep the motion."""
        self._anchor += position - self.position
        self.position = position
        self.along.forget_position(variance)
        self.across.forget_position(variance)

    def refit(self, variance: float) -> None:
        """The positions' noise was misjudged: go back to the first of them, and predict again."""
        time, dt, driven = self.time, self.dt, self._driven
        self.time, self.heading_variance = self._anchor_time, inf
        self.start_position(self._anchor, variance)
        if self.speed_measured:
            self._drive_unaligned(max(driven, self.along.speed * (time - self.time), key=abs))
        else:
            self.predict(time, nan)
        self.time, self.dt = time, dt

    def forget_velocity(self) -> None:
        """Make the velocity unknown, so that the next positions determine it."""
        self.speed_measured, settings = False, self.settings
        unknown = (INITIAL_ACCELERATION_STD * settings.braking) ** 2
        for axis in (self.along, self.across):
            axis.set_motion(0.0, (settings.top_speed / 2) ** 2, 0.0, unknown)

    def reverse(self, with_direction: bool) -> None:
        """Negate the speed. `with_direction` also negates the direction, so the motion is kept."""
        self.along.speed, self.along.acceleration = -self.along.speed, -self.along.acceleration
        self._unconfirmed = nan
        if with_direction:
            across, self.direction = self.across, -self.direction
            across.speed, across.acceleration = -across.speed, -across.acceleration
