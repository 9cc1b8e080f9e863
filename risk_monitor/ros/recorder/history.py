"""The recent inputs, as they came over the wire."""

import pickle
from collections import deque
from collections.abc import Container, Sequence

from risk_monitor.recordings.cdr import STATE_TYPES, TRANSFORMS
from risk_monitor.recordings.topics import Input

Raw = tuple[float, Input, bytes]
"""When a message arrived on the node's clock, its topic, and its CDR."""

_PLACING = (*STATE_TYPES, TRANSFORMS)
_LAST_WORDS = 20
"""Messages kept of a vehicle that has fallen silent: enough to show where and how it stood."""
_MOST_STATIC = 2**22
"""Bytes of static transforms."""


class History:
    """Each tick's messages are packed at once, so handing over a whole incident costs nothing."""

    def __init__(self) -> None:
        self._ticks: deque[tuple[float, bytes]] = deque()
        self.size = 0
        """In bytes."""
        self._static: dict[tuple[Input, bytes], None] = {}
        """These come once, and hold for ever. The newest is last."""
        self._static_size = 0
        self._last_words: dict[Input, deque[Raw]] = {}

    @property
    def span(self) -> float:
        """From the oldest tick to the newest, s."""
        return self._ticks[-1][0] - self._ticks[0][0] if self._ticks else 0.0

    def add(self, now: float, messages: Sequence[Raw]) -> None:
        """Keep what one tick took."""
        for message in messages:
            source = message[1]
            if source.topic.endswith("/tf_static"):
                self._add_static(source, message[2])
            elif source.type in _PLACING:
                if source not in self._last_words:
                    self._last_words[source] = deque(maxlen=_LAST_WORDS)
                self._last_words[source].append(message)
        self._ticks.append((now, pickle.dumps(messages)))
        self.size += len(self._ticks[-1][1])

    def trim(self, oldest: float, most_bytes: float) -> None:
        """Drop the ticks before the time `oldest`, and more until the rest fit."""
        while self._ticks and (self._ticks[0][0] < oldest or self.size > most_bytes):
            self.size -= len(self._ticks.popleft()[1])

    def keep_only(self, vehicles: Container[str]) -> None:
        """Forget the last words of all others."""
        words = self._last_words.items()
        self._last_words = {source: last for source, last in words if source.vehicle in vehicles}

    def clear(self) -> None:
        """Forget all but the static transforms."""
        self._ticks.clear()
        self._last_words.clear()
        self.size = 0

    def packed(self) -> list[bytes]:
        """Pickles: the static transforms as (topic, CDR), and then lists of `Raw`."""
        start = self._ticks[0][0] if self._ticks else 0.0
        silent = [
            each for last in self._last_words.values() if last[-1][0] < start for each in last
        ]
        early = pickle.dumps(list(self._static)), pickle.dumps(silent)
        return [*early, *(data for _, data in self._ticks)]

    def _add_static(self, source: Input, data: bytes) -> None:
        if (source, data) in self._static:
            del self._static[source, data]
        else:
            self._static_size += len(data)
        self._static[source, data] = None
        while self._static_size > _MOST_STATIC:
            oldest = next(iter(self._static))
            del self._static[oldest]
            self._static_size -= len(oldest[1])
