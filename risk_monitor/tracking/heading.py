"""A vehicle's axis of travel: found from its strides, and carried along by its yaw."""

from cmath import phase

from risk_monitor.tracking.strides import Stride

_MEMORY = 0.8
_AGREEMENT_SIGMAS = 4.0
_BEND_LENGTH = 200
"""Times the noise: the length of track over which the curvature is averaged."""
_PLAINLY_BACKWARDS = -0.8


class Heading:
    """It does not turn round when the vehicle reverses: the speed goes negative."""

    __slots__ = ("_last", "baseline", "curvature", "direction", "from_nose", "std")

    def __init__(self, nose: complex = 0j) -> None:
        self.direction = nose
        """Of length 1, or 0 while it is unknown."""
        self.std = self.curvature = 0.0
        self._last = 0j
        self.from_nose = 1 + 0j
        """The turn from the reported yaw to the direction."""
        self.baseline = 0.0
        """The length of track that the direction rests on; 0 before the first stride."""

    def steer(self, stride: Stride, nose: complex, noise: float, claims_forwards: bool) -> float:
        """Take a stride. Returns its length, which is negative if it was driven in reverse."""
        chord, distance = stride.chord, abs(stride.chord)
        mean_nose = stride.nose / abs(stride.nose) if nose and stride.nose else 0j
        expected = mean_nose * self.from_nose or self.direction or chord / distance
        agreement = (chord / expected).real / distance
        if self.baseline:
            forwards = agreement >= 0
        else:
            # Some sources never fill in the yaw, so it alone does not decide.
            forwards = claims_forwards or agreement > _PLAINLY_BACKWARDS
        if not forwards:
            chord = -chord
        if abs(chord - expected * distance) < _AGREEMENT_SIGMAS * noise:
            # While strides agree within their noise, together they give a finer heading.
            chord += expected * self.baseline * _MEMORY
        if self.baseline:
            curvature = phase(chord / self._last) / (distance if forwards else -distance)
            # Short strides show mostly noise.
            weight = min(distance / (_BEND_LENGTH * noise), 1.0)
            self.curvature += weight * (curvature - self.curvature)
        self._last, self.baseline = chord, abs(chord)
        self.direction, self.std = chord / self.baseline, 1.4 * noise / self.baseline
        if mean_nose:
            self.from_nose = self.direction / mean_nose
            self.direction = nose * self.from_nose
        return distance if forwards else -distance
