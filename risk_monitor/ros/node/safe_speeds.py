"""Each vehicle's safe speed on a topic of its own."""

import time
from collections import defaultdict
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64

from risk_monitor.barrier.stopping import speed_limits
from risk_monitor.messages.topics import Topic, safe_speed_topic
from risk_monitor.records import Assessment
from risk_monitor.ros.interfaces import advertise
from risk_monitor.scene.unreported import name_ahead_of

_LISTENER_CHECK = 0.5
"""Time between two looks for listeners, s. Each look costs more than the margins do."""
_NEW_AT_ONCE = 20
"""Publishers made in one tick. A hundred would take a third of a period."""


class SafeSpeeds:
    """Keeps one publisher for each vehicle, and publishes where someone listens."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._vehicles: tuple[str, ...] = ()
        self._publishers: dict[Topic, Any] = {}
        self._rows: dict[Topic, list[int]] = {}
        """Names such as car-1 and car_1 share a topic, which then carries the lower speed."""
        self._unadvertised: list[Topic] = []
        self._listened: list[Topic] = []
        self._next_check = 0.0

    def publish(self, assessment: Assessment) -> None:
        """Publish the speeds (m/s). A vehicle that has left gets a last 0."""
        if assessment.vehicles != self._vehicles:
            self._arrange(assessment.vehicles)
        for topic in self._unadvertised[:_NEW_AT_ONCE]:
            self._publishers[topic] = advertise(self._node, topic)
        del self._unadvertised[:_NEW_AT_ONCE]
        if (now := time.monotonic()) >= self._next_check:
            publishers, self._next_check = self._publishers.items(), now + _LISTENER_CHECK
            self._listened = [topic for topic, each in publishers if each.get_subscription_count()]
        limits = speed_limits(assessment).tolist() if self._listened else []
        for topic in self._listened:
            limit = min(limits[row] for row in self._rows[topic])
            self._publishers[topic].publish(Float64(data=limit))

    def _arrange(self, vehicles: tuple[str, ...]) -> None:
        self._vehicles, self._rows, self._next_check = vehicles, defaultdict(list), 0.0
        unreported = set(map(name_ahead_of, vehicles))
        for row, name in enumerate(vehicles):
            if name not in unreported:
                self._rows[safe_speed_topic(name)].append(row)
        self._unadvertised = [topic for topic in self._rows if topic not in self._publishers]
        for topic in self._publishers.keys() - self._rows.keys():
            publisher = self._publishers.pop(topic)
            publisher.publish(Float64(data=0.0))
            self._node.destroy_publisher(publisher)
