"""The few ways in which rclpy's message classes and those of rosbags differ."""

from array import array
from collections.abc import Callable
from functools import cache
from typing import Any

from risk_monitor.records import Floats

Constructor = Callable[..., Any]
LAST_TIME = 2.0**31 - 1
"""The latest that a header can hold, s."""


class MessageTypes:
    """Makes messages as rclpy wants them; `find` gives the class of "std_msgs/msg/UInt8".

    A field that is left out takes its default, so one that only some ROS distributions have need
    never be named.
    """

    def __init__(self, find: Callable[[str], Constructor]) -> None:
        self._find = cache(find)

    def __getitem__(self, name: str) -> Constructor:
        return self._find(name)

    def floats(self, values: Floats) -> Any:
        """A float64[] field, row by row. rclpy checks a list item by item, but not an array."""
        return array("d", values.astype(float, copy=False).tobytes())

    def byte(self, value: int) -> Any:
        """A byte field."""
        return bytes([value])

    def header(self, time: float, frame: str = "") -> Any:
        """A std_msgs/Header. `time` (s) is clipped to what a stamp can hold."""
        sec, nanosec = divmod(nanoseconds(min(max(time, 0.0), LAST_TIME)), 10**9)
        stamp = self["builtin_interfaces/msg/Time"](sec=sec, nanosec=nanosec)
        return self["std_msgs/msg/Header"](stamp=stamp, frame_id=frame)


def nanoseconds(time: float) -> int:
    """Rounded to the microsecond, as a float holds no more of today's date."""
    return round(time * 1e6) * 1000
