"""Finding the vehicles' topics, and taking what has arrived on them.

Topics are discovered twice a second. /tf and the listed vehicles' topics can be remapped.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from risk_monitor.recordings.cdr import DECODERS, STATE_TYPES, DecodeError
from risk_monitor.recordings.intents import INTENT_DECODERS
from risk_monitor.recordings.topics import (
    TRANSFORM_TOPICS,
    Input,
    mistyped_inputs,
    optional_inputs,
    resolve,
    select_inputs,
)
from risk_monitor.records import Level, Message, Sample, Status
from risk_monitor.ros.interfaces import message_class, polled_subscription
from risk_monitor.ros.node.timing import Taken, arrival_times
from risk_monitor.ros.recorder.history import Raw
from risk_monitor.settings import Settings
from risk_monitor.settings.monitor import MAX_VEHICLES

_DECODERS = DECODERS | INTENT_DECODERS
_FASTEST_INPUT = 1000.0
"""Queues hold a tick's worth of messages at this rate, Hz."""
_DEPTHS = (100, 2000)
_MAX_TOPICS = 7 * MAX_VEHICLES + len(TRANSFORM_TOPICS)
_FAULT_SHOWN_FOR = 10.0
_STATIC = QoSProfile(depth=_DEPTHS[1], durability=DurabilityPolicy.TRANSIENT_LOCAL)


@dataclass(slots=True)
class _Stream:
    subscription: Any
    take: Callable[[], Taken | None]
    depth: int
    heard: float
    """When a message was last taken, on the steady clock."""

    def take_queued(self) -> list[Taken]:
        """Bounded, so that a flood on one topic cannot hold up the tick."""
        return list(islice(iter(self.take, None), self.depth))


