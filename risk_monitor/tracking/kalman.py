"""The two small filters that motion.py is built from: of one axis, and of a reported yaw."""

from dataclasses import dataclass
from math import nan, remainder, tau

INNOVATION_GATE = 3.0**2
"""Times an innovation's variance: the largest square that noise explains."""
BIAS_KEPT = 0.6
"""The weight of the earlier innovations in their fading sum, the bias."""
BIAS_GATE = INNOVATION_GATE / (1 - BIAS_KEPT**2)
_YAW_SMOOTHING = 0.2
"""The time constant of the yaw rate, s."""
_YAW_MEMORY = 20.0
"""The number of yaws over which their noise is averaged."""
_LARGEST_YAW_VARIANCE = 0.03


class AxisFilter:
    """Distance s (m), speed v (m/s) and acceleration a (m/s²), driven by white jerk.

    The Wiener-process acceleration model of Bar-Shalom, Li and Kirubarajan, "Estimation with
    Applications to Tracking and Navigation": s' = v, v' = a, a' = noise. `ss`, `sv`... are the
    covariances. The caller keeps the position, so each method returns how far that moved.
    """

    __slots__ = ("aa", "acceleration", "bias", "sa", "speed", "ss", "sv", "va", "vv")

    def __init__(self) -> None:
        self.speed = self.acceleration = 0.0
        self.bias = 0.0
        """The fading sum of the innovations in position."""
        self.ss = self.sv = self.sa = self.vv = self.va = self.aa = 0.0

    def predict(self, dt: float, jerk: float) -> float:
        """`jerk` is the noise's spectral density, m²/s⁵."""
        half = 0.5 * dt * dt
        v, a, vv, va, aa = self.speed, self.acceleration, self.vv, self.va, self.aa
        sv, sa = self.sv + dt * vv + half * va, self.sa + dt * va + half * aa
        noise = jerk * dt
        spread = noise * half
        self.ss += dt * (self.sv + sv) + half * (self.sa + sa + 0.2 * spread)
        self.sv = sv + dt * (sa + 0.25 * spread)
        self.sa = sa + spread / 3.0
        self.vv = vv + dt * (va + va + dt * (aa + noise / 3.0))
        self.va = va + dt * (aa + 0.5 * noise)
        self.aa = aa + noise
        self.speed = v + a * dt
        return v * dt + a * half

    def correct_position(self, innovation: float, variance: float) -> float:
        """Take a measured position, `innovation` ahead of the predicted one."""
        ss, sv, sa = self.ss, self.sv, self.sa
        total = ss + variance
        gain_v, gain_a, kept = sv / total, sa / total, variance / total
        self.speed += gain_v * innovation
        self.acceleration += gain_a * innovation
        self.ss, self.sv, self.sa = ss * kept, sv * kept, sa * kept
        self.vv -= gain_v * sv
        self.va -= gain_v * sa
        self.aa -= gain_a * sa
        return innovation - kept * innovation

    def correct_speed(self, innovation: float, variance: float) -> float:
        """Take a measured speed, `innovation` above the predicted one."""
        sv, vv, va = self.sv, self.vv, self.va
        total = vv + variance
        gain_s, gain_a, kept = sv / total, va / total, variance / total
        self.speed += innovation - kept * innovation
        self.acceleration += gain_a * innovation
        self.sv, self.vv, self.va = sv * kept, vv * kept, va * kept
        self.ss -= gain_s * sv
        self.sa -= gain_s * va
        self.aa -= gain_a * va
        return gain_s * innovation

    def allow_step(self, variance: float, age: float) -> None:
        """Admit that the acceleration may have stepped, with this variance, `age` ago."""
        half = 0.5 * age * age
        self.ss += variance * half * half
        self.sv += variance * half * age
        self.sa += variance * half
        self.vv += variance * age * age
        self.va += variance * age
        self.aa += variance

    def forget_position(self, variance: float) -> None:
        """Start the position anew, and keep the motion."""
        self.ss, self.sv, self.sa, self.bias = variance, 0.0, 0.0, 0.0

    def set_motion(self, speed: float, vv: float, acceleration: float, aa: float) -> None:
        """Start the motion anew, and keep the position."""
        self.speed, self.acceleration, self.vv, self.aa = speed, acceleration, vv, aa
        self.sv = self.sa = self.va = 0.0

    def scale_motion(self, factor: float) -> None:
        """Multiply the speed and the acceleration, and so their errors."""
        square = factor * factor
        self.speed *= factor
        self.acceleration *= factor
        self.sv *= factor
        self.sa *= factor
        self.vv *= square
        self.va *= square
        self.aa *= square


@dataclass(slots=True)
class YawFilter:
    """The last reported `angle` (rad), its smoothed `rate` (rad/s), and its noise `variance`."""

    angle: float = nan
    rate: float = 0.0
    variance: float = 0.0

    def update(self, angle: float, dt: float, fastest: float) -> float:
        """The turn since the last yaw. One faster than `fastest` gives way to the expected turn."""
        turn, self.angle = remainder(angle - self.angle, tau), angle
        innovation = turn - self.rate * dt
        square = min(0.5 * innovation * innovation, _LARGEST_YAW_VARIANCE)
        self.variance += (square - self.variance) / _YAW_MEMORY
        if abs(turn) > fastest * dt:
            return self.rate * dt
        self.rate += innovation / (dt + _YAW_SMOOTHING)
        return turn
