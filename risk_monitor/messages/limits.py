"""Each vehicle's limits on topics of its own."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from risk_monitor.messages.topics import Topic, limits_topic, safe_speed_topic
from risk_monitor.messages.types import MessageTypes
from risk_monitor.records import Assessment, Limits
from risk_monitor.scene.unreported import name_ahead_of

LIMIT_COLUMNS = Limits._fields[:4]
STOP = Limits(0.0, 0.0, 0.0, 0.0)


def reporting(vehicles: Sequence[str]) -> list[str]:
    """Without the targets that only a range sensor sees, which can be told nothing."""
    unreported = set(map(name_ahead_of, vehicles))
    return [name for name in vehicles if name not in unreported]


def limit_topics(vehicles: Sequence[str]) -> dict[Topic, list[str]]:
    """Each topic with its vehicles. There are several only if names are like car-1 and car_1."""
    names: dict[Topic, list[str]] = defaultdict(list)
    for name in reporting(vehicles):
        names[safe_speed_topic(name)].append(name)
        names[limits_topic(name)].append(name)
    return dict(names)


def lowest_limits(assessment: Assessment, names: Sequence[str]) -> Limits:
    """What all of these vehicles may do. One that the assessment lacks may not move."""
    first, *others = (assessment.limits.get(name, STOP) for name in names)
    if not others:
        return first
    forward, backward, sideways, turn = np.min([each[:4] for each in (first, *others)], axis=0)
    return Limits(forward, backward, sideways, turn)


def limit_message(types: MessageTypes, topic: Topic, limits: Limits) -> Any:
    """The message for one of the `limit_topics`."""
    if topic.type == "std_msgs/msg/Float64":
        return types[topic.type](data=float(limits.forward))
    return types[topic.type](layout=_layout(types), data=types.floats(np.array(limits[:4])))


@lru_cache(maxsize=1)
def _layout(types: MessageTypes) -> Any:
    size, label = len(LIMIT_COLUMNS), ",".join(LIMIT_COLUMNS)
    dimension = types["std_msgs/msg/MultiArrayDimension"](label=label, size=size, stride=size)
    return types["std_msgs/msg/MultiArrayLayout"](dim=[dimension])
