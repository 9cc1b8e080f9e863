"""Each vehicle's safe speed on a topic of its own."""

from typing import Any

from rclpy.node import Node
from std_msgs.msg import Float64

from risk_monitor.barrier.stopping import speed_limits
from risk_monitor.messages.topics import safe_speed_topic
from risk_monitor.records import Assessment
from risk_monitor.ros.interfaces import advertise


class SafeSpeeds:
    """Keeps one publisher for each vehicle, and publishes where someone listens."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._vehicles: tuple[str, ...] = ()
        self._publishers: dict[str, Any] = {}
        """In the order of the vehicles."""

    def publish(self, assessment: Assessment) -> None:
        if assessment.vehicles != self._vehicles:
            self._arrange(assessment.vehicles)
        limits = speed_limits(assessment).tolist()
        for publisher, limit in zip(self._publishers.values(), limits, strict=True):
            if publisher.get_subscription_count():
                publisher.publish(Float64(data=limit))

    def _arrange(self, vehicles: tuple[str, ...]) -> None:
        earlier = self._publishers
        self._vehicles = vehicles
        self._publishers = {
            name: earlier.pop(name, None) or advertise(self._node, safe_speed_topic(name))
            for name in vehicles
        }
        for publisher in earlier.values():
            publisher.publish(Float64(data=0.0))
            self._node.destroy_publisher(publisher)
