"""Checks on raw positions: of the reported speed, and of the height.

A segment is a stretch of travel that is long enough to stand out from the position noise.
"""

from cmath import rect
from dataclasses import dataclass
from math import inf, isnan, nan

from risk_monitor.settings import Settings
from risk_monitor.tracking.signals import NoiseLevel

_VOTES = 3
_LONGEST_DEBOUNCE = 1.0
"""Seconds."""
_SEGMENT_SIGMAS = 12.0
_SHORTEST_SEGMENT = 0.099
"""Seconds. Over less, jitter in the stamps would pass for a wrong speed."""
_SPEED_TOLERANCE = 1.5
_DIRECTION_TOLERANCE = 0.35
_STEEPEST = 0.5
"""A gradient that no road or ramp has."""
_HEIGHT_SIGMAS = 8.0
_LEVEL_LENGTHS = 20.0


@dataclass(slots=True)
class DebouncedFlag:
    """A yes or no that changes only after several votes in a row, as single segments mislead."""

    value: bool = True
    votes_against: int = 0
    """In a row."""
    _time_for: float = 0.0
    _time_against: float = 0.0

    @property
    def in_doubt(self) -> bool:
        """After two votes against, or one if no vote has yet confirmed the value."""
        return self.votes_against > (1 if self._time_for else 0)

    def vote(self, value: bool, duration: float) -> None:
        """A value confirmed for some time must be opposed for as long, up to a limit."""
        if value == self.value:
            self._time_for += duration
            self.votes_against, self._time_against = 0, 0.0
            return
        self.votes_against += 1
        self._time_against += duration
        needed = min(self._time_for, _LONGEST_DEBOUNCE)
        if self.votes_against >= _VOTES and self._time_against >= needed:
            self.overrule(value)

    def overrule(self, value: bool) -> None:
        """Set the value at once, and forget the votes."""
        self.value, self.votes_against = value, 0
        self._time_for = self._time_against = 0.0


class Segments:
    """Cuts the path into segments, and compares the reported twist with each."""

    __slots__ = (
        "_settings", "_start", "_time", "direction_agrees", "driven", "last_length", "length",
        "speed_agrees", "speed_error", "timed",
    )  # fmt: skip

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.speed_agrees, self.direction_agrees = DebouncedFlag(), DebouncedFlag()
        self.speed_error = 0.0
        """By how much the reported speed missed the last segment's, if it was far off, m/s."""
        self.length = self.last_length = 0.0
        """The least length of a segment, and that of the last one, m."""
        self.interrupt()

    def interrupt(self) -> None:
        """Begin a segment at the next position."""
        self._time, self._start = -inf, complex(nan, nan)
        self.driven = 0.0
        """The distance in this segment so far, by the reported speeds, m."""
        self.timed = 0.0
        """For how much of this segment speeds were reported, s."""

    def shift(self, step: complex) -> None:
        """All positions to come are moved by `step`."""
        self._start += step

    def advance(
        self, time: float, position: complex, noise: float, twist: complex | None, yaw: float
    ) -> complex:
        """The mean velocity of the segment that ends at `position`, or 0 if none does."""
        chord, duration = position - self._start, time - self._time
        distance, least = abs(chord), 0.25 * self._settings.length
        self.length = _SEGMENT_SIGMAS * noise if _SEGMENT_SIGMAS * noise > least else least
        if distance < self.length or duration < _SHORTEST_SEGMENT:
            if self.speed_error and self.timed > duration / 2:
                # A vehicle that has stopped ends no segment, but this one so far bounds the error.
                missed = abs(distance - abs(self.driven)) + _SEGMENT_SIGMAS / 3 * noise
                self.speed_error = min(self.speed_error, missed / self.timed)
            return 0j
        speed = distance / duration
        if self.timed > duration / 2 and speed > self._settings.standstill_speed:
            reported = abs(self.driven) / self.timed
            agrees = speed < _SPEED_TOLERANCE * reported < _SPEED_TOLERANCE**2 * speed
            self.speed_agrees.vote(agrees, duration)
            self.speed_error = abs(speed - reported) if self.speed_agrees.in_doubt else 0.0
            if twist and not isnan(yaw):
                miss = twist * rect(1.0 / abs(twist), yaw) - chord / distance
                self.direction_agrees.vote(abs(miss) < _DIRECTION_TOLERANCE, duration)
        self._time, self._start, self.driven, self.timed = time, position, 0.0, 0.0
        self.last_length = distance
        return chord / duration if duration < inf else 0j


class Slope:
    """Finds motion that is not in the x-y plane, as when motion capture has its y axis up."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        guess = settings.position_noise
        self._noise = NoiseLevel(guess, guess / 5, settings.length)
        self._time, self._start, self._height = -inf, complex(nan, nan), nan
        self._steep_segments = 0
        """In a row; negative if downwards."""
        self._level = 0j
        self.steep = False

    def observe(self, time: float, position: complex, height: float) -> None:
        """Take a position in the plane and its height, m."""
        settings = self._settings
        self._noise.observe(time, height)
        rise, chord = height - self._height, position - self._start
        least = max(_HEIGHT_SIGMAS * self._noise.std, settings.length / 10)
        if abs(rise) < least and abs(chord) < least / _STEEPEST:
            return
        quick = abs(rise) > settings.standstill_speed * (time - self._time)
        if quick and abs(rise) > _STEEPEST * abs(chord):
            sign = 1 if rise > 0 else -1
            self._steep_segments = sign + self._steep_segments * (self._steep_segments * sign > 0)
            self.steep |= abs(self._steep_segments) >= 2
            self._level = 0j
        elif abs(chord) < inf:
            self._steep_segments = 0
            self._level += complex(abs(chord.real), abs(chord.imag))
            # On a floor in x-z, a vehicle that heads along x is level too.
            if self._level.imag > settings.length or (
                self._level.real > _LEVEL_LENGTHS * settings.length
            ):
                self.steep = False
        self._time, self._start, self._height = time, position, height
