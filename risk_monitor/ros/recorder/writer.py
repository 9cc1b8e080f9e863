"""Writing one incident as an MCAP bag.

It runs in a process of its own, since a thread would compete with the ticks for Python's lock.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import IO, Any, NamedTuple

from risk_monitor.files import strict_json
from risk_monitor.recordings.cdr import DECODERS, RANGE, STATE_TYPES, DecodeError
from risk_monitor.recordings.incidents import METADATA_KEY, METADATA_NAME
from risk_monitor.recordings.topics import Input
from risk_monitor.ros.recorder.history import Raw

PREFIX = "incident-"
_NAMES = f"{PREFIX}{'[0-9]' * 8}-{'[0-9]' * 6}-{'[0-9]' * 3}.mcap"
_NICENESS = 10
_COARSEST_CLOCK = 1.0
"""With /clock, a stamp within this of its arrival (s) is taken for the arrival, as in the node."""
_FOREVER = "{sec: 9223372036, nsec: 854775807}"
_LATCHED = (
    f"- {{history: 1, depth: 100, reliability: 1, durability: 1, deadline: {_FOREVER}, "
    f"lifespan: {_FOREVER}, liveliness: 1, liveliness_lease_duration: {_FOREVER}, "
    "avoid_ros_namespace_conventions: false}"
)
"""The QoS with which `ros2 bag play` must publish static transforms, as Humble writes it."""


class Order(NamedTuple):
    """What the writer needs besides the messages."""

    path: Path
    about: dict[str, Any]
    """Stored in the bag as JSON."""
    simulated: bool
    disk: float
    """The most that the folder's incidents may take together, in bytes."""


def write_in_process(order: Order, history: Sequence[bytes]) -> str:
    """Returns what went wrong, or nothing. `history` is from `History.packed`."""
    command = [sys.executable, "-c", f"from {__name__} import main; main()"]
    try:
        # In a session of its own, the Ctrl-C that ends the node does not reach it.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
        ) as process:
            assert process.stdin is not None
            with suppress(BrokenPipeError):
                for part in (pickle.dumps(order), *history):
                    process.stdin.write(part)
            errors = process.communicate()[1].decode(errors="replace").strip()
    except OSError as error:
        return f"its writer did not start: {error}"
    if not process.returncode:
        return ""
    return errors.rpartition("\n")[2] or f"its writer ended with status {process.returncode}"


def main() -> None:
    """Read what `write_in_process` sends, and write the bag whole or not at all."""
    order, static, *ticks = _unpickled(sys.stdin.buffer)
    os.nice(_NICENESS)
    messages = [_timed(each, order.simulated) for tick in ticks for each in tick]
    if not messages:
        sys.exit("no input had arrived")
    messages.sort(key=itemgetter(0))
    messages[:0] = [(messages[0][0], source, data) for source, data in static]
    draft = order.path.with_name(f".{order.path.name}.tmp")
    try:
        order.path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as stream:
            _write(stream, messages, order.about)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(order.path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        sys.exit(f"{error.strerror}; check record.directory, and the room on its disk")
    _delete_oldest(order.path, order.disk)


def _unpickled(stream: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError):
        while True:
            yield pickle.load(stream)


def _timed(message: Raw, simulated: bool) -> Raw:
    received, source, data = message
    if simulated and source.type in (*STATE_TYPES, RANGE):
        with suppress(DecodeError):
            for sample in DECODERS[source.type](data, source.vehicle, received):
                if sample.time > 0 and abs(sample.time - received) <= _COARSEST_CLOCK:
                    return sample.time, source, data
    return message


def _write(stream: IO[bytes], messages: list[Raw], about: dict[str, Any]) -> None:
    from mcap.writer import Writer
    from rosbags.typesys import Stores, get_typestore

    # Range gained a field after Humble.
    is_humble = os.environ.get("ROS_DISTRO") == "humble"
    store = get_typestore(Stores.ROS2_HUMBLE if is_humble else Stores.ROS2_JAZZY)
    writer = Writer(stream)
    writer.start(profile="ros2", library="risk_monitor")
    writer.add_metadata(METADATA_NAME, {METADATA_KEY: strict_json(about)})
    schemas: dict[str, int] = {}
    channels: dict[tuple[str, str], int] = {}

    def channel(source: Input) -> int:
        topic, kind = source.topic, source.type
        if kind not in schemas:
            definition, _ = store.generate_msgdef(kind, ros_version=2)
            schemas[kind] = writer.register_schema(kind, "ros2msg", definition.encode())
        if (topic, kind) not in channels:
            qos = {"offered_qos_profiles": _LATCHED if topic.endswith("/tf_static") else ""}
            channels[topic, kind] = writer.register_channel(topic, "cdr", schemas[kind], qos)
        return channels[topic, kind]

    for received, source, data in messages:
        nanoseconds = max(round(received * 1e9), 0)
        writer.add_message(channel(source), nanoseconds, data, nanoseconds)
    writer.finish()  # type: ignore[no-untyped-call, unused-ignore]


def _delete_oldest(newest: Path, most_bytes: float) -> None:
    """The newest stays, whatever its size."""
    total = newest.stat().st_size
    for file in sorted(set(newest.parent.glob(_NAMES)) - {newest}, reverse=True):
        with suppress(OSError):
            total += file.stat().st_size
            if total > most_bytes:
                file.unlink()
