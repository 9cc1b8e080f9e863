"""What replay needs of a recording, whatever its format."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from risk_monitor.records import Message


class Recording(Protocol):
    path: Path
    vehicles: tuple[str, ...]
    """Front to back, if the format states the order; otherwise empty."""
    partial: str
    """Why the recording could be read only in part; empty if it was whole. Set while reading."""
    notes: list[str]
    """What the user should know of how it was read: guesses made, rows or messages dropped."""

    def messages(self) -> Iterator[Message]:
        """Stream the messages, in the order of their arrival."""

    def progress(self) -> float:
        """The share that `messages` has read so far, from 0 to 1."""
