"""The publishers of each vehicle's limits, which come and go with the vehicles."""

import time
from typing import Any

from rclpy.node import Node

from risk_monitor.messages.limits import limit_message, limit_topics, lowest_limits, reporting
from risk_monitor.messages.topics import Topic
from risk_monitor.records import Assessment
from risk_monitor.ros.interfaces import TYPES, advertise
from risk_monitor.ros.nav2.speed_limit import SPEED_LIMIT, SpeedLimits

_LISTENER_CHECK = 0.5
"""Time between two looks for listeners, s."""
_NEW_AT_ONCE = 20
"""Publishers made in one tick. A hundred would take a third of a period."""
_FAREWELL = 3.0
"""How long a vehicle that has left is still sent 0, s. A last message alone may be lost."""


class LimitTopics:
    """Publishes ~/limits/NAME, ~/safe_speed/NAME and Nav2's SpeedLimit, where someone listens."""

    def __init__(self, node: Node, speed_limits: SpeedLimits) -> None:
        self._node, self._speed_limits = node, speed_limits
        self._vehicles: tuple[str, ...] = ()
        self._names: dict[Topic, list[str]] = {}
        self._publishers: dict[Topic, Any] = {}
        self._unadvertised: list[Topic] = []
        self._departed: dict[Topic, float] = {}
        """When each of these topics ends, on the steady clock."""
        self._listened: list[Topic] = []
        self._next_check = 0.0

    def publish(self, assessment: Assessment) -> None:
        """Call this at each tick."""
        now = time.monotonic()
        if assessment.vehicles != self._vehicles:
            self._arrange(assessment.vehicles, now)
        for topic in self._unadvertised[:_NEW_AT_ONCE]:
            self._publishers[topic] = advertise(self._node, topic)
        del self._unadvertised[:_NEW_AT_ONCE]
        if now >= self._next_check:
            self._end_departed(now)
            publishers, self._next_check = self._publishers.items(), now + _LISTENER_CHECK
            self._listened = [topic for topic, each in publishers if each.get_subscription_count()]
        for topic in self._listened:
            names = self._names[topic]
            limits = lowest_limits(assessment, names)
            if topic.type == SPEED_LIMIT:
                message = self._speed_limits.message(topic, names[0], limits, assessment.time)
            else:
                message = limit_message(TYPES, topic, limits)
            self._publishers[topic].publish(message)

    def _arrange(self, vehicles: tuple[str, ...], now: float) -> None:
        wanted = limit_topics(vehicles) | self._speed_limits.topics(reporting(vehicles))
        gone = [topic for topic in self._publishers if topic not in wanted]
        self._departed = {topic: self._departed.get(topic, now + _FAREWELL) for topic in gone}
        self._names = wanted | {topic: self._names[topic] for topic in gone}
        self._unadvertised = [topic for topic in wanted if topic not in self._publishers]
        self._vehicles, self._next_check = vehicles, 0.0

    def _end_departed(self, now: float) -> None:
        for topic in [topic for topic, end in self._departed.items() if now > end]:
            del self._departed[topic], self._names[topic]
            self._node.destroy_publisher(self._publishers.pop(topic))
            self._speed_limits.forget(topic)
