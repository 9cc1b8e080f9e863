"""Placing a sender's stamps on the monitor's clock."""

from collections import Counter
from math import inf, nan

FUTURE_TOLERANCE = 0.15
"""A stamp may lead its arrival by this much (s), as /clock advances in steps."""
LONGEST_DELAY = 60.0
"""A stamp older than this (s) comes from another clock. A younger one is late, and so stale."""
_CLOCK_DRIFT = 1e-3
_RESTART_STEP = 1.0


class StampClock:
    """Judges the stamps of one stream. What it cannot trust, it counts in `faults`."""

    def __init__(self, faults: Counter[str]) -> None:
        self._faults = faults
        self._stamp = nan
        self._content: object = None
        self.latest = -inf
        self.offset = 0.0
        """What is added to the stamps; not 0 if they come from another clock."""

    def place(self, stamp: float, received: float, content: object) -> float | None:
        """When the measurement `content` was taken, or None to drop it."""
        if received != received:
            time = stamp
        elif not 0 < abs(stamp) < inf:
            self._faults["missing_stamp"] += 1
            time = received
        elif stamp != self._stamp:
            time = self._shift(stamp, received)
        elif content != self._content:
            self._faults["frozen_stamp"] += 1
            time = received
        else:
            # A stuck driver that repeats its last message must go stale.
            time = self.latest
        self._stamp, self._content = stamp, content
        if self.latest < time < inf:
            self.latest = time
            return time
        fault = "out_of_order" if -inf < time < self.latest else "duplicate"
        self._faults[fault if abs(time) < inf else "invalid_time"] += 1
        return None

    def _shift(self, stamp: float, received: float) -> float:
        lag = received - stamp
        if -FUTURE_TOLERANCE <= lag <= LONGEST_DELAY and (
            self.offset >= 0 or lag - self.offset > _RESTART_STEP
        ):
            self.offset = 0.0
            return stamp
        self._faults["foreign_clock"] += 1
        step = stamp - self._stamp
        if not self.offset or not step > -_RESTART_STEP or lag - self.offset > LONGEST_DELAY:
            self.offset = lag
        else:
            # The quickest delivery is the best estimate of the clocks' difference.
            self.offset = min(self.offset + _CLOCK_DRIFT * max(step, 0.0), lag)
        return stamp + self.offset
