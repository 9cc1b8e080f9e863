"""A replay as a rosbag2 folder, holding what the node would have published.

The topics are those of a node named /risk_monitor, with their QoS. The bag's time is the
recording's, but a start before 0 or after 2038 becomes 0, and a jump back becomes one tick.
"""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Final

import numpy as np
from rosbags.interfaces import (
    Nodetype,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore

from risk_monitor.errors import InputError
from risk_monitor.messages import MessageTypes, Outputs, Topic, topics
from risk_monitor.messages.limits import limit_message, limit_topics, lowest_limits
from risk_monitor.messages.types import LAST_TIME, Constructor, nanoseconds
from risk_monitor.monitor import Monitor
from risk_monitor.records import Assessment, Floats
from risk_monitor.settings import Settings

NODE = "/risk_monitor"
_VERSION: Final = 8
"""Humble cannot read the QoS of version 9, and plays only SQLite unless a plugin is added."""
_DIAGNOSTICS_PERIOD = 10**9


class BagTypes(MessageTypes):
    """The classes of rosbags, given the defaults that they lack."""

    def __init__(self) -> None:
        # Humble to Kilted lay these messages out alike; before Humble, Marker had fewer fields.
        self.store = get_typestore(Stores.ROS2_JAZZY)
        super().__init__(self._constructor)

    def floats(self, values: Floats) -> Any:
        return values.astype(float, copy=False).ravel()

    def byte(self, value: int) -> Any:
        return int(value)

    def _constructor(self, name: str) -> Constructor:
        _, fields = self.store.fielddefs[name]
        defaults = {field: self._default(*description) for field, description in fields}
        if name == "geometry_msgs/msg/Quaternion":
            defaults["w"] = 1.0
        return partial(self.store.types[name], **defaults)

    def _default(self, kind: Nodetype, details: Any) -> Any:
        if kind == Nodetype.NAME:
            return self[details]()
        if kind == Nodetype.BASE:
            return "" if details[0] == "string" else 0
        (item_kind, item), _ = details
        return np.empty(0, item[0]) if item_kind == Nodetype.BASE else []


class BagWriter:
    """Call `write` after each tick, and `close` at the end. `folder` must not exist yet."""

    def __init__(self, folder: Path, settings: Settings) -> None:
        types = self._types = BagTypes()
        self._store, self._outputs = types.store, Outputs(settings, types, NODE)
        self._folder, self._tick = folder, 1 / settings.rate
        self._shift, self._time = 0.0, -math.inf
        self._diagnosed = -math.inf
        self._certificate: str | None = None
        self._connections: dict[Topic, Any] = {}
        with self._explained(), ExitStack() as stack:
            self._writer = stack.enter_context(Writer(_plain(folder, stack), version=_VERSION))
            self._open = stack.pop_all()

    def write(self, assessment: Assessment, monitor: Monitor) -> None:
        """Write the messages that the node would publish at this tick."""
        assessment = self._on_bag_clock(assessment)
        stamp = nanoseconds(assessment.time)
        messages = list(self._outputs.tick(assessment))
        for topic, names in limit_topics(assessment.vehicles).items():
            limits = lowest_limits(assessment, names)
            messages.append((topic, limit_message(self._types, topic, limits)))
        certificate = monitor.barrier.certificate if monitor.barrier else None
        if certificate and certificate != self._certificate:
            self._certificate = certificate
            messages.append((topics.CERTIFICATE, self._outputs.certificate(certificate)))
        if stamp - self._diagnosed >= _DIAGNOSTICS_PERIOD:
            self._diagnosed = stamp
            health = self._outputs.diagnostics(assessment, monitor.statuses())
            messages.append((topics.DIAGNOSTICS, health))
        with self._explained():
            for topic, message in messages:
                data = self._store.serialize_cdr(message, topic.type)
                self._writer.write(self._connection(topic), stamp, data)

    def close(self) -> None:
        """Finish the bag, so that it can be read."""
        with self._explained():
            self._open.close()

    def _on_bag_clock(self, assessment: Assessment) -> Assessment:
        """A bag's time is never negative and never goes back, though a recording's may."""
        time = assessment.time + self._shift
        if time < 0 or time <= self._time or (time > LAST_TIME and self._time < 0):
            time = max(self._time + self._tick, 0.0)
            self._shift = time - assessment.time
        self._time = time
        return replace(assessment, snapshot=replace(assessment.snapshot, time=time))

    def _connection(self, topic: Topic) -> Any:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic.resolved(NODE),
                topic.type,
                typestore=self._store,
                offered_qos_profiles=[_qos(topic)],
            )
        return self._connections[topic]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            remedy = "free some space, or replay without --bag"
            raise InputError(f"{self._folder}: cannot write the bag ({error}); {remedy}") from error


def _plain(folder: Path, stack: ExitStack) -> Path:
    """rosbags opens its database by a URI that it does not escape, so an odd path gets a link."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    if not set(str(folder)) & set("?#%"):
        return folder
    link = Path(stack.enter_context(TemporaryDirectory())) / "results"
    link.symlink_to(folder.parent.resolve())
    return link / folder.name


def _qos(topic: Topic) -> Qos:
    unset = QosTime(0, 0)
    return Qos(
        history=QosHistory.KEEP_LAST,
        depth=topic.depth,
        reliability=QosReliability.RELIABLE,
        durability=QosDurability.TRANSIENT_LOCAL if topic.latched else QosDurability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
