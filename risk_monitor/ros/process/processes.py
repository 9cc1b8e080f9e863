"""Ending cleanly: signals as a flag, and node processes that never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from risk_monitor.files import strict_json

BAD_INPUT = 2
"""The exit status of a node that refused its settings."""
_PR_SET_PDEATHSIG = 1
_GRACE = 5.0
"""Time that a node has to end before it is killed, s."""


class StopSignals:
    """True once Ctrl-C, SIGTERM or a closed terminal has asked this process to end."""

    def __init__(self) -> None:
        self.received = 0
        for name in ("SIGINT", "SIGTERM", "SIGHUP"):
            number = getattr(signal, name, None)
            # nohup asks for SIGHUP to be ignored.
            if number and not (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                signal.signal(number, self._note)

    def _note(self, number: int, _: object) -> None:
        self.received = number

    def __bool__(self) -> bool:
        return bool(self.received)


def parameter_arguments(parameters: Mapping[str, Any]) -> list[str]:
    """For after --ros-args. JSON is YAML, and leaves no doubt about what is text."""
    rules = (f"{key}:={strict_json(value)}" for key, value in parameters.items())
    return [word for rule in rules for word in ("-p", rule)]


def start_node(
    executable: str,
    parameters: Mapping[str, Any] | None = None,
    ros_arguments: Sequence[str] = (),
    **popen: Any,
) -> "subprocess.Popen[Any]":
    """Run one of our nodes. On Linux it ends with this process, even if that is killed."""
    words = parameter_arguments(parameters or {})
    command = [sys.executable, "-m", f"risk_monitor.ros.{executable}", "--ros-args"]
    if sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        popen["preexec_fn"] = lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    # In a session of its own, Ctrl-C reaches only the parent, which ends its nodes in order.
    return subprocess.Popen(
        [*command, *words, *ros_arguments], start_new_session=os.name == "posix", **popen
    )


def stop_nodes(processes: Sequence["subprocess.Popen[Any]"]) -> None:
    """Ask each node to end, and kill those that have not within the grace period."""
    for process in processes:
        process.terminate()
    for process in processes:
        try:
            process.wait(_GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
