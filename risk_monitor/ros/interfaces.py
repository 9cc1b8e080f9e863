"""Message classes by name, and the qualities of service that we use."""

import importlib
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from risk_monitor.messages import MessageTypes, Topic

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def message_class(name: str) -> Any:
    """The class of a type such as std_msgs/msg/UInt8; ImportError if it is not installed."""
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


TYPES = MessageTypes(message_class)


def advertise(node: Node, topic: Topic) -> Any:
    """A reliable publisher on `topic`, latched if the topic is."""
    qos = LATCHED if topic.latched else topic.depth
    return node.create_publisher(message_class(topic.type), topic.name, qos)
