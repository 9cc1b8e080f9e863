"""A vehicle's forward limit as nav2_msgs/SpeedLimit, in a way that never raises its speed.

Nav2 reads 0 as "no limit", and two of its controllers take a limit above their own maximum as
their new maximum. So we send a percentage, from just above 0 to below 100, which can only slow a
controller down whatever its maximum is.

Nav2's speed filter publishes on the same topic, once as the robot enters a zone, and the last
message wins. So we listen too, and pass that message on unless ours is the lower.
"""

import math
from collections.abc import Iterable
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.validate_topic_name import validate_topic_name

from risk_monitor.messages.topics import Topic
from risk_monitor.records import Level, Limits, Status
from risk_monitor.ros.interfaces import TYPES, message_class, polled_subscription
from risk_monitor.settings import Settings

SPEED_LIMIT = "nav2_msgs/msg/SpeedLimit"
NO_LIMIT = 0.0
LEAST_PERCENT = 0.1
"""Stands for our 0. A robot with a maximum of 1 m/s then creeps at 1 mm/s."""
_QUEUE = 100


class SpeedLimits:
    """The topics and messages of the setting `speed_limit_topic`."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node, self._settings = node, settings
        self._signature = node.get_fully_qualified_name()
        """The frame_id of our own messages, which Nav2 does not read."""
        self._subscriptions: dict[Topic, Any] = {}
        self._zones: dict[Topic, Any] = {}
        """The last message that another node sent on each topic."""
        self._pattern, self._problem = settings.speed_limit_topic, ""
        try:
            self._type = message_class(SPEED_LIMIT) if self._pattern else None
        except ImportError:
            self._pattern, self._problem = "", "speed_limit_topic is set; install nav2_msgs"
        self._without_maximum: list[str] = []

    def topics(self, vehicles: Iterable[str]) -> dict[Topic, list[str]]:
        """Each topic with its vehicle."""
        if not self._pattern:
            return {}
        found, self._problem = {}, ""
        for name in vehicles:
            topic = Topic(self._pattern.replace("{vehicle}", name), SPEED_LIMIT)
            try:
                validate_topic_name(topic.name)
            except InvalidTopicNameException:
                self._problem = f"ROS allows no topic {topic.name}; check speed_limit_topic"
            else:
                found[topic] = [name]
        self._without_maximum = [name for (name,) in found.values() if not self._maximum(name)]
        return found

    def message(self, topic: Topic, vehicle: str, limits: Limits, time: float) -> Any:
        """What to publish now."""
        header, zone = TYPES.header(time, self._signature), self._zone(topic)
        # A maximum that is too high gives a percentage that is too low, which is the safe side.
        maximum = self._maximum(vehicle) or self._settings.top_speed
        percent = 100 * limits.forward / maximum
        if percent >= min(_as_percent(zone, maximum), 100):
            percentage, value = (zone.percentage, zone.speed_limit) if zone else (False, NO_LIMIT)
        else:
            percentage, value = True, max(LEAST_PERCENT, percent)
        return TYPES[SPEED_LIMIT](header=header, percentage=percentage, speed_limit=float(value))

    def forget(self, topic: Topic) -> None:
        """The topic's vehicle has left."""
        self._zones.pop(topic, None)
        if topic in self._subscriptions:
            self._node.destroy_subscription(self._subscriptions.pop(topic))

    def statuses(self) -> list[Status]:
        """The `speed_limit` diagnostic, if the setting is in use."""
        if not self._settings.speed_limit_topic:
            return []
        problem = self._problem
        if not problem and self._without_maximum:
            problem = f"{self._without_maximum[0]} slows down more than it must; set nav2_max_speed"
        level = Level.WARNING if problem else Level.OK
        values = {"topics": len(self._subscriptions)}
        return [Status("speed_limit", level, problem or "publishing", values)]

    def _maximum(self, vehicle: str) -> float | None:
        return self._settings.of(vehicle).nav2_max_speed or self._settings.nav2_max_speed

    def _zone(self, topic: Topic) -> Any:
        if topic not in self._subscriptions:
            subscription = polled_subscription(self._node, self._type, topic.name, _QUEUE)
            self._subscriptions[topic] = subscription
        while taken := self._subscriptions[topic].handle.take_message(self._type, False):
            if taken[0].header.frame_id != self._signature:
                self._zones[topic] = taken[0]
        return self._zones.get(topic)


def _as_percent(message: Any, maximum: float) -> float:
    """Infinite for no message, or one that sets no limit."""
    if message is None or not message.speed_limit > NO_LIMIT:
        return math.inf
    return float(message.speed_limit if message.percentage else 100 * message.speed_limit / maximum)
