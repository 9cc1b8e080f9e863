"""The filters of one track, in plain floats: at this size, far quicker than arrays."""

from math import nan
from statistics import median_low

_MANOEUVRE_SIGMAS = 3.0
_NOISE_MEMORY = 50
_NOISE_CLIP = 4.0
_FIRST_SURPRISES = 12
# The mean size of a second difference of white noise: sqrt(6) * sqrt(2 / pi) standard deviations.
_SECOND_DIFFERENCE = 1.954


class NoiseLevel:
    """A signal's white noise, learned from its second differences, which ignore steady change."""

    def __init__(self, guess: float, floor: float) -> None:
        self.std = self._guess = guess
        self._floor = floor
        self._count = 4
        self._first: list[float] = []
        self.on_trial = True
        self._time = nan
        self._value: complex = nan
        self._slope: complex = nan

    def observe(self, time: float, value: complex) -> float:
        """Returns the noise that this value alone suggests; NaN for the first two."""
        step, change = time - self._time, value - self._value
        surprise = abs(change - self._slope * step) / _SECOND_DIFFERENCE
        self._time, self._value, self._slope = time, value, change / step
        if surprise == surprise:
            if self._count < _NOISE_MEMORY:
                self._count += 1
            std = self.std
            # Clipped, so that a manoeuvre or a wild value hardly counts as noise.
            clip = _NOISE_CLIP * std
            std += ((surprise if surprise < clip else clip) - std) / self._count
            self.std = std if std > self._floor else self._floor
        return surprise

    @property
    def checked(self) -> bool:
        return len(self._first) >= 3

    def revise(self, surprise: float, largest: float) -> bool:
        """Let the first few values overturn a guess that is far off. True if they just did."""
        if surprise != surprise:
            return False
        self._first.append(surprise)
        self.on_trial = len(self._first) < _FIRST_SURPRISES
        typical = min(median_low(self._first), largest)
        if not self.checked or typical < _NOISE_CLIP * self._guess:
            return False
        self.std = self._guess = typical
        return True


class PathFilter:
    """Kalman filter of distance (s), speed (v) and acceleration (a) along a path.

    Jerk is white noise. When a measurement is too far off for that, the acceleration is taken
    to have stepped, so the filter is smooth in cruise and still sees braking at once. Each method
    returns how far the position moved, as the caller keeps the position in the plane.
    """

    __slots__ = ("_jerk", "_step", "aa", "acceleration", "sa", "speed", "ss", "sv", "va", "vv")

    def __init__(self, braking: float, speed: float, speed_std: float, position_std: float) -> None:
        self.speed, self.acceleration = speed, 0.0
        self._jerk = (0.1 * braking) ** 2
        self._step = 0.0
        self.ss, self.vv, self.aa = position_std**2, speed_std**2, (0.3 * braking) ** 2
        self.sv = self.sa = self.va = 0.0

    def predict(self, dt: float, slip: float) -> float:
        """`slip` is the share of the distance by which positions may disagree with speeds."""
        self._step = dt
        half = dt * dt / 2
        v, a, vv, va, aa = self.speed, self.acceleration, self.vv, self.va, self.aa
        sv, sa = self.sv + dt * vv + half * va, self.sa + dt * va + half * aa
        noise = self._jerk * dt
        self.ss += (
            dt * (self.sv + sv) + half * (self.sa + sa + noise * half / 5) + (slip * v) ** 2 * dt
        )
        self.sv = sv + dt * sa + noise * half * dt / 4
        self.sa = sa + noise * half / 3
        self.vv = vv + dt * (2 * va + dt * (aa + noise / 3))
        self.va = va + dt * (aa + noise / 2)
        self.aa = aa + noise
        self.speed = v + a * dt
        return v * dt + a * half

    def correct_speed(self, error: float, std: float) -> float:
        total = self.vv + std * std
        excess = error * error - _MANOEUVRE_SIGMAS**2 * total
        if excess > 0 and self._step > 0:
            self._allow_step(excess / self._step**2, self._step)
            total = self.vv + std * std
        return self._correct(error, total, self.sv, self.vv, self.va)

    def correct_position(self, error: float, std: float, alone: bool) -> float:
        """`alone`: no speed is measured, so the positions must show a manoeuvre."""
        total = self.ss + std * std
        excess = error * error - _MANOEUVRE_SIGMAS**2 * total
        if alone and excess > 0:
            # A step in acceleration takes a while to show in the position.
            age = max(self._step, 0.4)
            self._allow_step(excess / (age * age / 2) ** 2, age)
            total = self.ss + std * std
        return self._correct(error, total, self.ss, self.sv, self.sa)

    def move_to(self, position_std: float) -> None:
        """Forget the position, and keep the motion."""
        self.ss, self.sv, self.sa = position_std**2, 0.0, 0.0

    def doubt_position(self, distance: float) -> None:
        self.ss += distance * distance

    def halt(self, hard: float) -> None:
        """The speed has changed its sign. Hard braking ends at a standstill, not in reverse."""
        if abs(self.acceleration) > hard:
            self.speed = self.acceleration = 0.0

    def turn_round(self) -> None:
        self.speed, self.acceleration = -self.speed, -self.acceleration

    def _allow_step(self, variance: float, age: float) -> None:
        half = age * age / 2
        self.ss += variance * half * half
        self.sv += variance * half * age
        self.sa += variance * half
        self.vv += variance * age * age
        self.va += variance * age
        self.aa += variance

    def _correct(self, error: float, total: float, s: float, v: float, a: float) -> float:
        """`s`, `v` and `a` are the states' covariances with what was measured."""
        gain_s, gain_v, gain_a = s / total, v / total, a / total
        self.speed += gain_v * error
        self.acceleration += gain_a * error
        self.ss -= gain_s * s
        self.sv -= gain_s * v
        self.sa -= gain_s * a
        self.vv -= gain_v * v
        self.va -= gain_v * a
        self.aa -= gain_a * a
        return gain_s * error
