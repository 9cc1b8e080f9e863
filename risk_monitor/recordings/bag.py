"""rosbag2 recordings."""

from collections.abc import Iterator
from pathlib import Path

from rosbags.rosbag2 import Reader

from risk_monitor.errors import InputError
from risk_monitor.recordings.cdr import DECODERS
from risk_monitor.recordings.topics import select_inputs
from risk_monitor.records import Message
from risk_monitor.settings import Settings


class Bag:
    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.partial, self._settings = path, "", settings
        self.vehicles: tuple[str, ...] = ()
        self.notes: list[str] = []
        self._progress = 0.0

    def progress(self) -> float:
        return self._progress

    def messages(self) -> Iterator[Message]:
        with Reader(self.path) as reader:
            types = {c.topic: c.msgtype for c in reader.connections}
            inputs = {found.topic: found for found in select_inputs(types, self._settings)}
            if not inputs:
                raise InputError(f"{self.path}: no topic is like {self._settings.topic}; set topic")
            wanted = [c for c in reader.connections if c.topic in inputs]
            start, duration = reader.start_time, reader.duration
            for connection, time, data in reader.messages(wanted):
                self._progress = (time - start) / duration
                _, kind, vehicle = inputs[connection.topic]
                yield from DECODERS[kind](bytes(data), vehicle, time / 1e9)
