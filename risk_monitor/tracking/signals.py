"""What is learned about one measured signal: its noise, its stated error, and its repeats.

A stated position variance counts as an offset that no filter averages out. When it changes
suddenly, the position may step. For dead reckoning and for a twist, see `StatedError`.
"""

from dataclasses import dataclass
from math import exp, inf, nan, pi, sqrt
from statistics import median_low

ANY_AXIS = complex(inf)
"""For positions whose axis of travel is not known."""
_NOISE_MEMORY = 50.0
"""Samples."""
_NOISE_CLIP = 4.0
_GUESS_WEIGHT = 4.0
"""Samples."""
_FAR_OFF = 3.0
_SECOND_DIFFERENCE = 1.954
"""The mean size of a second difference of unit white noise: sqrt(6) sqrt(2 / pi)."""
_UNEVEN = 2.5
_SUDDEN = 1.5
_RISE_MEMORY = 30.0
"""Seconds."""


class NoiseLevel:
    """A signal's white noise, learned from its second differences, which ignore steady change.

    `std` is that along the axis of travel, or of a real signal; `across` is that at right angles.
    """

    TRIAL = 12
    """The first values, which may replace the guess."""

    __slots__ = (
        "_count", "_drift", "_floor", "_guess", "_largest", "_slope", "_step", "_time", "_trial",
        "_value", "across", "checked", "learned", "std",
    )  # fmt: skip

    def __init__(self, guess: float, floor: float, largest: float, drift: float = 0.0) -> None:
        """A second derivative up to `drift` is motion, and does not count against the `guess`."""
        self._guess, self._floor, self._largest, self._drift = guess, floor, largest, drift
        self.checked = False
        """Enough values were seen to replace a guess that is far off."""
        self.restart(guess)

    def restart(self, std: float) -> None:
        """Learn anew, from this guess."""
        self.std = self.across = min(max(std, self._guess), self._largest)
        self._count = _GUESS_WEIGHT
        self.learned = False
        """The guess no longer weighs much."""
        self._trial: list[float] = []
        self.skip()

    def skip(self) -> None:
        """Values were left out, so the next does not follow from the last."""
        self._time = self._step = nan
        self._value: complex = nan
        self._slope: complex = nan

    def shift(self, step: complex) -> None:
        """All values to come are moved by `step`, which is no noise."""
        self._value += step

    def observe(
        self, time: float, value: complex, axis: complex = 0j, known: complex = 0.0
    ) -> bool:
        """Take a value. True if it made the guess be replaced.

        `axis` is 0 for a real signal. `known` is what is known of the signal's second derivative.
        """
        step, change = time - self._time, value - self._value
        difference = (change - (self._slope + known * step) * step) / _SECOND_DIFFERENCE
        even = step < _UNEVEN * self._step
        self._time, self._value, self._slope, self._step = time, value, change / step, step
        if not even:
            return False
        count, floor = self._count, self._floor
        if count < _NOISE_MEMORY:
            count = self._count = count + 1.0
            self.learned = count > _NOISE_MEMORY / 2
            if len(self._trial) < self.TRIAL and self._revise(abs(difference), step):
                return True
        # Clipped, so that a manoeuvre or a wild value hardly counts as noise.
        if axis:
            # Over all directions, the mean size along one axis is 2 / pi of the whole.
            difference = abs(difference) * (2 + 2j) / pi if axis is ANY_AXIS else difference / axis
            std, size = self.across, abs(difference.imag)
            std += ((size if size < _NOISE_CLIP * std else _NOISE_CLIP * std) - std) / count
            self.across = std if std > floor else floor
        std, size = self.std, abs(difference.real)
        std += ((size if size < _NOISE_CLIP * std else _NOISE_CLIP * std) - std) / count
        self.std = std if std > floor else floor
        return False

    def _revise(self, size: float, step: float) -> bool:
        self._trial.append(size)
        self.checked |= len(self._trial) >= 3
        typical = min(max(median_low(self._trial), self._guess), self._largest)
        highest = max(self.std, self._guess) * _FAR_OFF + self._drift * step * step
        if self.std / _FAR_OFF < typical < highest:
            return False
        self.std = self.across = typical
        return True


@dataclass(slots=True)
class StatedError:
    """The standard deviation that a source states, as far as it matters for the next few seconds.

    Dead reckoning states a placeholder, or a drift that grows for ever. From such a source only a
    sudden rise counts, and it fades.
    """

    std: float = 0.0
    last: float = nan
    """As stated; NaN if nothing was."""
    _rise: float = 0.0
    _time: float = nan

    def observe(self, time: float, stated: float, in_full: bool) -> bool:
        """Take a positive value. True if it differs suddenly from the last."""
        before = self.last
        sudden = stated > _SUDDEN * before or before > _SUDDEN * stated
        rise, last_rise = stated * stated - before * before, self._rise
        self._rise = rise
        if in_full:
            self.std = stated
        elif last_rise / 2 < rise < 2 * last_rise:
            # As much again is steady growth, and so was the last rise.
            self.std, sudden = sqrt(max(self.std**2 - last_rise, 0.0)), False
            self.fade(time)
        elif sudden:
            self.std = sqrt(max(self.std**2 + rise, 0.0))
        else:
            self.fade(time)
        self.last, self._time = stated, time
        return sudden

    def fade(self, time: float) -> None:
        """Let the error decay up to `time`."""
        if self.std:
            self.std *= exp((self._time - time) / _RISE_MEMORY)
        self._time = time


@dataclass(slots=True)
class SampleAndHold:
    """Tells a slow sensor's last value, repeated in a faster stream, from one that is constant.

    A source holds if its value repeats, steps once, and repeats again.
    """

    longest: float
    """The longest hold, s."""
    least_step: float = 0.0
    """Smaller steps between repeats are mere rounding."""
    changed: float = -inf
    """When the value last changed."""
    repeats: int = 0
    """How often it has been repeated since."""
    step: complex = 0.0
    """The last change, if repeats came before it."""
    duration: float = inf
    """How long those repeats lasted."""
    period: float = 0.0
    """The time between the source's updates; 0 unless it holds."""
    stuck: bool = False
    """Set this if another signal contradicts the repeats. A change clears it."""
    _value: complex = nan

    def observe(self, time: float, value: complex) -> bool:
        """Take a value. True if it is the first to show that the source holds."""
        if value != self._value:
            if self.repeats:
                self.step, self.duration = value - self._value, time - self.changed
                self.repeats, self.stuck = 0, False
            else:
                self.step = self.period = 0.0
            self._value, self.changed = value, time
            return False
        self.repeats += 1
        if time - self.changed > 1.25 * max(self.period, self.longest):
            self.period = 0.0
        elif self.repeats == 1 and (self.period or abs(self.step) > self.least_step):
            found = not self.period
            self.period = self.duration if self.duration < 2 * self.longest else self.longest
            return found
        return False
