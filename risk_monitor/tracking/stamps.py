"""The time stage: a stamp and an arrival become a time of measurement on the monitor's clock."""

from math import inf, isfinite, isnan, nan

FUTURE_TOLERANCE = 0.15
"""A stamp may lead its arrival by this much (s), as /clock advances in steps."""
LONGEST_DELAY = 60.0
"""A stamp older than this (s) comes from another clock. A younger one is merely late."""
ARRIVAL_STD = 0.01
"""The error (s) allowed for a time that rests on the arrival, whose latency is unknown."""
_AGE_MEMORY = 50.0
_STEADY_COUNT = 10
_CLOCK_DRIFT = 1e-3
_PROMPT = 1.0
"""A stamp at most this old (s) is from our own clock."""
_STAMPS_BEFORE_RESTART = 3


class StampClock:
    """Judges the stamps of one stream. What it cannot trust, it counts in `faults`."""

    def __init__(self, faults: dict[str, int]) -> None:
        self._faults, self._stamp, self.latest, self._behind = faults, nan, -inf, 0
        self._content: object = None
        self.offset = 0.0
        """What is added to the stamps; not 0 if they come from another clock."""
        self.std = 0.0
        """The error of the last time given, s."""
        self.period, self._intervals, self.in_burst = nan, 0, False
        """The mean interval; whether the last was so short that the two were held up together."""
        self._count = self._age = self._age_spread = 0.0

    def steady_age(self) -> tuple[float, float] | None:
        """The mean age of believed stamps on arrival, and its mean deviation; None if too few."""
        return (self._age, self._age_spread) if self._count >= _STEADY_COUNT else None

    def place(self, stamp: float, received: float, content: object) -> float | None:
        """When the measurement `content` was taken, or None to drop it."""
        stamp, received = float(stamp), float(received)
        if isnan(received):
            time = stamp
        elif not (stamp and isfinite(stamp)):
            self._faults["missing_stamp"] += 1
            time, self.std = received, ARRIVAL_STD
        elif stamp != self._stamp:
            lag = received - stamp
            if self.offset or stamp < self.latest or not -FUTURE_TOLERANCE <= lag <= _PROMPT:
                self._estimate_offset(stamp, lag)
            else:
                self._behind = 0
            if self.offset:
                self._faults["foreign_clock"] += 1
                time, self.std, self._count = received - (lag - self.offset), ARRIVAL_STD, 0.0
            else:
                self._count += self._count < _AGE_MEMORY
                self._age += (lag - self._age) / self._count
                self._age_spread += (abs(lag - self._age) - self._age_spread) / self._count
                time, self.std = stamp, 0.0
        elif content != self._content:
            self._faults["frozen_stamp"] += 1
            time, self.std = received, ARRIVAL_STD
        else:
            # A stuck driver that repeats its last message must go stale.
            time = self.latest
        self._stamp, self._content = stamp, content
        if self.latest + 1e-6 < time < inf:
            self._note_interval(time - self.latest)
            self.latest = time
            return time
        fault = "out_of_order" if -inf < time < self.latest else "duplicate"
        self._faults[fault if abs(time) < inf else "invalid_time"] += 1
        return None

    def _note_interval(self, interval: float) -> None:
        self.in_burst = self._intervals > 4 and interval < self.period / 4
        if interval < inf:
            mean = self.period if self._intervals else interval
            self._intervals += self._intervals < _AGE_MEMORY
            self.period = mean + (min(interval, 20 * mean) - mean) / self._intervals

    def _estimate_offset(self, stamp: float, lag: float) -> None:
        self._behind = self._behind + 1 if stamp + self.offset < self.latest - _PROMPT else 0
        # A clock that leads by about the tolerance must not be believed every other time.
        if -FUTURE_TOLERANCE * (0.7 if self.offset else 1) <= lag <= _PROMPT:
            self.offset = 0.0
        elif self._behind >= _STAMPS_BEFORE_RESTART:
            # Too many for stragglers: the sender's clock has jumped back, as a looping bag's does.
            self.offset = lag
        elif not -FUTURE_TOLERANCE <= lag - self.offset <= LONGEST_DELAY:
            self.offset = 0.0 if 0 <= lag <= LONGEST_DELAY else lag
        elif self.offset:
            # The quickest delivery is the best estimate of the clocks' difference.
            self.offset = min(self.offset + _CLOCK_DRIFT * max(stamp - self._stamp, 0.0), lag)
