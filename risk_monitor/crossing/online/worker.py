"""The crossing's solver in a process of its own, so that it never holds up a tick.

multiprocessing is not used: forking a node is unsafe, and spawning imports the caller's __main__.
"""

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from math import nan
from typing import IO

from risk_monitor.crossing.online.situation import Answer, Situation
from risk_monitor.settings.crossing import CrossingSettings

_RESTART_AFTER = 2.0
_COMMAND = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class BackgroundSolver:
    """`ask` only swaps references. A thread starts the process, talks to it and restarts it."""

    def __init__(self, settings: CrossingSettings) -> None:
        self._settings = settings
        self._question: Situation | None = None
        self._answer: Answer | None = None
        self._asked, self._closed = threading.Event(), threading.Event()
        self.process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._supervise, name="crossing", daemon=True)
        self._thread.start()

    def ask(self, situation: Situation) -> Answer | None:
        if situation != self._question:
            self._question = situation
            self._asked.set()
        return self._answer

    def close(self) -> None:
        self._closed.set()
        self._asked.set()
        if self.process:
            self.process.kill()
        self._thread.join(timeout=5)

    def _supervise(self) -> None:
        while not self._closed.is_set():
            with suppress(OSError, EOFError, pickle.PickleError), self._start() as process:
                self.process = process
                try:
                    self._converse(process)
                finally:
                    process.kill()
            if self._question:
                problem = "the crossing's solver has ended, and is being started again"
                self._answer = Answer(self._question, nan, nan, problem)
                self._asked.set()
            self._closed.wait(_RESTART_AFTER)

    def _start(self) -> "subprocess.Popen[bytes]":
        # Its own session keeps Ctrl-C from it. It ends when its input does, however we end.
        return subprocess.Popen(
            [sys.executable, "-c", _COMMAND, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,
        )

    def _converse(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin
        assert process.stdout
        _send(self._settings, process.stdin)
        while not self._closed.is_set():
            self._asked.wait()
            self._asked.clear()
            if self._question and not self._closed.is_set():
                _send(self._question, process.stdin)
                self._answer = pickle.load(process.stdout)


def _send(value: object, stream: IO[bytes]) -> None:
    stream.write(pickle.dumps(value))
    stream.flush()


def serve() -> None:
    """Read the settings, then answer each situation, until the input ends."""
    from risk_monitor.crossing.online.solver import InlineSolver

    with suppress(EOFError, BrokenPipeError):
        settings = pickle.load(sys.stdin.buffer)
        solver = InlineSolver(settings)
        for vehicles in range(min(settings.max_vehicles, settings.cells + 1)):
            solver.table(vehicles + 1)
        while True:
            _send(solver.ask(pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
