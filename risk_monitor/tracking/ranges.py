"""One vehicle's forward range sensor, read as REP 117 lays down."""

from math import inf, isnan, nan

from risk_monitor.frames import Mount
from risk_monitor.records import Sample, arrival
from risk_monitor.settings import Settings
from risk_monitor.tracking.signals import NoiseLevel
from risk_monitor.tracking.stamps import StampClock

LARGEST_GAP = 1e5


class RangeSensor:
    """The last reading that had a target. Which vehicle that is, the scene decides."""

    def __init__(self, settings: Settings, faults: dict[str, int]) -> None:
        self._settings, self._faults, self._clock = settings, faults, StampClock(faults)
        self._noise = NoiseLevel(settings.position_noise, 1 / 5, settings.length / 4)
        self.range, self.std, self.time = nan, nan, -inf
        """From the front of the outline."""
        self.clear = -inf
        """When the last reading without a target came."""
        self.too_close = False
        """The target is nearer than can be measured, and `range` is an upper limit."""

    def update(self, sample: Sample, mount: Mount | None, front: float) -> None:
        """Take `sample.gap`: 0 and +inf mean no target, -inf one too close, and NaN a fault.

        Without a `mount`, the sensor is taken to sit at the `front`, which is ahead of the base.
        """
        gap, arrived = float(sample.gap), arrival(sample)
        reach, ahead = (mount.forwards.real, mount.position.real - front) if mount else (1.0, 0.0)
        if isnan(gap) or reach < 0.7:
            self._faults["invalid_range" if isnan(gap) else "range_not_forward"] += 1
            if self.time == self.clear == -inf:
                # It has a sensor, so it is blind from the start.
                self.clear = arrived - 2 * self._settings.stale_after
        elif not 0.0 < abs(gap) < LARGEST_GAP and gap != -inf:
            self._faults["no_target"] += 1
            if self.clear < arrived < inf:
                self.clear = arrived
        elif (time := self._clock.place(sample.time, sample.received, gap)) is not None:
            self.too_close = gap == -inf
            if self.too_close:
                self._faults["too_close"] += 1
                known = 0.0 < sample.min_range < LARGEST_GAP
                self.range = sample.min_range * reach + ahead if known else self._last_limit(time)
                self.std = abs(self.range) / 2
            else:
                self._noise.observe(time, gap)
                stated, learned = sample.gap_std, self._noise.std
                self.std = stated if learned < stated < LARGEST_GAP else learned
                self.range = gap * reach + ahead
            self.time = time

    def _last_limit(self, time: float) -> float:
        """Where the sensor's reach begins, if it does not say: at its last reading, if near."""
        settings = self._settings
        recent = time - self.time <= settings.stale_after and 0 < self.range < settings.length
        return self.range if recent else max(settings.margin, settings.position_noise)
