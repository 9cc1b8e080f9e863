"""Finding the vehicles of a bag or an export whose topics do not follow the setting `topic`."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from risk_monitor.recordings.cdr import RANGE, STATE_TYPES, TRANSFORM
from risk_monitor.recordings.topics import natural_order, select_inputs
from risk_monitor.settings import Settings

_NOT_A_STATE = re.compile(r"goal|initial|setpoint|waypoint|desired|cmd|command|target_?pose")
_OF_ONE_VEHICLE = re.compile(
    r"odom|pose|fix|filter|raw|gps|gnss|local|global|wheel|imu|ekf|amcl|slam|camera|lidar|laser|"
    r"visual|ground_?truth|controller|diff_?drive|navsat|sensing|mavros"
)
"""Names like these tell one vehicle's sensors and estimators apart, not vehicles."""
MOTION_CAPTURE = re.compile(r"vrpn|mocap|vicon|optitrack|qualisys|natnet", re.I)
_NOT_FORWARD = re.compile(r"rear|back|left|right|side|down|cliff|altitude|height")


class Guess(NamedTuple):
    """One way to read topics as vehicles."""

    topics: dict[str, str]
    """Each vehicle's state topic."""
    pattern: str = ""
    """The pattern that gives exactly these, if there is one."""

    def applied_to(self, settings: Settings) -> Settings:
        """The settings that read these topics."""
        own = {name: replace(settings.of(name), topic=t) for name, t in self.topics.items()}
        vehicles = settings.vehicles or tuple(self.topics)
        return replace(settings, vehicles=vehicles, vehicle=settings.vehicle | own)

    def __str__(self) -> str:
        if self.pattern:
            return f"{self.pattern} ({', '.join(self.topics)})"
        return ", ".join(f"{topic} ({name})" for name, topic in self.topics.items())


def complete_topics(
    types: Mapping[str, str], settings: Settings, *, accept_one: bool = False
) -> tuple[Settings, list[str]]:
    """Settings that find the vehicles among the topics (name -> type), and a note on each guess.

    With `accept_one` or `watch_ahead`, a single vehicle is taken if there is no pair.
    """
    notes = []
    found = state_topics(types, settings)
    if len(found) < 2 and may_guess(settings):
        options = guesses(types, settings.vehicles)
        if not (options or found or settings.vehicles) and (accept_one or settings.watch_ahead):
            options = [Guess({_owner(topic) or "ego": topic}) for topic in ranked_states(types)]
        if options:
            notes.append(
                f"{settings.topic} gives no pair of vehicles, so read {options[0]}; "
                "to choose other topics, set topic"
            )
            settings, found = options[0].applied_to(settings), options[0].topics
    if settings.watch_ahead and len(found) == 1:
        (name,) = found
        ranges = [t for t in types if types[t] == RANGE and not _NOT_FORWARD.search(t.lower())]
        if len(ranges) == 1 and not settings.gap_topic(name):
            notes.append(f"took {ranges[0]} for the gap ahead; to choose another, set range_topic")
            own = replace(settings.of(name), range_topic=ranges[0])
            settings = replace(settings, vehicle=settings.vehicle | {name: own})
    return settings, notes


def state_topics(types: Mapping[str, str], settings: Settings) -> dict[str, str]:
    """The state topic of each vehicle that the settings find."""
    inputs = select_inputs(types, settings)
    return {one.vehicle: one.topic for one in inputs if one.type in STATE_TYPES}


def ranked_states(types: Mapping[str, str]) -> list[str]:
    """The topics that may give a vehicle's state: Odometry first, then the shortest name."""
    topics = [
        topic
        for topic in natural_order(types)
        if types[topic] in STATE_TYPES and not _NOT_A_STATE.search(topic.lower())
        # Other transforms are mostly calibrations and landmarks.
        if types[topic] != TRANSFORM or MOTION_CAPTURE.search(topic)
    ]
    return sorted(topics, key=lambda topic: (STATE_TYPES.index(types[topic]), len(topic)))


def may_guess(settings: Settings) -> bool:
    """Not if the user has said which topics to read."""
    own_topics = any(own.topic for own in settings.vehicle.values())
    return settings.topic == Settings().topic and not own_topics and len(settings.vehicles) != 1


def guesses(types: Mapping[str, str], listed: Iterable[str] = ()) -> list[Guess]:
    """Each way to read the topics (name -> type) as two or more vehicles, the likeliest first.

    Only those that have all the `listed` vehicles.
    """
    states = {t: STATE_TYPES.index(types[t]) for t in natural_order(ranked_states(types))}

    def rank(guess: Guess) -> tuple[int, ...]:
        best_type = max(states[topic] for topic in guess.topics.values())
        return best_type, -len(guess.topics), -guess.pattern.count("{"), len(guess.pattern)

    found = sorted(_by_pattern(states), key=rank)
    loose = by_namespace(types)
    if len(loose) >= 2 and not any(set(loose) <= set(guess.topics) for guess in found):
        found.append(Guess(loose))
    return [guess for guess in found if set(listed) <= set(guess.topics)]


def _by_pattern(states: Mapping[str, int]) -> Iterator[Guess]:
    """Topics that differ in one part of their name, which may come again: /vicon/NAME/NAME."""
    families: dict[str, dict[str, str]] = defaultdict(dict)
    for topic in states:
        parts = topic.split("/")
        for index, name in enumerate(parts[1:], 1):
            if name and "," not in name:
                before, after = "/".join(parts[:index]), "/".join(["", *parts[index + 1 :]])
                repeated = re.sub(rf"(?<=[/_]){re.escape(name)}(?![^/_])", "{vehicle}", after)
                for end in (after, repeated):
                    families[f"{before}/{{vehicle}}{end}"][name] = topic
    for pattern, family in families.items():
        numbered = len({re.sub(r"\d+", "", name) for name in family}) == 1
        named = {n: t for n, t in family.items() if not _OF_ONE_VEHICLE.search(n.lower())}
        topics = family if numbered else named
        if len(topics) >= 2:
            yield Guess(topics, pattern if topics == family else "")


def by_namespace(types: Mapping[str, str]) -> dict[str, str]:
    """The best topic under each outermost name, for vehicles that share no pattern."""
    topics = {_owner(topic): topic for topic in reversed(ranked_states(types))}
    return {name: topics[name] for name in natural_order(topics) if name}


def _owner(topic: str) -> str:
    """A topic's outermost namespace but for motion capture's, if that can be a vehicle's name."""
    name, slash, rest = topic[1:].partition("/")
    if MOTION_CAPTURE.search(name) and "/" in rest:
        name = rest.partition("/")[0]
    return name if slash and "," not in name and not _OF_ONE_VEHICLE.search(name.lower()) else ""
