"""What the storage formats of bags have in common."""

import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf
from operator import itemgetter
from pathlib import Path
from typing import IO, NamedTuple, Protocol, TypeVar

from risk_monitor.recordings.cdr import TRANSFORMS
from risk_monitor.recordings.merge import merge_by_time

T = TypeVar("T")
Entry = tuple[int, T, bytes]
"""When a message was logged (ns), what the caller tagged its channel with, and its data."""

BLOCK_SIZE = 2**20
"""Messages that the format does not group are read in blocks of about this many bytes."""
MCAP_MAGIC = b"\x89MCAP0\r\n"
"""Here, so that other files can be told from MCAP without its library."""
CUT_SHORT = "is cut short or damaged"
_ZERO_FILL = 1024


class Channel(NamedTuple):
    """A topic with one message type and one serialisation (cdr or ros1)."""

    topic: str
    type: str
    encoding: str

    @classmethod
    def named(cls, topic: str, kind: str, encoding: str) -> "Channel":
        """With an absolute topic, and the type as ROS 2 names it."""
        if kind.count("/") == 1:
            kind = TRANSFORMS if kind == "tf/tfMessage" else kind.replace("/", "/msg/")
        return cls("/" + topic.lstrip("/"), kind, encoding or "cdr")


@dataclass
class Survey:
    """What one storage file holds."""

    counts: Counter[Channel] = field(default_factory=Counter)
    start: float = inf
    end: float = -inf
    """In nanoseconds."""
    damage: str = ""
    """Why only a part can be read. Reading the messages may bring more to light."""

    def cover(self, start: float, end: float) -> None:
        """Widen the span of time to include these (ns)."""
        self.start, self.end = min(self.start, start), max(self.end, end)


class Storage(Protocol):
    """A file, surveyed on construction. Its calls are handed the file and keep nothing open."""

    survey: Survey

    def entries(self, path: Path, wanted: Mapping[Channel, T]) -> Iterator[Entry[T]]:
        """The messages of the wanted channels, in order of time."""


class Block(NamedTuple):
    """A stretch of a file that is read at once."""

    start: int
    """The time of its earliest message."""
    offset: int
    size: int


class BlockStorage:
    """A file of blocks, which may overlap in time. Subclasses say where they are and read one."""

    def __init__(self) -> None:
        self.survey = Survey()
        self._channels: dict[int, Channel] = {}
        self._blocks: list[Block] = []
        self._counts: Counter[int] = Counter()

    def _read(self, file: IO[bytes], offset: int, size: int) -> Iterable[Entry[int]]:
        """A block's messages, with their channels' numbers. Notes the channels that it meets."""
        raise NotImplementedError

    def _scan(self, file: IO[bytes], spans: Iterable[tuple[int, int]]) -> None:
        """Survey a file that has no index, by reading each (offset, size)."""
        self._blocks, self._counts = [], Counter()
        for offset, size in spans:
            if entries := list(self._read(file, offset, size)):
                times = [entry[0] for entry in entries]
                self._blocks.append(Block(min(times), offset, size))
                self.survey.cover(min(times), max(times))
                self._counts.update(entry[1] for entry in entries)

    def _count(self) -> None:
        for number, channel in self._channels.items():
            self.survey.counts[channel] += self._counts[number]

    def entries(self, path: Path, wanted: Mapping[Channel, T]) -> Iterator[Entry[T]]:
        tags = {n: wanted[channel] for n, channel in self._channels.items() if channel in wanted}

        def load(block: Block) -> list[Entry[T]]:
            found = self._read(file, block.offset, block.size)
            kept = [(time, tags[number], data) for time, number, data in found if number in tags]
            return sorted(kept, key=itemgetter(0))

        with path.open("rb") as file:
            parts: list[tuple[float, Callable[[], list[Entry[T]]]]]
            parts = [(block.start, partial(load, block)) for block in self._blocks]
            yield from merge_by_time(parts)


def read_at(file: IO[bytes], offset: int, size: int) -> bytes:
    """Up to `size` bytes from `offset`."""
    file.seek(offset)
    return file.read(size)


def written_size(file: IO[bytes]) -> int:
    """A file's size, less the zeros that a power failure leaves in place of unwritten data."""
    size = end = file.seek(0, os.SEEK_END)
    while end:
        start = max(0, end - BLOCK_SIZE)
        end = start + len(read_at(file, start, end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= _ZERO_FILL else size
