"""Each vehicle's safe speed on a topic of its own."""

from collections import defaultdict
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64

from risk_monitor.barrier.stopping import speed_limits
from risk_monitor.messages.topics import Topic, safe_speed_topic
from risk_monitor.records import Assessment
from risk_monitor.ros.interfaces import advertise
from risk_monitor.scene.unreported import name_ahead_of


class SafeSpeeds:
    """Keeps one publisher for each vehicle, and publishes where someone listens."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._vehicles: tuple[str, ...] = ()
        self._publishers: dict[Topic, Any] = {}
        self._rows: dict[Topic, list[int]] = {}
        """Names such as car-1 and car_1 share a topic, which then carries the lower speed."""

    def publish(self, assessment: Assessment) -> None:
        if assessment.vehicles != self._vehicles:
            self._arrange(assessment.vehicles)
        limits = speed_limits(assessment).tolist()
        for publisher, rows in zip(self._publishers.values(), self._rows.values(), strict=True):
            if publisher.get_subscription_count():
                publisher.publish(Float64(data=min(limits[row] for row in rows)))

    def _arrange(self, vehicles: tuple[str, ...]) -> None:
        self._vehicles, self._rows = vehicles, defaultdict(list)
        unreported = set(map(name_ahead_of, vehicles))
        for row, name in enumerate(vehicles):
            if name not in unreported:
                self._rows[safe_speed_topic(name)].append(row)
        earlier = self._publishers
        self._publishers = {
            topic: earlier.pop(topic, None) or advertise(self._node, topic) for topic in self._rows
        }
        for publisher in earlier.values():
            publisher.publish(Float64(data=0.0))
            self._node.destroy_publisher(publisher)
