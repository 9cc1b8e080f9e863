"""The steady-state Kalman filter, in which a sample costs half as much.

Once the covariance P has converged, the gain is the constant K = P H' / R, and the filter is an
alpha-beta-gamma filter (Kalata, "The tracking index"). Any sample that a check might fail, or that
would make the full filter adapt, is left to those.
"""

from cmath import rect
from math import inf, isnan

from risk_monitor.tracking import checks
from risk_monitor.tracking.kalman import BIAS_GATE, BIAS_KEPT, INNOVATION_GATE, AxisFilter
from risk_monitor.tracking.motion import MotionFilter
from risk_monitor.tracking.source import Source

_FULL_UPDATES = 4
"""In a row and without a change in the covariance, before the gains are fixed."""
_CONVERGED = 0.5
"""The most that a converged variance changes in a second, as a share of itself."""
_LONGEST_RUN = 1.5
"""Seconds. Then the full filter and the checks see some samples again."""
_LONGEST_STEP = 0.15
_STEP_TOLERANCE = 0.2
_SMALL_TURN = 0.05
_CLEAR_SPEED = 10.0**2
"""Times its variance: the square of a speed that gives the direction to a small angle."""


class FixedGains:
    """Updates a source's state with fixed gains, and leaves its covariance as it is."""

    __slots__ = ("_across", "_along", "_converged", "_gains", "_stated", "until")

    def __init__(self) -> None:
        self._along = self._across = inf
        self._gains: tuple[float, ...] = ()
        self._stated = inf, inf
        self.stop()

    def stop(self) -> None:
        """Return to the full filter until it converges again."""
        self._converged = 0
        self.until = -inf
        """The time up to which the gains hold."""

    def watch(self, source: Source) -> None:
        """Call after each full update: it fixes the gains once the covariance has converged."""
        motion, noise = source.motion, source.position.noise
        if not (motion.moving and noise.learned and _is_ordinary(source)):
            return
        along, side, dt = motion.along, motion.across, motion.dt
        change = abs(along.aa - self._along) * side.aa + abs(side.aa - self._across) * along.aa
        self._along, self._across = along.aa, side.aa
        converged = change < _CONVERGED * dt * along.aa * side.aa
        self._converged = self._converged + 1 if converged else 0
        if self._converged < _FULL_UPDATES or dt > _LONGEST_STEP:
            return
        speed = source.speed_variance if motion.speed_measured else inf
        if along.ss < noise.std**2 and side.ss < noise.across**2 and along.vv < speed:
            self._gains = (
                *(dt * (1 - _STEP_TOLERANCE), dt * (1 + _STEP_TOLERANCE)),
                _CLEAR_SPEED * (side.vv + along.vv),
                *_position_gains(along, noise.std**2),
                *_position_gains(side, noise.across**2),
                INNOVATION_GATE * speed / (1 - along.vv / speed),
                *(along.sv / speed, along.vv / speed, along.va / speed),
            )
            self._stated = source.sample.position_std, source.sample.speed_std
            self._converged, self.until = 0, motion.time + _LONGEST_RUN

    def take(
        self, source: Source, position: complex, yaw: float, speed: float, stated: tuple[float, ...]
    ) -> bool:
        """Filter a sample with its two `stated` errors. False, with nothing changed, if unusual."""
        motion, point, time = source.motion, source.point, source.time
        if (
            point == source.last_point
            or not point
            or source.distrusted
            or source.slope.steep
            or isnan(speed) == motion.speed_measured
            or (stated != self._stated and not _are_alike(stated, self._stated))
            or not self._update(motion, time, position, yaw, speed * source.polarity)
        ):
            return False
        source.position.accepted = source.speed.accepted = time
        source.position.hold.observe(time, point)
        if stated[0] <= 0.0:
            source.faults["invalid_covariance"] += 1
        if motion.speed_measured:
            source.speed_reported = motion.speed_time = time
            source.segments.driven += speed * source.polarity * source.interval
            source.segments.timed += source.interval
            if source.speed.hold.observe(time, speed):
                self.until = time
        return True

    def _update(
        self, motion: MotionFilter, time: float, position: complex, yaw: float, speed: float
    ) -> bool:
        """Predict and correct, unless an innovation is outside its gate.

        A gain is named after the state and then the measurement: s, v and a are along the course,
        and n, w and b across it.
        """
        (least, most, slowest, gate, ss, vs, as_, side_gate, nn, wn, bn, speed_gate, sv, vv, av) = (
            self._gains
        )
        along, across, dt = motion.along, motion.across, time - motion.time
        v, a, b, yaw_rate = along.speed, along.acceleration, across.acceleration, motion.yaw.rate
        mean = v + 0.5 * a * dt
        if not least < dt < most or mean * mean < slowest:
            return False
        forwards, turn, direction = mean * dt, b * dt / mean, motion.direction
        whole_turn = turn + yaw_rate * dt
        sideways = 0.5 * forwards * whole_turn
        v += a * dt
        moved = (position - motion.position) / direction
        ahead, aside = moved.real - forwards, moved.imag - sideways
        bias, side_bias = BIAS_KEPT * along.bias + ahead, BIAS_KEPT * across.bias + aside
        faster = speed - v if motion.speed_measured else 0.0
        if not (
            bias * bias < gate
            and side_bias * side_bias < side_gate
            and faster * faster < speed_gate
            and abs(whole_turn) < _SMALL_TURN
        ):
            return False

        along.bias, across.bias = bias, side_bias
        motion.time, motion.dt = time, dt
        step = complex(forwards + ss * ahead + sv * faster, sideways + nn * aside)
        motion.position += step * direction
        along.speed = v + vs * ahead + vv * faster
        motion.last_change = change = as_ * ahead + av * faster
        along.acceleration, across.acceleration = a + change, b + bn * aside
        if (yaw != motion.yaw.angle or yaw_rate) and not isnan(yaw):
            turn += motion.follow_yaw(yaw, dt)
        motion.direction *= rect(1.0, turn + wn * aside / mean)
        return True


def _is_ordinary(source: Source) -> bool:
    """Whether all of the last sample was accepted, from a source that no check doubts."""
    motion, speed, position = source.motion, source.speed, source.position
    taken = motion.speed_time == source.time and not speed.hold.period
    return (
        position.accepted == source.time
        and (taken if motion.speed_measured else isnan(speed.value))
        and not (position.hold.period or source.segments.speed_agrees.votes_against)
        and not checks.EVERY_SAMPLE
    )


def _are_alike(stated: tuple[float, ...], before: tuple[float, ...]) -> bool:
    """Whether the stated errors of position and speed are near those before, or are missing."""
    (position, speed), (last, last_speed) = stated, before
    alike = position == last or isnan(position) or 0.8 * last < position < 1.25 * last
    return alike and (not speed > 0.0 or 0.8 * last_speed < speed < 1.25 * last_speed)


def _position_gains(axis: AxisFilter, variance: float) -> tuple[float, ...]:
    """The largest square of the innovations' bias, and the gains of s, v and a."""
    gate = BIAS_GATE * variance / (1 - axis.ss / variance)
    return gate, axis.ss / variance, axis.sv / variance, axis.sa / variance
