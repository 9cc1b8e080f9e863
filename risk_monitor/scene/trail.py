"""Where a vehicle has just driven: the only map of the road that the monitor has."""

from collections import deque
from itertools import pairwise

_STRIDES_KEPT = 64


class Trail:
    def __init__(self) -> None:
        self._points: deque[complex] = deque(maxlen=_STRIDES_KEPT)
        self._chord = 0j

    def extend(self, point: complex, spacing: float) -> None:
        if self._points:
            chord = point - self._points[-1]
            if not abs(chord) >= spacing:
                return
            if (self._chord / chord).real < 0:
                # It has doubled back, and may now meet the vehicle that follows its trail.
                self._points.clear()
            self._chord = chord
        self._points.append(point)

    def distance(self, start: complex, end: complex, tolerance: float) -> float | None:
        """Along the trail from `start` to `end`, its maker; None if `start` is off the trail."""
        if not self._chord:
            return None
        distance = ((end - self._points[-1]) / self._chord).real * abs(self._chord)
        for newer, older in pairwise(reversed(self._points)):
            length = abs(newer - older)
            local = (newer - start) * (newer - older).conjugate() / (length or 1.0)
            if abs(local.imag) < tolerance and -tolerance < local.real < length:
                return distance + local.real
            distance += length
        return None
