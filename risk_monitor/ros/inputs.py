"""Subscribing to the vehicles' topics."""

from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from risk_monitor.recordings.cdr import DECODERS
from risk_monitor.recordings.topics import Input, select_inputs
from risk_monitor.records import Message
from risk_monitor.settings import Settings

_ANY_PUBLISHER = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


class Inputs:
    """Takes raw messages once a tick, which costs far less than a callback for each."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self.settings = node, settings
        self._subscriptions: dict[Input, Any] = {}

    def discover(self) -> None:
        types = {topic: kinds[0] for topic, kinds in self._node.get_topic_names_and_types()}
        for found in select_inputs(types, self.settings):
            if found not in self._subscriptions:
                subscription = self._node.create_subscription(
                    Odometry, found.topic, lambda _: None, _ANY_PUBLISHER, raw=True
                )
                # Hidden from the executor, which would wake for each message.
                self._node._subscriptions.remove(subscription)
                self._subscriptions[found] = subscription

    def take(self, now: float) -> list[Message]:
        messages = []
        for (_, kind, vehicle), subscription in self._subscriptions.items():
            with subscription.handle:
                while taken := subscription.handle.take_message(subscription.msg_type, True):
                    messages += DECODERS[kind](taken[0], vehicle, now)
        return messages
