"""What is learned about one measured signal: its noise, stated error, repeats and agreement."""

from dataclasses import dataclass
from math import exp, inf, nan, sqrt
from statistics import median_low

GATE = 6.0
"""Standard deviations. An innovation beyond this is no noise."""


class NoiseLevel:
    """A signal's white noise, from the size of its second differences, which ignore steady change.

    For a position, `std` is the noise along the axis, and `worse` that along or `across` it.
    """

    TRIAL, _MEMORY = 8, 50
    """Values. The median of the first few replaces a guess that is too low."""

    def __init__(self, guess: float, floor: float, largest: float) -> None:
        """The noise is at least the share `floor` of the guess."""
        self._guess, self._floor, self._largest = guess, floor * guess, max(largest, guess)
        self.last: complex = nan
        self._slope: complex = nan
        self._time = self._step = nan
        self.restart(guess)

    def restart(self, std: float) -> None:
        """Learn anew, from this guess."""
        self.std = self.across = self.worse = min(max(std, self._guess), self._largest)
        self.count = 0
        self._trial: list[float] = []

    def observe(self, time: float, value: complex, axis: complex = 0.0, known: float = 0.0) -> None:
        """Take a value. `known` is the acceleration along `axis`."""
        step, change = time - self._time, value - self.last
        # The second differences of unit white noise have the mean size sqrt(6) sqrt(2 / pi).
        size = ((change - self._slope * step) / (axis or 1.0) - known * step * step) / 1.954
        even, self._time, self.last = step < 2.5 * self._step, time, value
        self._slope, self._step = change / step, step
        if not even:
            return
        if self.count < self._MEMORY:
            self.count += 1
        if self.count < self.TRIAL:
            self._trial.append(max(abs(size.real), abs(size.imag)))
            # One sudden change of a speed or a yaw is a manoeuvre.
            sizes = self._trial if axis else [0.0, *self._trial]
            typical = min(max(median_low(sizes), self._guess), self._largest)
            self.std = self.across = self.worse = typical
        else:
            self.std = self.worse = self._learn(self.std, abs(size.real))
            if axis:
                self.across = self._learn(self.across, abs(size.imag))
                self.worse = self.across if self.across > self.std else self.std

    def _learn(self, std: float, size: float) -> float:
        """Clipped, so that a manoeuvre or a wild value hardly counts as noise."""
        std += ((size if size < 4.0 * std else 4.0 * std) - std) / self.count
        return std if std > self._floor else self._floor


@dataclass(slots=True)
class Agreement:
    """Whether two signals agree. It changes only after three votes in a row, as one may mislead."""

    holds: bool = True
    votes_against: int = 0
    _time_for: float = 0.0
    _time_against: float = 0.0

    @property
    def in_doubt(self) -> bool:
        """After two votes against, or one if no vote has yet confirmed it."""
        return self.votes_against > (1 if self._time_for else 0)

    def vote(self, agrees: bool, duration: float) -> None:
        """What was confirmed for some time must be opposed for as long, up to a second."""
        if agrees == self.holds:
            self._time_for += duration
            self.votes_against, self._time_against = 0, 0.0
            return
        self.votes_against += 1
        self._time_against += duration
        if self.votes_against >= 3 and self._time_against >= min(self._time_for, 1.0):
            self.overrule(agrees)

    def overrule(self, holds: bool) -> None:
        """Decide at once, and forget the votes."""
        self.holds, self.votes_against = holds, 0
        self._time_for = self._time_against = 0.0


def continues(change: complex, step: complex) -> bool:
    """Whether a signal goes on as it has just stepped. Then it is moving, and has not stepped."""
    ratio = change / step if step else 0j
    return 0.4 < ratio.real < 3.5 and abs(ratio.imag) < 0.7


@dataclass(slots=True)
class StatedError:
    """The standard deviation that a source states, as far as it matters for the next few seconds.

    Dead reckoning states a placeholder, or a drift that grows for ever. From such a source only a
    sudden rise counts, and it fades.
    """

    MEMORY = 30.0
    """The time in which an error that is no longer seen fades, s."""

    std: float = 0.0
    last: float = nan
    """As stated; NaN if nothing was."""
    _rise: float = 0.0
    _time: float = nan

    def observe(self, time: float, stated: float, in_full: bool) -> bool:
        """Take a positive value. True if it differs suddenly from the last."""
        before = self.last
        sudden = stated > 1.5 * before or before > 1.5 * stated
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
            self.std *= exp((self._time - time) / self.MEMORY)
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
    just_found: bool = False
    """This value is the first to show that it holds."""
    stuck: bool = False
    """Set this if another signal contradicts the repeats. A change clears it."""
    _value: complex = nan

    def observe(self, time: float, value: complex) -> None:
        """Take a value."""
        self.just_found = False
        if value != self._value:
            if self.repeats:
                self.step, self.duration = value - self._value, time - self.changed
                self.repeats, self.stuck = 0, False
            else:
                self.step = self.period = 0.0
            self._value, self.changed = value, time
            return
        self.repeats += 1
        if time - self.changed > 1.25 * max(self.period, self.longest):
            self.period = 0.0
        elif self.repeats == 1 and (self.period or abs(self.step) > self.least_step):
            self.just_found = not self.period
            self.period = self.duration if self.duration < 2 * self.longest else self.longest
