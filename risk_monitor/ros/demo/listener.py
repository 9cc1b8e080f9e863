"""The demo's own node. It knows only what any listener could: the topics."""

import json
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node

from risk_monitor.messages import Topic, topics
from risk_monitor.records import Alert, Level, Message, Sample, arrival
from risk_monitor.ros.demo.board import Board, Rows
from risk_monitor.ros.interfaces import LATCHED, message_class
from risk_monitor.ros.node.inputs import Inputs
from risk_monitor.settings import Settings


class Listener(Node):
    """Keeps `board` up to date, and records the vehicles' messages for the report."""

    def __init__(self, board: Board, settings: Settings) -> None:
        super().__init__("demo", enable_rosout=False, start_parameter_services=False)
        self._board, self._inputs = board, Inputs(self, settings)
        self._recorded: list[Message] = []
        self._start = math.nan
        self.monitor_is_up = False
        self._listen(topics.LEVEL, self._on_level)
        self._listen(topics.ALERTS, lambda array: board.on_alerts([*map(_alert, array.status)]))
        self._listen(topics.RISK, lambda array: board.on_risk(_rows(array)))
        self._listen(topics.RESPONSES, lambda array: setattr(board, "responses", _rows(array)))
        self._listen(topics.LEADERS, lambda text: board.on_leaders(_json(text, "leaders")))
        self._listen(topics.CROSSING, self._on_crossing)
        if board.robots:
            self._listen(topics.WAITING, lambda text: board.on_waiting(_json(text, "waiting")))
            self._listen(topics.ENCOUNTERS, self._on_encounters)
        for name in board.robots:
            self._listen(topics.limits_topic(name), partial(self._on_limits, name))
        self.create_timer(0.1, self._record)

    def recording(self) -> list[Message]:
        """In the order of arrival, on the board's clock."""
        shifted = [
            message._replace(time=message.time - self._start, received=math.nan)
            if isinstance(message, Sample)
            else message._replace(time=message.time - self._start)
            for message in self._recorded
        ]
        return sorted(shifted, key=arrival)

    def _listen(self, topic: Topic, take: Callable[[Any], None]) -> None:
        def on_message(message: Any) -> None:
            self._keep_time()
            take(message)

        qos = LATCHED if topic.latched else topic.depth
        name = topic.resolved("/risk_monitor")
        self.create_subscription(message_class(topic.type), name, on_message, qos)

    def _on_level(self, message: Any) -> None:
        self.monitor_is_up = True
        self._board.on_level(Level(message.data))

    def _on_crossing(self, array: Any) -> None:
        self._board.crossing = dict(zip(_labels(array)[0], array.data, strict=True))

    def _on_encounters(self, text: Any) -> None:
        self._board.encounters = _json(text, "encounters")

    def _on_limits(self, name: str, array: Any) -> None:
        self._board.limits[name] = dict(zip(_labels(array)[0], array.data, strict=True))

    def _record(self) -> None:
        self._inputs.discover()
        self._recorded += self._inputs.take(time.time(), lambda arrived: arrived)
        if self._recorded and math.isnan(self._start):
            self._start = min(message.time for message in self._recorded)
        self._keep_time()

    def _keep_time(self) -> None:
        if self._recorded:
            self._board.time = time.time() - self._start


def _json(text: Any, key: str) -> Any:
    return json.loads(text.data)[key]


def _labels(array: Any) -> list[list[str]]:
    return [dim.label.split(",") if dim.size else [] for dim in array.layout.dim]


def _rows(array: Any) -> Rows:
    (rows, columns), values = _labels(array), iter(array.data)
    return {row: {column: next(values) for column in columns} for row in rows}


def _alert(status: Any) -> Alert:
    values = {pair.key: pair.value for pair in status.values}
    level, since = Level(status.level[0]), float(values["since"])
    return Alert(
        level, status.message, since, values["source"], values["leader"], values["follower"]
    )
