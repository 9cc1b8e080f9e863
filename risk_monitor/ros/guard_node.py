"""The guard: it sits in one robot's command chain, and scales each command to the robot's limits.

    cmd_vel_in ------------------> guard ---> cmd_vel
    /risk_monitor/limits/NAME ------^

Every part of a command is scaled by the same factor, so the robot slows down along the same arc.
"""

import math
import time
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped, Vector3
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from risk_monitor.errors import InputError
from risk_monitor.messages.limits import LIMIT_COLUMNS, STOP
from risk_monitor.messages.topics import limits_topic
from risk_monitor.records import Limits
from risk_monitor.ros.node.parameters import Parameters
from risk_monitor.ros.process.running import run_node
from risk_monitor.settings.guard import GuardSettings

_WATCH_PERIOD = 0.05
_STOPS = 10
"""Stops sent when the commands end. Then the guard is quiet, and others can use cmd_vel."""
_LAST_DELIVERY = 0.2
"""Time that the middleware gets to send the last stop, s."""
# Best effort matches every publisher, and never delivers an old message in place of a lost one.
_NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class GuardNode(Node):
    """Answers each command at once, and acts between commands if its limits fall or expire."""

    def __init__(self) -> None:
        super().__init__("guard")
        self._given = Parameters(self, GuardSettings)
        self._given.allow_changes(("crawl_speed", "crawl_turn"))
        settings = self._given.settings
        vehicle = settings.vehicle or self.get_namespace().rpartition("/")[2]
        if not vehicle:
            raise InputError("vehicle: set it, or start the guard in its robot's namespace")
        if self.resolve_topic_name("cmd_vel_in") == self.resolve_topic_name("cmd_vel"):
            raise InputError("cmd_vel_in and cmd_vel are remapped to one topic; give each its own")

        self._stamped = settings.enable_stamped_cmd_vel
        kind = TwistStamped if self._stamped else Twist
        self._command, self._command_time = kind(), -math.inf
        self._limits, self._limits_time = STOP, -math.inf
        self._sent_share = 0.0
        self._stops_left = 0
        self._was_silent: bool | None = None
        self._topic = limits_topic(vehicle).resolved(settings.monitor)
        self._output = self.create_publisher(kind, "cmd_vel", 1)
        self.create_subscription(kind, "cmd_vel_in", self._on_command, _NEWEST)
        self.create_subscription(Float64MultiArray, self._topic, self._on_limits, _NEWEST)
        self.create_timer(_WATCH_PERIOD, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        """The process is ending: leave the robot standing."""
        self._send(0.0)
        time.sleep(_LAST_DELIVERY)

    def _on_command(self, command: Any) -> None:
        self._command, self._command_time, self._stops_left = command, self._now(), _STOPS
        self._send(self._share())

    def _on_limits(self, message: Float64MultiArray) -> None:
        valid = len(message.data) == len(LIMIT_COLUMNS) and all(x >= 0 for x in message.data)
        self._limits, self._limits_time = Limits(*message.data) if valid else STOP, self._now()
        self._slow_down()

    def _watch(self) -> None:
        if self._stops_left and self._is_old(self._command_time, self._settings.command_timeout):
            self._stops_left -= 1
            self._send(0.0)
        else:
            self._slow_down()
        if (silent := self._monitor_is_silent()) != self._was_silent:
            self._was_silent = silent
            if silent:
                allowed = "only crawl" if self._settings.crawl_speed else "not move"
                self.get_logger().warning(f"no limits on {self._topic}; the robot may {allowed}")
            else:
                self.get_logger().info(f"obeying {self._topic}")

    def _slow_down(self) -> None:
        if (share := self._share()) < self._sent_share:
            self._send(share)

    def _share(self) -> float:
        """The factor, from 0 to 1, by which the last command must be scaled now."""
        settings, limits, twist = self._settings, self._limits, self._twist()
        parts = (getattr(part, axis) for part in (twist.linear, twist.angular) for axis in "xyz")
        if not all(map(math.isfinite, parts)):
            return 0.0
        if self._is_old(self._command_time, settings.command_timeout):
            return 0.0
        if self._monitor_is_silent():
            crawl = settings.crawl_speed
            limits = Limits(crawl, crawl, crawl, settings.crawl_turn) if crawl else STOP
        if limits == STOP:
            return 0.0
        return limits.share(twist.linear.x, twist.angular.z, twist.linear.y)

    def _send(self, share: float) -> None:
        self._sent_share, asked = share, self._twist()
        twist = Twist(linear=_scaled(asked.linear, share), angular=_scaled(asked.angular, share))
        if not self._stamped:
            self._output.publish(twist)
            return
        message = TwistStamped(twist=twist)
        # A base drops a command with an old stamp, and a stop must not be dropped.
        message.header.stamp = self.get_clock().now().to_msg()
        message.header.frame_id = self._command.header.frame_id
        self._output.publish(message)

    @property
    def _settings(self) -> GuardSettings:
        return self._given.settings

    def _twist(self) -> Twist:
        return self._command.twist if self._stamped else self._command

    def _monitor_is_silent(self) -> bool:
        return self._is_old(self._limits_time, self._settings.monitor_timeout)

    def _is_old(self, then: float, timeout: float) -> bool:
        return not 0 <= self._now() - then <= timeout

    def _now(self) -> float:
        """On /clock with use_sim_time, since a slow simulation has a slow monitor."""
        clock = self.get_clock()
        simulated = clock.now().nanoseconds / 1e9 if clock.ros_time_is_active else 0.0
        return simulated or time.monotonic()


def _scaled(vector: Vector3, share: float) -> Vector3:
    if not share:
        return Vector3()
    return Vector3(x=share * vector.x, y=share * vector.y, z=share * vector.z)


def main() -> int:
    """The `guard_node` executable."""
    return run_node(GuardNode)


if __name__ == "__main__":
    raise SystemExit(main())
