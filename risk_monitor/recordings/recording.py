"""What replay needs of a recording, whatever its format."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from risk_monitor.errors import InputError
from risk_monitor.records import Message

NO_SUCH_PATH = "no such file or folder; check the path"


class Recording(Protocol):
    """A bag or tables, as a stream of messages."""

    @property
    def path(self) -> Path:
        """The file or folder."""

    @property
    def vehicles(self) -> tuple[str, ...]:
        """Front to back, if the format states the order or only gaps can show it; else empty."""

    @property
    def partial(self) -> str:
        """Why the recording could be read only in part; empty if it was whole.

        Like `notes`, it is complete only once the messages have been read.
        """

    @property
    def notes(self) -> list[str]:
        """What the user should know of how it was read: guesses made, rows or messages dropped."""

    def messages(self) -> Iterator[Message]:
        """Stream the messages, in the order of their arrival. Each call starts from the first."""

    def progress(self) -> float:
        """The share that `messages` has read so far, from 0 to 1."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Check that `path` can be a recording, and name it if the system will not let us read it."""
    try:
        if not path.exists():
            raise InputError(f"{path}: {NO_SUCH_PATH}")
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path}: is a pipe or a device; save it to a file first")
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be read: {error.strerror}; check its permissions"
        ) from None
