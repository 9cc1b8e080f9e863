"""One vehicle's forward range sensor, read as REP 117 lays down."""

from math import inf, nan

from risk_monitor.records import Sample, arrival
from risk_monitor.settings import Settings
from risk_monitor.tracking.signals import NoiseLevel
from risk_monitor.tracking.stamps import StampClock

LARGEST_GAP = 1e5


class RangeSensor:
    """The last reading that had a target. Which vehicle that is, the scene decides."""

    __slots__ = (
        "_clock", "_faults", "_noise", "_settings", "clear", "range", "std", "time", "too_close",
    )  # fmt: skip

    def __init__(self, settings: Settings, faults: dict[str, int]) -> None:
        self._settings, self._faults, self._clock = settings, faults, StampClock(faults)
        guess = settings.position_noise
        self._noise = NoiseLevel(guess, guess / 5, max(settings.length / 4, guess))
        self.range, self.std, self.time = nan, nan, -inf
        self.clear = -inf
        """When the last reading without a target came."""
        self.too_close = False
        """The target is nearer than can be measured, and `range` is an upper limit."""

    def update(self, sample: Sample) -> None:
        """Take `sample.gap` (m). 0 and +inf mean no target, and -inf one too close to measure."""
        gap = sample.gap
        if not 0.0 < abs(gap) < LARGEST_GAP and gap != -inf:
            self._faults["no_target"] += 1
            if self.clear < (arrived := arrival(sample)) < inf:
                self.clear = arrived
            return
        time = self._clock.place(sample.time, sample.received, gap)
        if time is None:
            return
        if gap == -inf:
            self._faults["too_close"] += 1
            known = 0.0 < sample.min_range < LARGEST_GAP
            self.range = sample.min_range if known else self._unstated_limit(time)
            self.std = self.range / 2
        else:
            self._noise.observe(time, gap)
            stated, learned = sample.gap_std, self._noise.std
            self.range, self.std = gap, stated if learned < stated < LARGEST_GAP else learned
        self.time, self.too_close = time, gap == -inf

    def _unstated_limit(self, time: float) -> float:
        """Where the sensor's reach begins, if it does not say: at its last reading, if near."""
        settings = self._settings
        recent = time - self.time <= settings.stale_after and 0 < self.range < settings.length
        return self.range if recent else max(settings.margin, settings.position_noise)