class Inputs:
    """Takes raw messages once a tick, which costs far less than a callback for each."""

    def __init__(self, node: Node, settings: Settings) -> None:
        self._node = node
        depth = min(max(math.ceil(_FASTEST_INPUT / settings.rate), _DEPTHS[0]), _DEPTHS[1])
        # Best effort matches every publisher.
        self._qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._streams: dict[Input, _Stream] = {}
        self._next_tick: list[tuple[float, Input, bytes]] = []
        """What arrived while a tick was taking its messages."""
        self._last_until = time.time()
        self.raw: list[Raw] = []
        """The messages of the last `take`, undecoded."""
        self._graph: object = None
        self._wanted: list[Input] = []
        self._unreadable: list[str] = []
        self._messages = 0
        self._undecodable: Counter[str] = Counter()
        self._last_undecodable = (-math.inf, "")
        self._paused = False
        self.configure(settings)

    def pause(self, paused: bool) -> None:
        """Drop every subscription, or look for the inputs again."""
        self._paused = paused
        while paused and self._streams:
            self._node.destroy_subscription(self._streams.popitem()[1].subscription)
        self.discover()

    def configure(self, settings: Settings) -> None:
        """Read the topics that `settings` name from now on."""
        self._settings, self._graph = settings, None
        self._remapped = self._find_remapped()
        self.discover()

    def _find_remapped(self) -> dict[str, str]:
        """Where the node's remapping rules send the topics that the settings name."""
        settings, names = self._settings, list(TRANSFORM_TOPICS)
        for name in (*settings.vehicles, *settings.vehicle):
            names += [settings.state_topic(name), settings.gap_topic(name)]
            names += [each.replace("{vehicle}", name) for each, _ in optional_inputs(settings)]
        remapped = {}
        for name in filter(None, names):
            topic = resolve(name, self._node.get_namespace())
            try:
                actual = self._node.resolve_topic_name(topic)
            except RuntimeError:
                # No valid name in ROS, so it never appears, and `status` lists it as missing.
                continue
            if actual != topic:
                remapped[topic] = actual
        return remapped

    def discover(self) -> None:
        """Subscribe to the inputs that have appeared, and drop those that have gone."""
        if self._paused:
            return
        graph = self._node.get_topic_names_and_types()
        if graph != self._graph or any(len(kinds) > 1 for _, kinds in graph):
            self._graph = graph
            self._select({topic: self._published_type(topic, kinds) for topic, kinds in graph})
        # Our own subscription would keep a departed vehicle's topic in the graph for ever.
        oldest, wanted = time.monotonic() - self._settings.forget_after, set(self._wanted)
        for found, stream in list(self._streams.items()):
            if found not in wanted or (stream.heard < oldest and not self._is_published(found)):
                self._node.destroy_subscription(self._streams.pop(found).subscription)
        for found in self._wanted:
            if found not in self._streams and self._is_published(found):
                self._subscribe(found)

    def _published_type(self, topic: str, kinds: list[str]) -> str:
        """A topic has several types when its publisher has restarted with another."""
        publishers = self._node.get_publishers_info_by_topic(topic) if len(kinds) > 1 else []
        return min((str(publisher.topic_type) for publisher in publishers), default=kinds[0])

    def _select(self, graph: dict[str, str]) -> None:
        moved = {*self._remapped, *self._remapped.values()}
        types = {topic: kind for topic, kind in graph.items() if topic not in moved}
        types |= {name: graph[to] for name, to in self._remapped.items() if to in graph}
        scope = types, self._settings, self._node.get_namespace()
        self._wanted, self._unreadable = [], mistyped_inputs(*scope)
        for found in select_inputs(*scope)[:_MAX_TOPICS]:
            try:
                message_class(found.type)
            except ImportError as error:
                self._unreadable.append(f"{found.topic} is not read; install {error.name}")
            else:
                self._wanted.append(found)

    def _is_published(self, found: Input) -> bool:
        return bool(self._node.count_publishers(self._remapped.get(found.topic, found.topic)))

    def _subscribe(self, found: Input) -> None:
        kind = message_class(found.type)
        qos = _STATIC if found.topic.endswith("/tf_static") else self._qos
        subscription = polled_subscription(self._node, kind, found.topic, qos)
        take_raw = partial(subscription.handle.take_message, kind, True)
        self._streams[found] = _Stream(subscription, take_raw, qos.depth, time.monotonic())

    def take(self, until: float, place: Callable[[float], float]) -> list[Message]:
        """What arrived by the system time `until`. `place` turns such a time into the node's."""
        # All are taken before any is decoded: two short loops make better use of the CPU's cache.
        queues = [(found, stream, stream.take_queued()) for found, stream in self._streams.items()]
        taken, self._next_tick = self._next_tick, []
        finished, now = time.time(), time.monotonic()
        for found, stream, queued in queues:
            if queued:
                stream.heard = now
                self._messages += len(queued)
                for arrived, data in arrival_times(queued, self._last_until, until, finished):
                    if until < arrived <= finished:
                        self._next_tick.append((until, found, data))
                    else:
                        taken.append((arrived, found, data))
        self._last_until = until

        messages: list[Message] = []
        self.raw = [(place(arrived), found, data) for arrived, found, data in taken]
        for received, found, data in self.raw:
            try:
                messages += _DECODERS[found.type](data, found.vehicle, received)
            except DecodeError as error:
                self._undecodable[found.topic] += 1
                self._last_undecodable = time.monotonic(), f"a message on {found.topic} is {error}"
                if found.type in STATE_TYPES:
                    # The vehicle is there, though unseen: its pairs must not look clear.
                    messages.append(Sample(found.vehicle, received, received=received))
        return messages

    def status(self) -> Status:
        """The `topics` diagnostic: WARNING while an input is missing or unreadable."""
        problems = [*self._unreadable, *self._missing()]
        when, error = self._last_undecodable
        if time.monotonic() - when < _FAULT_SHOWN_FOR:
            problems.insert(0, error)
        values = {
            "subscribed": len(self._streams),
            "messages": self._messages,
            "undecodable": self._undecodable.total(),
        }
        if problems:
            more = f" (and {len(problems) - 1} more)" if len(problems) > 1 else ""
            return Status("topics", Level.WARNING, problems[0] + more, values)
        return Status("topics", Level.OK, f"reading {len(self._streams)} topics", values)

    def _missing(self) -> list[str]:
        settings = self._settings
        found = {each.vehicle for each in self._streams if each.type in STATE_TYPES}
        topics = [settings.state_topic(name) for name in settings.vehicles if name not in found]
        if not settings.vehicles and not found:
            topics = [settings.topic]
        return [
            f"nothing publishes {resolve(topic, self._node.get_namespace())}; "
            "check the setting topic, and ROS_DOMAIN_ID"
            for topic in topics
        ]
