"""Bags of a simulation that were logged on the wall clock.

A simulation seldom keeps pace with the wall clock, so its stamps would fall ever further behind
their arrival. A node with `use_sim_time` goes by /clock, and so does replay.
"""

import struct
from collections.abc import Callable, Iterator, Mapping
from itertools import islice

from risk_monitor.recordings.bags.storage import Channel, Entry, T
from risk_monitor.recordings.cdr import STATE_TYPES

CLOCK = ("/clock", "rosgraph_msgs/msg/Clock")
_SAME_CLOCK = 60 * 10**9
_LOOK_AHEAD = 10_000


def _time_in(data: bytes, encoding: str, in_header: bool) -> int | None:
    """The time that a message starts with, ns."""
    order = "<" if encoding == "ros1" or data[1:2] == b"\1" else ">"
    at = 4 if encoding == "cdr" or in_header else 0
    if len(data) < at + 8:
        return None
    seconds, nanoseconds = struct.unpack_from(f"{order}iI", data, at)
    return int(seconds * 10**9 + nanoseconds)


def on_simulated_time(
    entries: Callable[[Mapping[Channel, T | None]], Iterator[Entry[T | None]]],
    wanted: Mapping[Channel, T],
    clock: Channel,
    unpacked: Callable[[bytes], bytes],
) -> Iterator[Entry[T]] | None:
    """The wanted entries, each timed by the last /clock before it.

    None if that would be no better: the bag is logged on /clock, or the stamps are not on it.
    """
    states = {channel: tag for channel, tag in wanted.items() if channel.type in STATE_TYPES}
    first = now = None
    for logged, tag, data in islice(entries({**states, clock: None}), _LOOK_AHEAD):
        time = _time_in(unpacked(data), clock.encoding, in_header=tag is not None)
        if tag is None:
            first, now = time if first is None else first, time
        elif now is not None and time:
            if abs(time - now) < _SAME_CLOCK < abs(time - logged):
                break
            return None
    else:
        return None

    def retimed(now: int) -> Iterator[Entry[T]]:
        for _, tag, data in entries({**wanted, clock: None}):
            if tag is not None:
                yield now, tag, data
            elif (time := _time_in(unpacked(data), clock.encoding, in_header=False)) is not None:
                now = time

    return retimed(first or 0)
