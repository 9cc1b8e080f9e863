"""Working out the vehicles of a bag whose topics do not follow the pattern in the settings."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from risk_monitor.recordings.cdr import STATE_TYPES
from risk_monitor.recordings.topics import natural_order
from risk_monitor.settings import Settings

_NOT_A_STATE = re.compile(r"goal|initial|setpoint|waypoint|desired|cmd|command|target_?pose")
_OF_ONE_VEHICLE = re.compile(
    r"odom|pose|fix|filter|raw|gps|gnss|local|global|wheel|imu|ekf|amcl|slam|camera|lidar|laser|"
    r"visual|ground_?truth|controller|diff_?drive|navsat|sensing|mavros"
)
"""Names like these tell one vehicle's sensors and estimators apart, not vehicles."""


class Guess(NamedTuple):
    topics: dict[str, str]
    """Each vehicle's state topic."""
    pattern: str = ""
    """The pattern that gives exactly these, if there is one."""

    def applied_to(self, settings: Settings) -> Settings:
        own = {name: replace(settings.of(name), topic=t) for name, t in self.topics.items()}
        vehicles = settings.vehicles or tuple(self.topics)
        return replace(settings, vehicles=vehicles, vehicle=settings.vehicle | own)

    def __str__(self) -> str:
        if self.pattern:
            return f"{self.pattern} ({', '.join(self.topics)})"
        return ", ".join(f"{topic} ({name})" for name, topic in self.topics.items())


def may_guess(settings: Settings) -> bool:
    """Not if the user has said which topics to read."""
    own_topics = any(own.topic for own in settings.vehicle.values())
    return settings.topic == Settings().topic and not own_topics and len(settings.vehicles) != 1


def guesses(types: Mapping[str, str], listed: Iterable[str] = ()) -> list[Guess]:
    """Each way to read the topics (name -> type) as two or more vehicles, the likeliest first.

    Only those that have all the `listed` vehicles.
    """
    states = {
        topic: STATE_TYPES.index(types[topic])
        for topic in natural_order(types)
        if types[topic] in STATE_TYPES and not _NOT_A_STATE.search(topic.lower())
    }

    def rank(guess: Guess) -> tuple[int, int, int]:
        best_type = max(states[topic] for topic in guess.topics.values())
        return best_type, -len(guess.topics), len(guess.pattern)

    found = sorted(_by_pattern(states), key=rank)
    loose = _by_namespace(states)
    if len(loose) >= 2 and not any(set(loose) <= set(guess.topics) for guess in found):
        found.append(Guess(loose))
    return [guess for guess in found if set(listed) <= set(guess.topics)]


def _by_pattern(states: Mapping[str, int]) -> Iterator[Guess]:
    """Topics that differ in one part of their name."""
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for topic in states:
        parts = topic.split("/")
        for index, name in enumerate(parts[1:], 1):
            if name and "," not in name:
                families["/".join([*parts[:index], "{vehicle}", *parts[index + 1 :]])][name] = topic
    for pattern, family in families.items():
        numbered = len({re.sub(r"\d+", "", name) for name in family}) == 1
        named = {n: t for n, t in family.items() if not _OF_ONE_VEHICLE.search(n.lower())}
        topics = family if numbered else named
        if len(topics) >= 2:
            yield Guess(topics, pattern if topics == family else "")


def _by_namespace(states: Mapping[str, int]) -> dict[str, str]:
    """The best topic under each outermost name, for vehicles that share no pattern."""
    topics: dict[str, str] = {}
    for topic in sorted(states, key=lambda topic: (states[topic], len(topic))):
        name, slash, _ = topic[1:].partition("/")
        if slash and "," not in name and not _OF_ONE_VEHICLE.search(name.lower()):
            topics.setdefault(name, topic)
    return {name: topics[name] for name in natural_order(topics)}
