"""When the node ticks, and when each message counts as having arrived. It imports no ROS."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from risk_monitor.records import Message, Sample, arrival
from risk_monitor.settings import Settings
from risk_monitor.tracking.stamps import FUTURE_TOLERANCE

NO_CLOCK = "use_sim_time is set but nothing publishes /clock; start it, or unset use_sim_time"
PAUSED_CLOCK = "/clock is paused, so nothing is assessed; resume the simulator or the bag"
LONGEST_CATCH_UP = 50
"""How many ticks one step of /clock can make due. Earlier ones are missed."""
_LONGEST_STEP_BACK = 0.5
"""A clock that steps back by less than this (s) is waited for; a longer step is a new run."""
_ROUNDING = 1e-6

Taken = tuple[bytes, dict[str, int]]
"""A serialised message and the middleware's information on it, as rclpy gives them."""


class Clocks(NamedTuple):
    """One instant, in seconds on each clock."""

    ros: float
    system: float
    """The clock on which DDS notes a message's arrival."""
    steady: float
    simulated: bool
    """Whether `ros` follows /clock."""


def arrival_times(
    queued: Sequence[Taken], last_tick: float, tick: float, taken: float
) -> list[tuple[float, bytes]]:
    """Each message of one queue, with when it arrived. All times are on the system clock, s.

    `queued` has the oldest first, and is not empty. The queue was emptied after `last_tick`, and
    again between `tick` and `taken`.

    Fast DDS and Zenoh note the time of reception. CycloneDDS gives 0 on Humble, and the time of
    taking on Jazzy; the time of sending then stands in for it. The sender's clock may be off, so
    the messages are moved together, as little as puts them between the two ticks.
    """
    if 0.0 < queued[0][1]["received_timestamp"] / 1e9 <= tick:
        return [(info["received_timestamp"] / 1e9, data) for data, info in queued]
    sent = [(info["source_timestamp"] / 1e9, data) for data, info in queued]
    oldest, newest = sent[0][0], sent[-1][0]
    latest = tick if newest > taken else max(newest, min(last_tick + newest - oldest, tick))
    return [(latest - (newest - time), data) for time, data in sent]


class HoldUps:
    """Notices when the node itself has not run for so long that the vehicles' data went stale.

    The ticks just after that see old tracks, or a backlog. They must neither blame the vehicles
    nor say OK. Times are on the steady clock.
    """

    def __init__(self, settings: Settings) -> None:
        period = 1 / settings.rate
        self._longest_wait = period + settings.stale_after
        self._least_recovery = period + settings.settle_time
        self._most_recovery = self._least_recovery + settings.stale_after
        self._last_run = math.inf
        self._resumed, self._reason = -math.inf, ""

    def note(self, now: float) -> None:
        """The node runs."""
        if self.is_under_way(now):
            self._resumed, waited = now, now - self._last_run
            self._reason = f"the monitor itself stalled for {waited:.1f} s; check its host's load"
        self._last_run = now

    def is_under_way(self, now: float) -> bool:
        """Whether the last tick is too old to report on."""
        return now - self._last_run > self._longest_wait

    def reason(self, *, is_blind: bool) -> str:
        """Empty once the node has recovered. It gets longer for that while it `is_blind`."""
        recovery = self._most_recovery if is_blind else self._least_recovery
        return self._reason if self._last_run - self._resumed < recovery else ""


class Schedule:
    """Decides when a tick is due, and holds each message until its tick.

    On the system clock a tick is due whenever asked for. On /clock, ticks are due at the
    multiples of the period, as in a replay, however coarsely or quickly the clock advances.
    `rate` is in Hz; /clock counts as paused after `pause_after` seconds without a step.
    """

    def __init__(self, rate: float, pause_after: float, start: Clocks) -> None:
        self._rate, self._pause_after = rate, pause_after
        self._steady_start = start.steady
        self.missed = 0
        self._begin(start)

    def _begin(self, clocks: Clocks) -> None:
        self._latest = self._collected = clocks
        self._index: int | None = None
        self._last_tick = -math.inf
        self._waiting: list[Message] = []

    def jumped(self, clocks: Clocks) -> bool:
        """Whether time has started again, as when a bag loops. If so, the schedule does too."""
        latest = self._latest
        if clocks.simulated != latest.simulated or clocks.ros < latest.ros - _LONGEST_STEP_BACK:
            self._begin(clocks)
            return True
        if clocks.ros > latest.ros:
            self._latest = clocks
        return False

    def stall(self, clocks: Clocks) -> str:
        """Why time stands still; empty while it runs."""
        if not clocks.simulated:
            return ""
        if not clocks.ros:
            return NO_CLOCK
        return PAUSED_CLOCK if clocks.steady - self._latest.steady > self._pause_after else ""

    def is_urgent(self, simulated_time: float) -> bool:
        """Whether /clock has reached the next tick, or gone back."""
        due = self._index is None or self._index_at(simulated_time) > self._index
        return due or simulated_time < self._latest.ros

    def ticks(self, clocks: Clocks) -> list[float]:
        """The times to assess now, each given once."""
        if clocks.ros <= max(self._last_tick, 0.0):
            return []
        if not clocks.simulated:
            # The timer fires on the steady clock's grid, give or take its rounding.
            self._advance_to(
                math.floor((clocks.steady - self._steady_start) * self._rate + 0.01), 1
            )
            return [clocks.ros]
        if self._index is None:
            self._index = math.ceil((clocks.ros - _ROUNDING) * self._rate) - 1
            self._last_tick, self._collected = self._index / self._rate, clocks
        index = self._index_at(clocks.ros)
        count = min(index - self._index, LONGEST_CATCH_UP)
        self._advance_to(index, count)
        return [tick / self._rate for tick in range(index - count + 1, index + 1)]

    def _index_at(self, time: float) -> int:
        return math.floor((time + _ROUNDING) * self._rate)

    def _advance_to(self, index: int, made: int) -> None:
        if self._index is not None:
            self.missed += max(index - self._index - made, 0)
        self._index = index

    def to_ros_time(self, clocks: Clocks) -> Callable[[float], float]:
        """Interpolates the node's time at a system time from the last collection to `clocks`."""
        first, start, last, end = *self._collected[:2], *clocks[:2]

        def interpolate(system_time: float) -> float:
            if system_time >= end or start >= end:
                return last
            if system_time <= start:
                return first
            return first + (system_time - start) / (end - start) * (last - first)

        return interpolate

    def collect(self, messages: Iterable[Message], clocks: Clocks) -> None:
        """Hold what has arrived by `clocks` until its tick."""
        if clocks.simulated:
            # /clock moves in steps and races the samples, so their stamps order them better.
            step = clocks.ros - self._collected.ros
            earliest, latest = self._last_tick, clocks.ros + step + FUTURE_TOLERANCE
            messages = (
                message._replace(received=message.time)
                if isinstance(message, Sample) and earliest < message.time <= latest
                else message
                for message in messages
            )
        self._waiting += messages
        self._waiting.sort(key=arrival)
        self._collected = clocks

    def release(self, tick: float) -> list[Message]:
        """The messages that the tick at this time may use, in the order of their arrival."""
        self._last_tick, waiting = tick, self._waiting
        count = len(waiting)
        while count and arrival(waiting[count - 1]) > tick + _ROUNDING:
            count -= 1
        self._waiting = waiting[count:]
        return waiting[:count]
