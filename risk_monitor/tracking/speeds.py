"""A reported speed on its way through the checks into the filter."""

from cmath import rect
from math import copysign, inf, isnan, nan

from risk_monitor.tracking import checks
from risk_monitor.tracking.source import Source

LEAST_HOLD_STEP = 0.02
"""Times full braking, for a second: smaller steps between repeated speeds are mere rounding."""
_CONTRADICTION_SIGMAS = 8.0
_LONGEST_STEP = 0.4


def signed_size(twist: complex) -> float:
    """The size of a velocity in the vehicle's own frame, with the sign of its larger part."""
    return copysign(abs(twist), twist.real if abs(twist.real) >= abs(twist.imag) else twist.imag)


class Speeds:
    """Takes one vehicle's reported velocities."""

    __slots__ = ("_source", "reported", "variance")

    def __init__(self, source: Source) -> None:
        self._source = source
        self.reported = -inf
        """When the last speed came, usable or not."""
        self.variance = inf
        """That of the last speed's noise, m²/s²."""

    def take(self, twist: complex, yaw: float) -> None:
        """`twist` is the velocity in the vehicle's own frame."""
        source = self._source
        speed, motion, strides, time = source.speed, source.motion, source.strides, source.time
        settings, hold = source.settings, speed.hold
        value = signed_size(twist) if twist.imag else twist.real
        hold_found = hold.observe(time, value, LEAST_HOLD_STEP * settings.braking)
        value = speed.value = value * source.polarity
        speed.innovation = value - motion.along.speed
        since, self.reported = time - self.reported, time
        if since < 2.0 * settings.stale_after and not hold.period:
            strides.driven += value * since
            strides.timed += since

        overturned = not (hold.repeats or hold.period) and speed.noise.observe(time, value)
        std = speed.noise.std
        if 0.0 < source.sample.speed_std < inf:
            speed.stated.observe(time, min(source.sample.speed_std, settings.top_speed), False)
            std = max(std, speed.stated.std)
        variance = self.variance = std * std
        speed.outlier = abs(speed.innovation) > checks.GATE_SIGMAS * std and checks.is_shock(source)
        if speed.outlier and motion.aligned and abs(value + motion.along.speed) < abs(value) / 2:
            # No vehicle reverses in an instant: the sign of this source means something else.
            source.polarity, strides.driven = -source.polarity, -strides.driven
            value = speed.value = -value
            speed.innovation = value - motion.along.speed
            speed.outlier = checks.is_shock(source)
        if (
            abs(speed.innovation) > 2.0 * settings.braking * source.interval
            and self._positions_contradict()
        ):
            speed.outlier = True
            if speed.dropped:
                # No impact, as the positions go on. The filter has taken none of it.
                strides.speed_agrees.overrule(False)
                motion.speed_measured = False

        suspect = speed.outlier or hold.repeats > 0 or not strides.speed_agrees.value
        if failed := checks.first_failed(source, checks.OF_SPEED, suspect):
            self._drop(failed, hold_found)
            return
        if not motion.speed_measured or overturned or speed.outlier:
            self._start(0.0)
        else:
            motion.correct_speed(value, variance)
        speed.accepted, speed.dropped = time, 0
        sliding = not motion.moving and abs(twist.imag) > settings.standstill_speed
        if sliding and not isnan(yaw) and strides.direction_agrees.value:
            motion.aim(rect(1.0, yaw) * twist / value)

    def _positions_contradict(self) -> bool:
        """Whether the last step in position clearly fits the old speed, and not the new."""
        source = self._source
        change, dt = abs(source.speed.innovation), source.interval
        stepped = abs(source.point - source.last_point) / dt
        return (
            source.motion.speed_measured
            and source.time - source.position.accepted < 1.5 * dt < _LONGEST_STEP
            and change * dt > _CONTRADICTION_SIGMAS * source.position.noise.std
            and abs(stepped - abs(source.motion.along.speed)) < change / 4
            and not isnan(source.sample.x)
        )

    def miss(self) -> None:
        """A sample came without a speed. After a few, the positions take over."""
        source = self._source
        if source.time - self.reported > 3.0 * source.period:
            if source.motion.speed_measured and not source.motion.aligned:
                source.position.accepted = -inf
            source.motion.speed_measured, source.speed.value = False, nan

    def _start(self, acceleration: float) -> None:
        source, speed = self._source, self._source.speed
        source.motion.start_speed(speed.value, self.variance, acceleration)
        speed.since = min(speed.since, source.time)

    def _drop(self, check: str, hold_found: bool) -> None:
        source = self._source
        speed, motion, settings = source.speed, source.motion, source.settings
        if check == "false_speed" and motion.speed_measured:
            # What the filter holds came from the false speed.
            motion.forget_velocity()
            source.position.accepted = -inf
        elif check == "repeated_speed" and not speed.hold.stuck:
            speed.accepted, speed.dropped = source.time, 0
            if hold_found or not motion.speed_measured:
                # The step that came just before was the change over a whole hold.
                duration = speed.hold.duration
                slope = speed.hold.step.real * source.polarity / duration
                possible = abs(slope) < 2 * settings.braking and duration < 2 * settings.stale_after
                self._start(slope if possible else 0.0)
        elif check == "wild_speed":
            speed.dropped += 1
            # If it was an impact, the position will show it.
            motion.along.ss += (speed.innovation * source.interval) ** 2
