"""The filter stage: one vehicle's state and its covariance, from accepted measurements.

Two Kalman filters hold distance, speed and acceleration, along and across the course. The heading
is the course over ground. A yaw only turns it sooner, so a table with just x works. Reversing
gives a negative speed. In a silence, the error grows as if the vehicle might begin to brake.

Jerk is white noise, and a surprise admits a step in acceleration. One speed alone changes the
acceleration by at most a quarter of `braking`. Once the covariance has converged, steady.py fixes
the gains.
"""

from cmath import phase, rect
from math import atan, inf, isnan, nan, sqrt

from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import AxisFilter, YawFilter

# Shares of the setting `braking`, so that they fit cars and robots alike.
_JERK = 0.1
"""How far the acceleration wanders in a second."""
_FIRST_ACCELERATION = 0.3
"""The error of an acceleration that has not been measured."""
_LONE_STEP = 0.25
"""The most that one measurement changes the acceleration by, until the next confirms it."""
_HARD_BRAKING = 0.25

# Shares of the jerk's variance along the course.
_SIDEWAYS = 0.25
_SIDEWAYS_AT_REST = 0.01

_SLIP = 0.01
"""The share of the distance by which positions may disagree with speeds."""
LAG_ALLOWANCE = 1.7
"""Times the variance of what positions alone show, as they show a manoeuvre late."""

# Manoeuvre detection. The gates are squares, in units of an innovation's variance.
INNOVATION_GATE = 3.0**2
BIAS_KEPT = 0.6
"""The weight of the earlier innovations in their fading sum, the bias."""
BIAS_GATE = INNOVATION_GATE / (1 - BIAS_KEPT**2)
_STEP_SHOWS_AFTER = 0.4
"""The least time (s) that a step in acceleration takes to show in the positions."""
_STEP_SIGMAS = 20.0
"""Half of full braking takes the time sqrt(20 std / braking) to move a vehicle by 5 std."""
_LONGEST_WAIT = 0.25
"""The longest wait (s) for a second speed to confirm a surprising one."""
_DRIFT_MEMORY = 15.0
"""For this long (s) after drifting, positions cannot show a manoeuvre between speed samples."""

# Finding the direction.
_ALIGNMENT_SIGMAS = 7.0
_LEAST_ALIGNMENT = 0.1
"""The travel, in vehicle lengths, that shows a direction however small the white noise is."""
_PARKED = 0.25
"""A share of `standstill_speed`."""
"""A vehicle has moved once it is this many times the noise from where it began."""
_VELOCITY_SIGMAS = 4.0
_CRAWL = 5.0
"""Times `standstill_speed`."""
_YAW_STD = 0.03
"""How far the course is taken to lie from a reported yaw, rad."""
_BACKWARDS_COSINE = -0.8
"""The cosine between the nose and the course."""


