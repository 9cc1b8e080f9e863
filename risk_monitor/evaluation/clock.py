"""A recording's clock, read from messages whose times may be out of order, wrong or repeated.

A jump in time of over `stale_after` (at least 1 s) counts only if later messages confirm it.

- Messages out of order, a stray time or a backlog leave the clock as it is. The monitor judges
  their stamps.
- A message whose time is not finite, or beyond 10¹¹ s, is dropped.
- A jump back, for two vehicles and 0.5 s, starts the replay afresh.
- In a silence of over 60 s, the replay skips ahead 2 s after the data is stale.
- A silence of over 365 days is refused.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from risk_monitor.records import HazardReport, Message, Sample, arrival

LATEST_TIME = 1e11
"""Beyond this many seconds a float can no longer tell ticks apart."""
LONGEST_SILENCE = 365 * 86400.0
_LOOP_SPAN = 0.5
_MOST_HELD = 100_000


class RecordingClock:
    """Follows the messages' times. A step of more than `tolerance` seconds must be confirmed.

    If the messages after such a step stay with it, the clock jumps. If they return, the step was
    a stray time: that message arrives now, and the monitor judges its stamp as it would live.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.now = math.nan
        self.invalid = 0
        self.stray = 0
        self._held: list[tuple[float, Message]] = []
        self._times: set[float] = set()
        self._senders: set[str] = set()

    def follow(self, messages: Iterable[Message]) -> Iterator[Message]:
        """The same messages; `now` is the time of each. It falls only when the recording loops."""
        tolerance = self.tolerance
        for message in messages:
            step = (time := arrival(message)) - self.now
            if -tolerance <= step <= tolerance and not self._held:
                if step > 0:
                    self.now = time
                yield message
            elif abs(time) < LATEST_TIME:
                yield from self._judge(deque([(time, message)]))
            else:
                self.invalid += 1
                if isinstance(message, Sample):
                    # The monitor must learn of the vehicle, or its neighbours would look clear.
                    yield Sample(message.vehicle, math.nan, received=self.now)
        while self._held and self._confirmed_by_the_end():
            yield from self._judge(self._jump())
        self.stray += len(self._release())

    def _judge(self, waiting: deque[tuple[float, Message]]) -> Iterator[Message]:
        while waiting:
            time, message = waiting.popleft()
            if abs(time - self.now) <= self.tolerance:
                yield from self._strays()
                self.now = max(self.now, time)
                yield message
                continue
            self._held.append((time, message))
            self._times.add(time)
            if isinstance(message, Sample):
                self._senders.add(message.vehicle)
            if self._confirmed(time):
                waiting.extendleft(reversed(self._jump()))
            elif len(self._held) >= _MOST_HELD:
                yield from self._strays()

    def _confirmed(self, time: float) -> bool:
        if len(self._times) < 3:
            return False
        if time < self.now:
            # One vehicle's backlog arriving in a burst is no loop.
            return len(self._senders) > 1 and time - min(self._times) >= _LOOP_SPAN
        return True

    def _confirmed_by_the_end(self) -> bool:
        return math.isnan(self.now) or (len(self._held) > 1 and min(self._times) > self.now)

    def _jump(self) -> deque[tuple[float, Message]]:
        """Move to the first held time that the last one confirms. Returns all that was held."""
        held = self._release()
        last, forwards = held[-1][0], not held[-1][0] < self.now
        start = next(
            index
            for index, (time, _) in enumerate(held)
            if time <= last + self.tolerance and not (forwards and time < self.now)
        )
        if math.isnan(self.now) and len(held) > 2 and held[1][0] - held[0][0] > LONGEST_SILENCE:
            start = 1  # A lone first time of 0, in a recording on the wall clock.
        self.now = held[start][0]
        return deque([held[start], *held[:start], *held[start + 1 :]])

    def _strays(self) -> Iterator[Message]:
        for _, message in self._release():
            self.stray += 1
            if isinstance(message, Sample):
                yield message._replace(received=self.now)
            elif isinstance(message, HazardReport):
                yield message._replace(time=self.now)
            else:
                yield message

    def _release(self) -> list[tuple[float, Message]]:
        held, self._held = self._held, []
        self._times.clear()
        self._senders.clear()
        return held
