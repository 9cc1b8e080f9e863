"""Which messages are due at a tick, and what they hold."""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from risk_monitor.files import strict_json
from risk_monitor.messages import topics
from risk_monitor.messages.diagnostics import (
    alert_status,
    diagnostic_array,
    risk_status,
    worst_first,
)
from risk_monitor.messages.markers.on_map import MapView
from risk_monitor.messages.markers.overview import Overview
from risk_monitor.messages.markers.stream import MarkerStream
from risk_monitor.messages.topics import Topic
from risk_monitor.messages.types import MessageTypes
from risk_monitor.records import (
    RISK_COLUMNS,
    Alert,
    Assessment,
    Beliefs,
    Floats,
    Level,
    Status,
    Topology,
)
from risk_monitor.settings import Settings

CROSSING_COLUMNS = ("safe", "safe_if_agreed")
_REASON_PERIOD = 1.0
"""A reason quotes figures that move at every tick, so alone it counts as a change this often, s."""


class Outputs:
    """The messages of one monitor. `node` is its full name, such as /convoy/risk_monitor."""

    def __init__(
        self, settings: Settings, types: MessageTypes, node: str = "/risk_monitor"
    ) -> None:
        self._settings, self._types, self._node = settings, types, node
        self._layouts: dict[Topic, tuple[object, Any]] = {}
        self._responses: tuple[str, ...] = ()
        self._topology = Topology.line(())
        self._followers: list[str] = []
        self._alerts: tuple[Alert, ...] | None = None
        self._alerts_time = -math.inf
        self._drawings = {
            topics.MARKERS: MarkerStream(MapView(settings), types, settings.rate),
            topics.OVERVIEW: MarkerStream(Overview(settings), types, settings.rate),
        }

    def tick(
        self, assessment: Assessment, listened: Callable[[Topic], bool] = lambda topic: True
    ) -> Iterator[tuple[Topic, Any]]:
        """What to publish, the most urgent first. Costly ones only if `listened` to."""
        yield topics.LEVEL, self.level(assessment.level)
        topology = assessment.snapshot.topology
        if rearranged := topology is not self._topology:
            self._topology, self._followers = topology, [name for _, name in topology.pairs]
        if self._alerts_changed(assessment):
            yield topics.ALERTS, self.alerts(assessment.time, assessment.alerts)
        yield self._array(topics.RISK, assessment.risk, self._followers, RISK_COLUMNS)
        beliefs = {topics.BELIEFS: assessment.beliefs, topics.RESPONSES: self._response(assessment)}
        for topic, belief in beliefs.items():
            if belief.models:
                yield self._array(topic, belief.probability, topology.vehicles, belief.models)
        if rearranged:
            yield topics.LEADERS, self._leaders(topology)
        if self._settings.crossing.enabled:
            estimate = assessment.crossing
            values = [estimate.safe, estimate.safe_if_agreed] if estimate else [math.nan] * 2
            yield self._array(topics.CROSSING, np.array(values), CROSSING_COLUMNS)
        for topic, describe in ((topics.ENCOUNTERS, _encounters), (topics.WAITING, _waiting)):
            if listened(topic):
                content = {"format": 1, "time": assessment.time, **describe(assessment)}
                yield topic, self._types[topic.type](data=strict_json(content))
        for topic, stream in self._drawings.items():
            if stream.due(assessment) and listened(topic):
                yield topic, stream.message(assessment)

    def level(self, level: Level) -> Any:
        """The message for ~/level."""
        return self._types[topics.LEVEL.type](data=int(level))

    def alerts(self, time: float, alerts: tuple[Alert, ...]) -> Any:
        """The worst first. `tick` takes these for the ones that listeners have."""
        self._alerts, self._alerts_time = alerts, time
        following = set(compress(self._topology.pairs, self._topology.follows))
        statuses = [alert_status(alert, following) for alert in worst_first(alerts)]
        return diagnostic_array(self._types, time, self._node, statuses)

    def diagnostics(self, assessment: Assessment, statuses: Iterable[Status]) -> Any:
        """The platoon's risk, followed by `statuses`."""
        return self.health(assessment.time, [risk_status(assessment), *statuses])

    def health(self, time: float, statuses: Iterable[Status]) -> Any:
        """Diagnostics without an assessment."""
        return diagnostic_array(self._types, time, self._node, statuses)

    def certificate(self, certificate: str) -> Any:
        """The message for ~/certificate, from its JSON."""
        return self._types[topics.CERTIFICATE.type](data=certificate)

    def _array(self, topic: Topic, values: Floats, *names: Sequence[str]) -> tuple[Topic, Any]:
        """`values` has one axis for each of `names`. Making a layout is slow, so it is kept."""
        if topic not in self._layouts or self._layouts[topic][0] != names:
            self._layouts[topic] = names, self._layout(names)
        layout, data = self._layouts[topic][1], self._types.floats(values)
        return topic, self._types[topic.type](layout=layout, data=data)

    def _layout(self, names: tuple[Sequence[str], ...]) -> Any:
        """Each dimension's label is its names, joined by commas."""
        dimensions = [
            self._types["std_msgs/msg/MultiArrayDimension"](
                # A table can name a vehicle anything, and a comma would shift every later row.
                label=",".join(name.replace(",", "_") for name in items),
                size=len(items),
                stride=math.prod(map(len, names[axis:])),
            )
            for axis, items in enumerate(names)
        ]
        return self._types["std_msgs/msg/MultiArrayLayout"](dim=dimensions)

    def _leaders(self, topology: Topology) -> Any:
        pairs = zip(topology.pairs, topology.follows.tolist(), strict=True)
        leaders = {follower: leader if follows else None for (leader, follower), follows in pairs}
        return self._types[topics.LEADERS.type](data=json.dumps({"format": 1, "leaders": leaders}))

    def _response(self, assessment: Assessment) -> Beliefs:
        """NaN at a tick without one, or a listener would keep the last."""
        if assessment.responses:
            self._responses = assessment.responses.models
            return assessment.responses
        nothing = np.full((len(assessment.vehicles), len(self._responses)), np.nan)
        return Beliefs(self._responses, nothing)

    def _alerts_changed(self, assessment: Assessment) -> bool:
        if assessment.alerts == self._alerts:
            return False
        if self._alerts is None or _episodes(assessment.alerts) != _episodes(self._alerts):
            return True
        return not 0 <= assessment.time - self._alerts_time < _REASON_PERIOD - 1e-6


def _encounters(assessment: Assessment) -> dict[str, Any]:
    encounters = [each._asdict() | {"level": each.level.name} for each in assessment.encounters]
    return {"encounters": encounters}


def _waiting(assessment: Assessment) -> dict[str, Any]:
    waiting = {
        name: {"waits_for": limits.waits_for or None, "reason": limits.reason}
        for name, limits in assessment.limits.items()
        if limits.waits_for or limits.reason
    }
    return {"waiting": waiting}


def _episodes(alerts: tuple[Alert, ...]) -> set[Alert]:
    return {alert._replace(reason="") for alert in alerts}
