"""The filter's steady state, in which a sample costs half as much.

Once the covariance P has converged, the Kalman gain is the constant K = P H' / R, and the filter
is an alpha-beta-gamma filter (Kalata, "The tracking index"). Any sample that would make the full
filter adapt is left to the full filter.
"""

from cmath import rect
from math import inf, isnan

from risk_monitor.tracking.kalman import AxisFilter
from risk_monitor.tracking.motion import BIAS_GATE, BIAS_KEPT, INNOVATION_GATE, MotionFilter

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


class SteadyState:
    """Updates a MotionFilter's state with fixed gains, and leaves its covariance as it is."""

    __slots__ = ("_across", "_along", "_converged", "_gains", "until")

    def __init__(self) -> None:
        self._along = self._across = inf
        self._gains: tuple[float, ...] = ()
        self.stop()

    def stop(self) -> None:
        """Return to the full filter until it converges again."""
        self._converged = 0
        self.until = -inf
        """The time up to which the gains hold."""

    def watch(self, motion: MotionFilter, position: float, across: float, speed: float) -> None:
        """Call after a full update, with its three noise variances."""
        along, side, dt = motion.along, motion.across, motion.dt
        change = abs(along.aa - self._along) * side.aa + abs(side.aa - self._across) * along.aa
        self._along, self._across = along.aa, side.aa
        converged = change < _CONVERGED * dt * along.aa * side.aa
        self._converged = self._converged + 1 if converged else 0
        if self._converged < _FULL_UPDATES or dt > _LONGEST_STEP:
            return
        if not (along.ss < position and side.ss < across and along.vv < speed):
            return
        self._gains = (
            *(dt * (1 - _STEP_TOLERANCE), dt * (1 + _STEP_TOLERANCE)),
            *_position_gains(along, position),
            *_position_gains(side, across),
            INNOVATION_GATE * speed / (1 - along.vv / speed),
            *(along.sv / speed, along.vv / speed, along.va / speed),
        )
        self._converged, self.until = 0, motion.time + _LONGEST_RUN

    def update(
        self, motion: MotionFilter, time: float, position: complex, yaw: float, speed: float
    ) -> bool:
        """Predict and correct. False, with nothing changed, if the sample is at all surprising.

        `speed` is NaN exactly if the filter has no measured speed.
        """
        least, most, gate, ss, vs, as_, side_gate, nn, wn, bn, speed_gate, sv, vv, av = self._gains
        along, across, dt = motion.along, motion.across, time - motion.time
        v, a, b = along.speed, along.acceleration, across.acceleration
        mean = v + 0.5 * a * dt
        if not least < dt < most or mean * mean < _CLEAR_SPEED * (across.vv + along.vv):
            return False
        forwards, turn = mean * dt, b * dt / mean
        sideways = 0.5 * forwards * (turn + motion.yaw.rate * dt)
        v += a * dt
        moved = (position - motion.position) / motion.direction
        ahead, aside = moved.real - forwards, moved.imag - sideways
        bias, side_bias = BIAS_KEPT * along.bias + ahead, BIAS_KEPT * across.bias + aside
        faster = speed - v if motion.speed_measured else 0.0
        if not (
            bias * bias < gate
            and side_bias * side_bias < side_gate
            and faster * faster < speed_gate
            and -_SMALL_TURN < turn + motion.yaw.rate * dt < _SMALL_TURN
        ):
            return False

        along.bias, across.bias, motion.time, motion.dt = bias, side_bias, time, dt
        step = complex(forwards + ss * ahead + sv * faster, sideways + nn * aside)
        motion.position += step * motion.direction
        v = along.speed = v + vs * ahead + vv * faster
        motion.last_change = change = as_ * ahead + av * faster
        along.acceleration, across.acceleration = a + change, b + bn * aside
        if (yaw != motion.yaw.angle or motion.yaw.rate) and not isnan(yaw):
            turn += motion.follow_yaw(yaw, dt)
        motion.direction *= rect(1.0, turn + wn * aside / mean)
        if motion.speed_measured:
            motion.speed_time = time
        return True


def _position_gains(axis: AxisFilter, variance: float) -> tuple[float, ...]:
    """The largest square of the innovations' bias, and the gains of s, v and a."""
    gate = BIAS_GATE * variance / (1 - axis.ss / variance)
    return gate, axis.ss / variance, axis.sv / variance, axis.sa / variance
