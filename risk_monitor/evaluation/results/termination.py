"""Ending a replay on SIGTERM as cleanly as on Ctrl-C."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Terminated(SystemExit):
    """Its `code` is the shell's exit status for the signal."""


@contextmanager
def unwinding_on_termination() -> Iterator[None]:
    """SIGTERM and SIGHUP raise Terminated, so that drafts are removed and workers are ended."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    # Under nohup, SIGHUP is ignored, and must stay so.
    taken = [
        number
        for number in (signal.SIGTERM, signal.SIGHUP)
        if in_main_thread and signal.getsignal(number) == signal.SIG_DFL
    ]

    def unwind(received: int, _: object) -> None:
        # A second signal must not cut the clearing up short.
        for number in taken:
            signal.signal(number, signal.SIG_IGN)
        raise Terminated(128 + received)

    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
