"""Which topics the monitor reads, and for which vehicle: the same rules live and in bags."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from risk_monitor.recordings.cdr import HAZARD, RANGE, STATE_TYPES, TRANSFORMS
from risk_monitor.recordings.intents import COMMAND_TYPES, PATH
from risk_monitor.settings import Settings

TRANSFORM_TOPICS = ("/tf", "/tf_static")


class Input(NamedTuple):
    """A topic that the monitor reads."""

    topic: str
    type: str
    """A key of DECODERS or of INTENT_DECODERS."""
    vehicle: str
    """Empty for the transforms that all vehicles share."""


def resolve(topic: str, namespace: str = "/") -> str:
    """The absolute name of a topic, or of a pattern, for a node in `namespace`."""
    if topic.startswith("/"):
        return topic
    return "/" + f"{namespace.strip('/')}/{topic}".lstrip("/")


def select_inputs(
    types: Mapping[str, str], settings: Settings, namespace: str = "/"
) -> list[Input]:
    """The inputs among the topics that exist, given as absolute name -> message type."""
    return [
        Input(topic, types[topic], vehicle)
        for topic, vehicle, accepted in _wanted(types, settings, namespace)
        if types.get(topic) in accepted
    ]


def mistyped_inputs(
    types: Mapping[str, str], settings: Settings, namespace: str = "/"
) -> list[str]:
    """A line for each topic that has an input's name but a type that the input cannot have."""
    return [
        f"{topic} is a {types[topic]}, but only {' or '.join(accepted)} is read there"
        for topic, _, accepted in _wanted(types, settings, namespace)
        if topic in types and types[topic] not in accepted
    ]


def optional_inputs(settings: Settings) -> list[tuple[str, tuple[str, ...]]]:
    """The patterns of commands, plans and hazard reports that are in use, each with its types."""
    inputs = [
        (settings.command_topic, COMMAND_TYPES),
        (settings.plan_topic, (PATH,)),
        (settings.crossing.topic if settings.crossing.enabled else "", (HAZARD,)),
    ]
    return [(pattern, types) for pattern, types in inputs if pattern]


def natural_order(names: Iterable[str]) -> list[str]:
    """Sorted with v2 before v10."""
    return sorted(names, key=lambda name: (re.sub(r"\d+", lambda n: n[0].zfill(20), name), name))


def _wanted(
    types: Mapping[str, str], settings: Settings, namespace: str
) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Each topic to look for, with its vehicle and the types that it may have."""
    trees = dict.fromkeys(TRANSFORM_TOPICS, "")
    for name in settings.vehicles or _discover(types, settings, namespace):
        state = resolve(settings.state_topic(name), namespace)
        yield state, name, STATE_TYPES
        if not settings.vehicles and types.get(state) not in STATE_TYPES:
            continue
        if topic := settings.gap_topic(name):
            yield resolve(topic, namespace), name, (RANGE,)
        for pattern, accepted in optional_inputs(settings):
            yield resolve(pattern.replace("{vehicle}", name), namespace), name, accepted
        for topic in _own_transform_topics(types, name, state, namespace):
            # A tree that several vehicles are under is a shared one.
            trees[topic] = "" if topic in trees else name
    for topic, name in trees.items():
        yield topic, name, (TRANSFORMS,)


def _own_transform_topics(
    types: Mapping[str, str], name: str, state: str, namespace: str
) -> list[str]:
    """Nav2's /NAME/tf and /NAME/tf_static, or those in the nearest namespace of the state topic."""
    parts = state.split("/")
    enclosing = ("/".join(parts[:end]) for end in range(len(parts) - 1, 1, -1))
    for prefix in (resolve(name, namespace), *enclosing):
        if found := [prefix + topic for topic in TRANSFORM_TOPICS if prefix + topic in types]:
            return found
    return []


def _discover(topics: Iterable[str], settings: Settings, namespace: str) -> list[str]:
    """The vehicles that have a topic of their own, and those whose topic fits the pattern."""
    own = {
        name: resolve(one.topic, namespace) for name, one in settings.vehicle.items() if one.topic
    }
    claimed = set(own.values())
    before, *after = map(re.escape, resolve(settings.topic, namespace).split("{vehicle}"))
    # A name holds no slash, so /v1/camera/odom is not a vehicle, nor is another platoon's /b/v1.
    pattern = re.compile(before + "(?P<name>[^/,]+)" + "(?P=name)".join(after))
    matches = (pattern.fullmatch(topic) for topic in topics if topic not in claimed)
    return natural_order({*own, *(match[1] for match in matches if match)})
