"""The axes that a vehicle's motion is filtered in: along and across its course over ground.

The direction is found once the vehicle has moved by more than the noise (in-motion alignment), and
from then on follows the velocity. A reported yaw only turns it sooner, so a table with just x
works. It is an axis: reversing makes the speed negative.
"""

from cmath import phase, rect
from math import atan, inf, isnan, nan, sqrt

from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import INNOVATION_GATE, AxisFilter, YawFilter

INITIAL_ACCELERATION_STD = 0.3
"""Times full braking."""
LAG_ALLOWANCE = 1.7
"""Times the variance of what positions alone show, as they show a manoeuvre late."""
_ALIGNMENT_GATE = 7.0**2
"""Times the noise's variance: the square of the travel that shows a direction."""
_LEAST_TRAVEL = 0.1
"""Vehicle lengths. Less shows no direction, however small the white noise is."""
_VELOCITY_GATE = 4.0**2
"""Times its variance: the square of a velocity that is not noise."""
_PARKED, _CRAWLING = 0.25, 5.0
"""Times `standstill_speed`."""
_YAW_VARIANCE = 0.03**2
"""Of the course about a reported yaw, rad²."""
_BACKWARDS_COSINE = -0.8
"""Between the nose and the course."""


class Course:
    """A `position`, and the filters `along` and `across` a `direction` of length 1.

    Where a yaw turns the direction, the filter across holds only what the yaw misses, such as a
    sideways drift. `MotionFilter` adds prediction and correction.
    """

    __slots__ = (
        "_anchor", "_anchor_time", "_crawled", "_driven", "_full_speed", "_uses_yaw", "across",
        "aligned", "along", "direction", "dt", "heading_variance", "moving", "position", "settings",
        "speed_measured", "time", "yaw",
    )  # fmt: skip

    def __init__(self, settings: Settings, time: float) -> None:
        self.settings, self.time, self.dt = settings, time, 0.0
        self.position = complex(nan, nan)
        self.along, self.across, self.yaw = AxisFilter(), AxisFilter(), YawFilter()
        self.direction, self.heading_variance = 1 + 0j, inf
        self.speed_measured, self._uses_yaw = False, True
        self.aligned = False
        """The positions have shown the direction. Until then it is the yaw's, or unknown."""
        self.moving = False
        """The velocity gives the direction. Otherwise that is kept from before."""
        self._anchor, self._anchor_time, self._driven = self.position, -inf, 0.0
        """Where and when the alignment began, and the distance since by the speeds."""
        self._crawled = 0.0
        """The distance since it last stood, or drove faster than a crawl; infinite if it slides."""
        self._full_speed = settings.braking * settings.length
        """The square of the speed from which a vehicle can swerve as hard as it can brake."""

    def assume_direction(self, direction: complex) -> None:
        """Use a reported direction while there is no measured one."""
        self._rotate(direction / self.direction, with_motion=self.speed_measured)
        self.heading_variance, self._crawled = _YAW_VARIANCE, inf

    def follow_yaw(self, angle: float, dt: float) -> float:
        """The turn (rad) that a new yaw shows, or 0 if the positions know the course better."""
        yaw, speed = self.yaw, self.along.speed
        if isnan(yaw.angle) or not dt:
            yaw.angle = angle
            if not self.aligned:
                self.assume_direction(rect(1.0, angle))
            return 0.0
        rate = yaw.rate
        fastest = 2.0 * self.settings.braking / abs(speed) if self.moving and speed else inf
        turn = yaw.update(angle, dt, fastest)
        usable = not self.moving or yaw.variance < self.heading_variance
        if usable != self._uses_yaw:
            # Hand the lateral acceleration over between the yaw rate and the filter across.
            self.across.acceleration += rate * (-speed if usable else speed)
            self._uses_yaw = usable
        return turn if usable else 0.0

    def _follow_velocity(self) -> None:
        """Turn the direction to the velocity, unless the old direction is the better known."""
        across, speed, length = self.across, self.along.speed, self.settings.length
        size, sideways, standstill = abs(speed), across.speed, self.settings.standstill_speed
        crawling = size < _CRAWLING * standstill
        self._crawled = self._crawled + size * self.dt if crawling and size > standstill else 0.0
        brief = crawling and self._crawled < 0.5 * length
        if brief and self.speed_measured and not isnan(self.yaw.angle):
            # On stopping and starting, a localiser's steps outweigh the motion, so only the yaw
            # turns it. A longer crawl is left to the positions, as the yaw may not be the course.
            self.moving = False
            return
        square = speed * speed + sideways * sideways
        old_std = sqrt(self.heading_variance) + size * self.dt / length
        self.moving = across.vv < old_std * old_std * square or (
            sideways * sideways > _VELOCITY_GATE * across.vv and abs(sideways) > standstill
        )
        self.heading_variance = across.vv / square if self.moving else old_std * old_std
        if self.moving and sideways:
            self._rotate(rect(1.0, atan(sideways / speed)) if speed else 1j)

    def _rotate(self, turn: complex, with_motion: bool = False) -> None:
        """The covariances stay: turns are small, or come while both axes have the same."""
        self.direction *= turn
        if not with_motion:
            along, across, cos, sin = self.along, self.across, turn.real, turn.imag
            v, w, a, b = along.speed, across.speed, along.acceleration, across.acceleration
            along.speed, across.speed = v * cos + w * sin, w * cos - v * sin
            along.acceleration, across.acceleration = a * cos + b * sin, b * cos - a * sin

    def _drive_unaligned(self, distance: float) -> None:
        """The vehicle has driven `distance`, but nothing shows where to."""
        self._driven += distance
        variance = self.across.ss + 4.0 * distance * distance
        self.along.forget_position(variance)
        self.across.forget_position(variance)

    def _try_to_align(self, variance: float) -> None:
        """Align if the vehicle has moved by more than the positions' noise, of this variance."""
        along, across, measured = self.along, self.across, self.speed_measured
        chord = self.position - self._anchor
        distance, velocity = abs(chord), complex(along.speed, across.speed) * self.direction
        moved = distance * distance >= _ALIGNMENT_GATE * variance
        parked = abs(along.speed) < _PARKED * self.settings.standstill_speed
        if measured and (parked or (moved and abs(self._driven) < distance / 2)):
            # Fixes and ranges drift while a vehicle is parked, and that shows no direction.
            self._anchor, self._anchor_time, self._driven = self.position, self.time, 0.0
        elif moved and not (measured and distance < _LEAST_TRAVEL * self.settings.length):
            if not measured and abs(velocity) ** 2 > _VELOCITY_GATE * across.vv:
                chord = velocity * distance / abs(velocity)
            self._align(chord / distance, 2.0 * variance / distance**2)

    def _align(self, course: complex, variance: float) -> None:
        across, known = self.across, self.heading_variance < inf
        # Some sources never fill in the yaw, so it alone does not decide which way is forwards.
        tail_first = known and (course / self.direction).real < _BACKWARDS_COSINE
        if self._driven < 0.0 if self.speed_measured else tail_first:
            course = -course
        angle = phase(course / self.direction)
        if known and angle**2 < INNOVATION_GATE * (variance + _YAW_VARIANCE):
            gain = self.heading_variance / (self.heading_variance + variance)
            course, variance = self.direction * rect(1.0, gain * angle), gain * variance
        self._rotate(course / self.direction, with_motion=self.speed_measured)
        self.aligned, self.heading_variance, square = True, variance, self.along.speed**2
        if self.speed_measured or across.vv > variance * square:
            share = min(square / self._full_speed, 1.0) * INITIAL_ACCELERATION_STD
            aa, half = (share * self.settings.braking) ** 2, self.dt / 2
            # The chord lags the course by half of the turn since the last position.
            across.set_motion(0.0, variance * square + aa * half * half, 0.0, aa)
            across.va = aa * half
        self._follow_velocity()

    def move_frame(self, shift: complex, turn: float) -> None:
        """The frame of the positions has moved by `shift` here, and turned by `turn` (rad)."""
        self._anchor = self.position + shift + (self._anchor - self.position) * rect(1.0, turn)
        self.position += shift
        self.direction *= rect(1.0, turn)
        self.yaw.angle += turn

    def curve(self) -> tuple[float, float, float]:
        """The heading's variance (rad²), the curvature (1/m), and the curvature's error."""
        rate, variance = 0.0, self.heading_variance * LAG_ALLOWANCE
        if self._uses_yaw and self.yaw.variance:
            rate, variance = self.yaw.rate, self.heading_variance + self.yaw.variance
        sharpest, speed = 2.0 / self.settings.length, self.along.speed
        if not (self.moving and speed * speed):
            return variance, 0.0, 0.25 * sharpest
        # Shrunk towards 0 by its error (James and Stein), so that a straight road looks straight.
        lateral, aa = self.across.acceleration, abs(self.across.aa)
        lateral = lateral - aa / lateral if lateral * lateral > aa else 0.0
        curvature = (rate + lateral / speed) / speed
        if not -sharpest < curvature < sharpest:
            curvature = sharpest if curvature > 0 else -sharpest
        return variance, curvature, sqrt(aa) / (speed * speed)
