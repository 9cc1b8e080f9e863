"""Publishing a recording as live vehicle topics, with /clock."""

import math
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist
from nav_msgs.msg import Path
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Range
from std_msgs.msg import UInt8

from risk_monitor.records import Command, HazardReport, Plan
from risk_monitor.ros import sensors
from risk_monitor.ros.interfaces import TYPES
from risk_monitor.ros.playback.playlist import Played, Playlist, holds_state
from risk_monitor.ros.process.processes import StopSignals

_DEPTH = 100
_PERIOD = 0.01
"""Between two messages on /clock, in seconds of real time."""
_LONGEST_STEP = 0.1
"""Of /clock, s. If we cannot keep up, time slows down, rather than leap past the samples."""
_DELIVERY_TIME = 0.3
"""Time for discovery to finish before the first message, and for the last to arrive, s."""


class Player(Node):
    """Publishes a playlist, and /clock."""

    def __init__(self, playlist: Playlist, stop: StopSignals) -> None:
        super().__init__("player", start_parameter_services=False)
        self._playlist, self._stop = playlist, stop
        self._clock_out = self.create_publisher(Clock, "/clock", _DEPTH)
        self._topics: dict[str, Any] = {}
        self._states = []
        for channel in playlist.channels.values():
            if channel.has_state:
                kind = sensors.state_type(channel.has_speed, channel.is_geodetic)
                self._states.append(self._publisher(channel.state, kind))
            if channel.has_gap:
                self._publisher(channel.gap, Range)
            if channel.has_hazard:
                self._publisher(channel.hazard, UInt8)

    def wait_for_listeners(self, longest: float) -> bool:
        """Whether every vehicle's state has a subscriber, after waiting up to `longest` s."""
        deadline = time.monotonic() + longest
        while not all(publisher.get_subscription_count() for publisher in self._states):
            if self._stop or time.monotonic() >= deadline:
                return False
            time.sleep(_PERIOD)
        time.sleep(_DELIVERY_TIME)
        return True

    def play(self, playlist: Playlist, speed: float, on_progress: Callable[[float], None]) -> float:
        """Publish until the end or a signal, and return the time that /clock has reached."""
        self._playlist = playlist
        now, woke = playlist.start, time.monotonic()
        for due, message in playlist.messages():
            while due > now and not self._stop:
                # After the samples, so that a listener has them when its tick comes.
                self._clock_out.publish(Clock(clock=TYPES.header(now).stamp))
                on_progress(playlist.recording.progress())
                step = min(_PERIOD * speed, _LONGEST_STEP)
                woke = max(woke + step / speed, time.monotonic() - _LONGEST_STEP)
                time.sleep(max(woke - time.monotonic(), 0.0))
                now = round(now + step, 9)
            if self._stop:
                break
            self._publish(message)
        self._clock_out.publish(Clock(clock=TYPES.header(now).stamp))
        time.sleep(_DELIVERY_TIME)
        return now

    def _publish(self, message: Played) -> None:
        channel = self._playlist.channel(message)
        if isinstance(message, HazardReport):
            self._publisher(channel.hazard, UInt8).publish(UInt8(data=message.state))
            return
        if isinstance(message, Command):
            self._publisher(channel.command, Twist).publish(sensors.twist(message))
            return
        if isinstance(message, Plan):
            self._publisher(channel.plan, Path).publish(sensors.path(message))
            return
        if holds_state(message):
            kind = sensors.state_type(channel.has_speed, channel.is_geodetic)
            publisher = self._publisher(channel.state, kind)
            publisher.publish(sensors.STATE_BUILDERS[publisher.msg_type](message))
        if not math.isnan(message.gap):
            self._publisher(channel.gap, Range).publish(sensors.forward_range(message))

    def _publisher(self, topic: str, kind: type) -> Any:
        if topic not in self._topics:
            self._topics[topic] = self.create_publisher(kind, topic, _DEPTH)
        return self._topics[topic]
