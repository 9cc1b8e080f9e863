"""What a vehicle's positions say about its direction, and about its reported velocity."""

from typing import NamedTuple

_VOTES = 3
_SPEED_TOLERANCE = 1.5
_DIRECTION_TOLERANCE = 0.35


class Stride(NamedTuple):
    """A displacement long enough to stand out from the noise."""

    chord: complex
    end: complex
    start: float
    nose: complex
    """The mean direction of the nose over it; 0 if that is not reported."""
    clean: bool
    """No position in it was doubted."""


class Verdict:
    """A yes or no that changes only after several votes in a row, as single strides mislead."""

    def __init__(self, value: bool) -> None:
        self.value = value
        self._against = 0

    def vote(self, value: bool) -> None:
        self._against = 0 if value == self.value else self._against + 1
        if self._against >= _VOTES:
            self.value, self._against = value, 0


class Strides:
    """Cuts the raw positions into strides, and checks the reported velocity against each."""

    def __init__(self) -> None:
        self.speed_agrees = Verdict(True)
        self.direction_agrees = Verdict(True)
        self._start: complex | None = None
        self._begin(0.0, 0j, True)

    def _begin(self, time: float, nose: complex, clean: bool) -> None:
        self._time, self._nose, self._clean = time, nose, clean
        self._reported_time = self._reported_distance = 0.0
        self._reported_chord = 0j

    def report(self, velocity: complex, nose: complex, dt: float) -> None:
        """Add a velocity in the vehicle's own frame, held for `dt`."""
        self._reported_time += dt
        self._reported_distance += abs(velocity) * dt
        self._reported_chord += velocity * nose * dt

    def advance(
        self, time: float, position: complex, nose: complex, trusted: bool, length: float
    ) -> Stride | None:
        """The stride that ends at `position`, if that is `length` or more from the last end."""
        if self._start is None:
            self._start = position
            self._begin(time, nose, trusted)
        chord = position - self._start
        if abs(chord) < length:
            return None
        stride = Stride(chord, position, self._time, nose + self._nose, self._clean and trusted)
        duration = time - self._time
        if self._reported_time > duration / 2:
            self._judge(chord * self._reported_time / duration)
        self._start = position
        self._begin(time, nose, trusted)
        return stride

    def _judge(self, chord: complex) -> None:
        ratio = self._reported_distance / abs(chord)
        self.speed_agrees.vote(1 / _SPEED_TOLERANCE < ratio < _SPEED_TOLERANCE)
        if self._reported_chord:
            miss = self._reported_chord / abs(self._reported_chord) - chord / abs(chord)
            self.direction_agrees.vote(abs(miss) < _DIRECTION_TOLERANCE)
