"""Message classes by name, and the qualities of service that we use."""

import importlib
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from risk_monitor.messages import MessageTypes, Topic

try:
    import rclpy.event_handler as events
except ImportError:  # Humble
    import rclpy.qos_event as events  # type: ignore[no-redef, unused-ignore]

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
# By default each endpoint gets two event handlers, which the executor visits whenever it wakes.
NO_SUBSCRIPTION_EVENTS = events.SubscriptionEventCallbacks(use_default_callbacks=False)
_NO_PUBLISHER_EVENTS = events.PublisherEventCallbacks(use_default_callbacks=False)


class Polled(ReentrantCallbackGroup):
    """Keeps its subscriptions out of the executor's wait set, so no message wakes it."""

    def can_execute(self, entity: object) -> bool:
        return False


_POLLED = Polled()


def message_class(name: str) -> Any:
    """The class of a type such as std_msgs/msg/UInt8; ImportError if it is not installed."""
    package, _, kind = name.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), kind)


TYPES = MessageTypes(message_class)


def polled_subscription(node: Node, kind: Any, topic: str, qos: QoSProfile | int) -> Any:
    """A subscription with no callback: its messages wait for `handle.take_message`."""
    return node.create_subscription(
        kind,
        topic,
        lambda _: None,
        qos,
        callback_group=_POLLED,
        event_callbacks=NO_SUBSCRIPTION_EVENTS,
    )


def advertise(node: Node, topic: Topic) -> Any:
    """A reliable publisher on `topic`, latched if the topic is."""
    qos = LATCHED if topic.latched else topic.depth
    return node.create_publisher(
        message_class(topic.type), topic.name, qos, event_callbacks=_NO_PUBLISHER_EVENTS
    )
