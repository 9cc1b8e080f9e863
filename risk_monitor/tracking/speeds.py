"""One vehicle's reported speeds: what the checks know of them, and what the filter is given."""

from math import copysign, inf, nan, sqrt
from typing import TYPE_CHECKING

from risk_monitor.settings import Settings
from risk_monitor.tracking.kalman import VALUE
from risk_monitor.tracking.motion import ACROSS, ALONG, PLANE, TUNING
from risk_monitor.tracking.signals import GATE, NoiseLevel, SampleAndHold, StatedError

if TYPE_CHECKING:
    from risk_monitor.tracking.source import Source

_SHOCK = 4.0
"""Times full braking: a change of speed that only a crash or a faulty sensor gives."""
_SIDESLIP = 0.1
"""The share of its speed at which a vehicle may slide, though it reports no lateral speed."""


class Speeds:
    """For each reading: `miss`, or else `observe`, the checks, and `accept` or `drop`."""

    def __init__(self, settings: Settings) -> None:
        self.noise = NoiseLevel(settings.speed_noise, 1 / 20, settings.braking / 3)
        self.hold = SampleAndHold(settings.stale_after, least_step=0.02 * settings.braking)
        self._stated, self._variance = StatedError(), inf
        self._unknown_acceleration = (TUNING.unseen * settings.braking) ** 2
        self.value = self.innovation = nan
        """Along the filter's axis; and that minus its prediction."""
        self.outlier = self.contradicted = self.dropped = False
        """It changed by more than brakes can; the positions deny it; the last was dropped so."""
        self.sign = 1.0
        """-1 if the reported speeds count backwards along the axis."""
        self.measured = False
        """The filter's speed rests on these. Otherwise it comes from the positions."""
        self.time = self.accepted = self._taken = -inf
        """When the last one came; when the filter's speed last had fresh data of any kind."""
        self.since = inf
        """When the filter's speed began to settle."""

    def observe(self, source: "Source") -> None:
        """Compare the reading's twist with the prediction."""
        time, twist, predicted = source.time, source.reading.twist, source.predicted
        hold, settings = self.hold, source.settings
        size = copysign(abs(twist), twist.real + abs(twist.imag)) * self.sign
        self.value = value = twist.real * self.sign if predicted.steered else size
        hold.observe(time, twist)
        if not hold.period:
            source.travel.add_speed(size, min(time - self.time, source.interval))
            if not hold.repeats:
                self.noise.observe(time, value)
        std, stated = self.noise.std, source.reading.sample.speed_std
        if 0.0 < stated < inf:
            self._stated.observe(time, min(stated, settings.top_speed), in_full=False)
            std = max(std, self._stated.std)
        self.time, self._variance, self.innovation = time, std * std, value - predicted.speed

        # The time of a dropped speed is not added, or an impact would pass for long braking.
        age, change = source.interval if self.dropped else time - self._taken, abs(self.innovation)
        excess = change - _SHOCK * settings.braking * age
        self.outlier = excess > 0.0 and excess > GATE * sqrt(std**2 + abs(predicted.speed_variance))
        abrupt = self.measured and change > 2.0 * settings.braking * source.interval
        self.contradicted = abrupt and source.position.fit_the_old_speed(source, change)
        if self.contradicted and self.dropped:
            # Twice in a row, so it is no impact. The filter has taken none of it.
            source.travel.speed_agrees.overrule(False)
            self.measured = False

    def accept(self, source: "Source") -> None:
        """It passed the checks."""
        if self.outlier or not self.measured:
            self._start(source, 0.0)
        self.accepted, self._taken, self.dropped = self.time, self.time, False

    def measurement(self, source: "Source") -> tuple[float, float, float, float]:
        """The reading's speeds along and across the axis, if accepted, and their variances."""
        value, variance = self.value, self._variance
        if self._taken != source.time:
            return 0.0, 0.0, inf, inf
        if not source.predicted.steered:
            # The whole velocity is no larger than the speed.
            return value, 0.0, variance, variance + value * value
        lateral, slip = source.reading.twist.imag, _SIDESLIP * value
        return value, lateral, variance, variance if lateral else variance + slip * slip

    def drop(self, source: "Source", fault: str) -> None:
        """`fault` is the name of the check that failed."""
        hold, settings = self.hold, source.settings
        if fault == "false_speed" and self.measured:
            source.restart()  # What the filter holds came from the false speed.
        elif fault == "wild_speed":
            self.dropped = True
            # If it was an impact, the position will show it.
            source.predicted.widen(ALONG, VALUE, (self.innovation * source.interval) ** 2)
        elif fault == "repeated_speed" and not hold.stuck:
            self.accepted, self.dropped = self.time, False
            if hold.just_found or not self.measured:
                # The step that came just before was the change over a whole hold.
                slope = hold.step.real / hold.duration
                self._start(source, slope * (abs(slope) < 2 * settings.braking))

    def miss(self, source: "Source") -> None:
        """A reading came without a speed. After a few, the positions take over."""
        if self.measured and source.time - self.time > 3.0 * source.period:
            self.measured = False
            if not source.travel.aligned:
                source.restart()

    def _start(self, source: "Source", acceleration: float) -> None:
        predicted, variance = source.predicted, self._variance
        predicted.widen(ALONG, VALUE, (self.innovation * min(source.interval, 1.0)) ** 2)
        predicted.set_rate(ALONG, self.value, variance, acceleration, self._unknown_acceleration)
        if not source.travel.aligned:
            predicted.set_rate(ACROSS, 0.0, variance + self.value**2, 0.0, 0.0)
        self.measured, self.since = True, min(self.since, self.time)

    def reverse(self, source: "Source") -> None:
        """The reported speeds count the other way along the axis."""
        self.sign, self.value = -self.sign, -self.value
        self._start(source, -source.predicted.acceleration)

    def forget(self, source: "Source") -> None:
        """Make the velocity unknown, so that the next readings determine it."""
        unknown = (source.settings.top_speed / 2) ** 2
        source.predicted.set_rate(PLANE, 0.0, unknown, 0.0, self._unknown_acceleration)
        self.measured, self.since, self._taken = False, inf, -inf
        source.travel.restart(source)

    def follow_positions(self, source: "Source") -> None:
        """An accepted position gives the speed, if nothing else does.

        The slope of a line fitted over a time T has the variance 12 std² dt / T³.
        """
        if self.measured and not self.hold.stuck:
            return
        positions, noise = source.position, source.position.noise
        self.accepted = source.time
        young = noise.count < noise.TRIAL and source.time < self.since + 1.5 * source.period
        if not self.measured and (self.since == inf or young):
            ratio = noise.worse / (TUNING.unseen / 2 * source.settings.braking)
            self.since = positions.since + (12 * min(inf, source.period) * ratio**2) ** (1 / 3)
            if noise.count < 3 and not positions.hold.repeats:
                self.since = max(self.since, source.time)