class MotionFilter:
    """Two Kalman filters, along and across a `direction` that turns with the course over ground.

    The acceleration across bends the prediction into an arc. A yaw's changes turn the direction
    too, and the filter across then holds only what the yaw misses, such as a sideways drift. The
    direction is an axis: reversing makes the speed negative.
    """

    __slots__ = (
        "_anchor", "_anchor_time", "_biased_at", "_braking", "_crawled", "_drifts", "_driven",
        "_full_speed", "_jerk", "_lone_speed", "_settings", "_uses_yaw", "across", "aligned",
        "along", "direction", "dt", "heading_variance", "last_change", "moving", "position",
        "speed_measured", "speed_time", "time", "yaw",
    )  # fmt: skip

    def __init__(self, settings: Settings, time: float) -> None:
        self._settings, self._braking = settings, settings.braking
        self._jerk = (_JERK * settings.braking) ** 2
        self._full_speed = settings.braking * settings.length
        """The square of the speed from which a vehicle can swerve as hard as it can brake."""
        self.time, self.dt = time, 0.0
        self.position = complex(nan, nan)
        self._anchor, self._anchor_time = self.position, -inf
        """Where the search for the direction began, and when."""
        self.along, self.across = AxisFilter(), AxisFilter()
        self.direction, self.heading_variance = 1 + 0j, inf
        self.aligned = False
        """The positions have shown the direction. Until then it is the yaw's, or unknown."""
        self.moving = False
        """The velocity gives the direction. Otherwise that is kept from before."""
        self.speed_measured = False
        self.speed_time = -inf
        self.last_change = 0.0
        """What the last measurement alone added to the acceleration."""
        self.yaw, self._uses_yaw = YawFilter(), True
        self._lone_speed = nan
        """The last speed, if it was too surprising to take in full."""
        self._biased_at, self._drifts = time, True
        self._driven = 0.0
        """The distance from the anchor by the speeds, while the direction is sought."""
        self._crawled = 0.0
        """The distance since it last stood, or drove faster than a crawl; infinite if it slides."""
        self.forget_velocity()

    def predict(self, time: float, yaw: float) -> None:
        """Move on to `time`. `yaw` is NaN if none is reported."""
        along, across = self.along, self.across
        dt = self.dt = time - self.time
        self.time, self.last_change = time, 0.0
        turn = 0.0
        if (yaw != self.yaw.angle or self.yaw.rate) and not isnan(yaw):
            turn = self.follow_yaw(yaw, dt)

        before, jerk = along.speed, self._jerk
        forwards = along.predict(dt, jerk)
        speed = along.speed
        if self.aligned:
            share = speed * speed / self._full_speed
            jerk *= _SIDEWAYS * share + _SIDEWAYS_AT_REST if share < 1.0 else _SIDEWAYS
        sideways = across.predict(dt, jerk)
        if self.speed_measured:
            along.ss += (_SLIP * _SLIP) * speed * speed * dt
            if not self.aligned:
                self._wait_for_direction(forwards)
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
            half = rect(1.0, 0.5 * turn)
            self.direction *= half
            chord = forwards * (1.0 - turn * turn / 24.0)
            self.position += complex(chord, sideways) * self.direction
            self.direction *= half
        else:
            self.position += complex(forwards, sideways) * self.direction
        if before * speed < 0.0 and self.time - self.speed_time > dt * 1.5:
            self._halt()

    def _wait_for_direction(self, distance: float) -> None:
        """The vehicle has driven `distance`, but nothing shows where to."""
        self._driven += distance
        variance = self.across.ss + 4.0 * distance * distance
        self.along.forget_position(variance)
        self.across.forget_position(variance)

    def _halt(self) -> None:
        """Hard braking ends at a standstill, not in reverse."""
        if abs(self.along.acceleration) > _HARD_BRAKING * self._braking:
            self.along.speed = self.along.acceleration = 0.0

    def follow_yaw(self, yaw: float, dt: float) -> float:
        """The turn that the yaw shows, or 0 if the positions know the course better."""
        known, speed = self.yaw, self.along.speed
        if isnan(known.angle) or not dt:
            known.angle = yaw
            if not self.aligned:
                self.aim(rect(1.0, yaw))
            return 0.0
        rate = known.rate
        fastest = 2.0 * self._braking / abs(speed) if self.moving and speed else inf
        turn = known.update(yaw, dt, fastest)
        usable = not self.moving or known.variance < self.heading_variance
        if usable != self._uses_yaw:
            # Hand the lateral acceleration over between the yaw rate and the filter across.
            self.across.acceleration += rate * (-speed if usable else speed)
            self._uses_yaw = usable
        return turn if usable else 0.0

    def aim(self, direction: complex) -> None:
        """Use a reported direction while there is no measured one."""
        self._turn_axes(direction / self.direction, with_motion=self.speed_measured)
        self.heading_variance, self._crawled = _YAW_STD**2, inf

    def start_speed(self, speed: float, variance: float, acceleration: float = 0.0) -> None:
        """Initialise the speed, ignoring earlier ones."""
        unknown = (_FIRST_ACCELERATION * self._braking) ** 2
        if self.speed_measured or self.aligned:
            self.along.ss += ((speed - self.along.speed) * self.dt) ** 2
        if not self.aligned:
            self.across.set_motion(0.0, variance, 0.0, 0.0)
        self.along.set_motion(speed, variance, acceleration, unknown)
        self.speed_measured, self.speed_time, self._lone_speed = True, self.time, nan

    def correct_speed(self, speed: float, variance: float) -> None:
        """Take a measured speed along the direction."""
        along, age = self.along, self.time - self.speed_time
        innovation, before = speed - along.speed, along.acceleration
        lone, self._lone_speed, self.speed_time = self._lone_speed, nan, self.time
        excess = innovation * innovation - INNOVATION_GATE * (along.vv + variance)
        if excess > 0.0:
            most = _LONE_STEP * self._braking * age
            if excess > most * most and age < _LONGEST_WAIT and age < 1.5 * self.dt:
                if (lone - along.speed) * innovation > 0.0:
                    # Two in a row: their difference says whether it is braking, or a mere step.
                    along.set_motion(lone + before * age, variance, before, 0.0)
                    along.allow_step(self._braking**2, age)
                    along.ss += (innovation * age) ** 2
                    innovation, excess = speed - along.speed, 0.0
                else:
                    self._lone_speed = speed
                    innovation *= sqrt(1.0 - (excess - most * most) / innovation**2)
                    excess = most * most
            along.allow_step(excess / (age * age), age)
        shift = along.correct_speed(innovation, variance)
        self.last_change = along.acceleration - before
        if self.aligned:
            self.position += shift * self.direction
        if not self.moving:
            # The whole velocity is no larger than the speed.
            across = self.across
            shift = across.correct_speed(-across.speed, variance + speed * speed)
            self.position += 1j * shift * self.direction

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
            self.aim(rect(1.0, self.yaw.angle))

    def shift_position(self, position: complex, variance: float) -> None:
        """Take a position that has stepped, and keep the motion."""
        self._anchor += position - self.position
        self.position = position
        self.along.forget_position(variance)
        self.across.forget_position(variance)

    def refit(self, variance: float) -> None:
        """The positions' noise was misjudged: go back to the first of them, and predict again."""
        time, dt, driven = self.time, self.dt, self._driven
        self.time = self._anchor_time
        self.start_position(self._anchor, variance)
        self.heading_variance = inf
        if not isnan(self.yaw.angle):
            self.aim(rect(1.0, self.yaw.angle))
        if self.speed_measured:
            distance = self.along.speed * (time - self.time)
            self._wait_for_direction(distance if abs(distance) > abs(driven) else driven)
        else:
            self.predict(time, nan)
        self.time, self.dt = time, dt

    def forget_velocity(self) -> None:
        """Make the velocity unknown, so that the next positions determine it."""
        self.speed_measured = False
        fastest, unknown = self._settings.top_speed / 2, _FIRST_ACCELERATION * self._braking
        for axis in (self.along, self.across):
            axis.set_motion(0.0, fastest * fastest, 0.0, unknown * unknown)

    def admit_swerve(self, innovation: complex, age: float) -> None:
        """The positions have left the prediction by `innovation` within `age`, as in an impact."""
        local = innovation / self.direction
        for axis, part in ((self.along, local.real), (self.across, local.imag)):
            axis.ss += part * part
            if axis is self.across or not self.speed_measured:
                axis.sv += part * part / age
                axis.vv += 1.25 * (part / age) ** 2

    def correct_position(self, position: complex, variance: float, variance_across: float) -> None:
        """Take a measured position, with its noise along and across the direction."""
        along, across = self.along, self.across
        if not self.aligned:
            self._seek_direction(position, max(variance, variance_across))
            return
        innovation = (position - self.position) / self.direction
        ahead, aside, speed = innovation.real, innovation.imag, along.speed
        bias = across.bias = BIAS_KEPT * across.bias + aside
        if bias * bias > BIAS_GATE * (across.ss + variance_across):
            self._allow_step(across, aside, variance_across)
        bias = along.bias = BIAS_KEPT * along.bias + ahead
        if bias * bias > BIAS_GATE * (along.ss + variance):
            self._explain_bias(ahead, variance)
        before = along.acceleration
        ahead = along.correct_position(ahead, variance)
        if self.speed_time < self.time:
            self.last_change = along.acceleration - before
            if speed * along.speed < 0.0:
                self._halt()
        aside = across.correct_position(aside, variance_across)
        self.position += complex(ahead, aside) * self.direction
        self._steer()

    def _explain_bias(self, innovation: float, variance: float) -> None:
        """Biased innovations mean either a manoeuvre or drifting positions.

        A speed in the same sample means drift. Without one, it is a manoeuvre, unless the
        positions drifted lately.
        """
        if self._biased_at <= self.speed_time:
            self._drifts = self.time - self._biased_at < _DRIFT_MEMORY
        self._biased_at = self.time
        if self.speed_measured and (self._drifts or self.speed_time == self.time):
            self.along.ss += innovation * innovation
        else:
            self._allow_step(self.along, innovation, variance)

    def _allow_step(self, axis: AxisFilter, innovation: float, variance: float) -> None:
        """The innovations are biased. The more noise, the longer ago the step was."""
        age = max(self.dt, _STEP_SHOWS_AFTER, sqrt(_STEP_SIGMAS * sqrt(variance) / self._braking))
        excess = INNOVATION_GATE * (axis.bias**2 / BIAS_GATE - axis.ss - variance) / 2
        step = min(excess, innovation * innovation) / (0.5 * age * age) ** 2
        axis.allow_step(min(step, (_LONE_STEP * self._braking) ** 2), age)

    def _steer(self) -> None:
        """Turn the direction to the velocity, unless the old direction is the better known."""
        along, across = self.along, self.across
        speed, sideways = along.speed, across.speed
        if self._stopping_or_starting():
            self.moving = False
            return
        square = speed * speed + sideways * sideways
        aged = sqrt(self.heading_variance) + abs(speed) * self.dt / self._settings.length
        aged *= aged
        self.moving = across.vv < aged * square or (
            sideways * sideways > _VELOCITY_SIGMAS**2 * across.vv
            and abs(sideways) > self._settings.standstill_speed
        )
        if not self.moving:
            self.heading_variance = aged
            return
        self.heading_variance = across.vv / square
        if sideways:
            self._turn_axes(rect(1.0, atan(sideways / speed)) if speed else 1j)

    def _stopping_or_starting(self) -> bool:
        """A localiser's steps then outweigh the motion, so only a yaw may turn the direction.

        A longer crawl is left to the positions, as the yaw may not be the course.
        """
        speed, standstill = abs(self.along.speed), self._settings.standstill_speed
        crawling = speed < _CRAWL * standstill
        self._crawled = self._crawled + speed * self.dt if crawling and speed > standstill else 0.0
        brief = crawling and self._crawled < self._settings.length / 2
        return brief and self.speed_measured and not isnan(self.yaw.angle)

    def _turn_axes(self, turn: complex, with_motion: bool = False) -> None:
        """The covariances stay: turns are small, or come while both axes have the same."""
        self.direction *= turn
        if not with_motion:
            along, across, cos, sin = self.along, self.across, turn.real, turn.imag
            v, w, a, b = along.speed, across.speed, along.acceleration, across.acceleration
            along.speed, across.speed = v * cos + w * sin, w * cos - v * sin
            along.acceleration, across.acceleration = a * cos + b * sin, b * cos - a * sin

    def _seek_direction(self, position: complex, variance: float) -> None:
        """Filter both axes alike, until the vehicle has moved by more than the noise."""
        along, across = self.along, self.across
        innovation = (position - self.position) / self.direction
        ahead = along.correct_position(innovation.real, variance)
        aside = across.correct_position(innovation.imag, variance)
        self.position += complex(ahead, aside) * self.direction
        chord = self.position - self._anchor
        distance, velocity = abs(chord), complex(along.speed, across.speed) * self.direction
        measured, settings = self.speed_measured, self._settings
        plain = distance * distance >= _ALIGNMENT_SIGMAS**2 * variance
        parked = abs(along.speed) < _PARKED * settings.standstill_speed
        if measured and (parked or (plain and abs(self._driven) < distance / 2)):
            # Fixes and ranges drift while a vehicle is parked, and that shows no direction.
            self._anchor, self._anchor_time, self._driven = self.position, self.time, 0.0
            return
        if not plain or (measured and distance < _LEAST_ALIGNMENT * settings.length):
            return
        if not self.speed_measured and abs(velocity) ** 2 > _VELOCITY_SIGMAS**2 * across.vv:
            chord = velocity * distance / abs(velocity)
        self._align(chord / distance, 2.0 * variance / distance**2)

    def _align(self, course: complex, variance: float) -> None:
        along, across, known = self.along, self.across, self.heading_variance < inf
        # Some sources never fill in the yaw, so it alone does not decide which way is forwards.
        tail_first = known and (course / self.direction).real < _BACKWARDS_COSINE
        if self._driven < 0.0 if self.speed_measured else tail_first:
            course = -course
        if known and phase(course / self.direction) ** 2 < INNOVATION_GATE * (
            variance + _YAW_STD**2
        ):
            # The two agree, so weigh them.
            share = self.heading_variance / (self.heading_variance + variance)
            course = self.direction * rect(1.0, share * phase(course / self.direction))
            variance *= share
        self._turn_axes(course / self.direction, with_motion=self.speed_measured)
        self.aligned, self.heading_variance = True, variance
        if self.speed_measured or across.vv > variance * along.speed**2:
            lateral = variance * along.speed**2
            bend = min(along.speed**2 / self._full_speed, 1.0) * _FIRST_ACCELERATION * self._braking
            # The chord lags the course by half of the turn since the last position.
            across.set_motion(0.0, lateral + (bend * self.dt / 2) ** 2, 0.0, bend * bend)
            across.va = bend * bend * self.dt / 2
        self._steer()

    def turn_round(self, with_direction: bool) -> None:
        """Negate the speed. `with_direction` also negates the direction, so the motion is kept."""
        self.along.speed, self.along.acceleration = -self.along.speed, -self.along.acceleration
        self._lone_speed = nan
        if with_direction:
            across, self.direction = self.across, -self.direction
            across.speed, across.acceleration = -across.speed, -across.acceleration

    def move_frame(self, shift: complex, turn: float) -> None:
        """The frame of the positions has moved by `shift` here, and turned by `turn`."""
        self._anchor = self.position + shift + (self._anchor - self.position) * rect(1.0, turn)
        self.position += shift
        self.direction *= rect(1.0, turn)
        self.yaw.angle += turn

    def course(self) -> tuple[float, float, float]:
        """The heading's variance (rad²), the curvature (1/m), and the curvature's error."""
        rate, variance = 0.0, self.heading_variance * LAG_ALLOWANCE
        if self._uses_yaw and self.yaw.variance:
            rate, variance = self.yaw.rate, self.heading_variance + self.yaw.variance
        sharpest, speed = 2.0 / self._settings.length, self.along.speed
        if not (self.moving and speed * speed):
            return variance, 0.0, sharpest / 4
        # Shrunk towards 0 by its error (James and Stein), so that a straight road looks straight.
        bend, aa = self.across.acceleration, abs(self.across.aa)
        bend = bend - aa / bend if bend * bend > aa else 0.0
        curvature = (rate + bend / speed) / speed
        if not -sharpest < curvature < sharpest:
            curvature = sharpest if curvature > 0 else -sharpest
        return variance, curvature, sqrt(aa) / (speed * speed)
