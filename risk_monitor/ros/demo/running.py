"""Starting the nodes, showing what they say, and ending them."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rich.console import Console
from rich.live import Live

from risk_monitor.errors import InputError
from risk_monitor.records import Level, Message
from risk_monitor.ros.demo.board import Board
from risk_monitor.ros.demo.listener import Listener
from risk_monitor.ros.demo.screen import event_line, screen, table
from risk_monitor.ros.process.loopback import loopback_environment
from risk_monitor.ros.process.processes import StopSignals, start_node, stop_nodes
from risk_monitor.ros.process.running import started_ros
from risk_monitor.settings import Settings
from risk_monitor.settings.schema import flatten
from risk_monitor.simulation.scenarios import SimulatorSettings

_LONGEST_START = 25.0
_AFTER_CONTACT = 2.0
_REDRAW_PERIOD = 0.1
_PLAIN_TABLE_PERIOD = 23.0


class _Nodes:
    """The node processes. Their logs and certificates go to a folder that is thrown away."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._running: dict[str, subprocess.Popen[Any]] = {}

    def start(self, executable: str, parameters: dict[str, Any], robot: str = "") -> None:
        name = f"{executable} of {robot}" if robot else executable
        namespace = ["-r", f"__ns:=/{robot}"] if robot else []
        with (self._home / f"{name}.log").open("w") as log:
            self._running[name] = start_node(
                executable, parameters, namespace, stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

    def check(self, board: Board) -> None:
        for executable, process in list(self._running.items()):
            if process.poll() is not None:
                del self._running[executable]
                log = (self._home / f"{executable}.log").read_text(errors="replace").strip()
                last = log.rpartition("\n")[2]
                news = f"{executable} ended early, with status {process.returncode}: {last}"
                if executable != "certifier_node":
                    raise InputError(news)
                board.note(Level.WARNING, news)

    def stop(self) -> None:
        stop_nodes(list(self._running.values()))


def watch(
    simulator: SimulatorSettings,
    settings: Settings,
    board: Board,
    is_over: Callable[[], bool],
    console: Console,
    stop: StopSignals,
) -> list[Message]:
    """Run until `is_over`, a contact or a signal, and return what the vehicles sent."""
    with ExitStack() as stack:
        home = stack.enter_context(tempfile.TemporaryDirectory(prefix="risk_monitor_demo_"))
        os.environ.update(loopback_environment(), ROS_HOME=home)
        console.print(
            f"Starting the nodes on loopback, with ROS_DOMAIN_ID={os.environ['ROS_DOMAIN_ID']}. "
            "Ctrl-C ends the demo.\n"
        )
        nodes = _Nodes(Path(home))
        stack.callback(nodes.stop)
        nodes.start("monitor_node", flatten(settings))
        if settings.certificate.enabled:
            nodes.start("certifier_node", flatten(settings))
        guarded = board.robots if simulator.heed else ()
        for robot in guarded:
            nodes.start("guard_node", {}, robot)
        stack.enter_context(started_ros([]))
        listener, executor = Listener(board, settings), SingleThreadedExecutor()
        stack.callback(listener.destroy_node)
        stack.callback(executor.shutdown)
        executor.add_node(listener)

        def spin_until(done: Callable[[], object], limit: float = float("inf")) -> None:
            deadline = time.monotonic() + limit
            while not (stop or done()):
                nodes.check(board)
                if time.monotonic() > deadline:
                    raise InputError(
                        f"nothing was heard from the nodes in {limit:g} s; check that no firewall "
                        "blocks UDP on 127.0.0.1"
                    )
                executor.spin_once(timeout_sec=_REDRAW_PERIOD)

        # The platoon sets off only when someone is watching it.
        spin_until(lambda: listener.monitor_is_up, _LONGEST_START)
        outputs = [f"/{robot}/cmd_vel" for robot in guarded]
        spin_until(lambda: all(map(listener.count_publishers, outputs)), _LONGEST_START)
        if not stop:
            nodes.start("simulator_node", flatten(simulator))
        spin_until(lambda: board.time, _LONGEST_START)
        with (_redrawn if console.is_terminal else _appended)(console, board) as show:

            def has_ended() -> bool:
                show()
                touched = board.contact and board.time > board.contact.time + _AFTER_CONTACT
                return bool(touched) or is_over()

            spin_until(has_ended)
        return listener.recording()


@contextmanager
def _redrawn(console: Console, board: Board) -> Iterator[Callable[[], None]]:
    drawn = 0.0
    with Live(console=console, auto_refresh=False) as live:

        def show() -> None:
            nonlocal drawn
            if time.monotonic() - drawn >= _REDRAW_PERIOD:
                drawn = time.monotonic()
                live.update(screen(board, console.width), refresh=True)

        yield show
        live.update(screen(board, console.width))


@contextmanager
def _appended(console: Console, board: Board) -> Iterator[Callable[[], None]]:
    """For a pipe or a file: each event as a line, and the table now and then."""
    told, next_table = 0, _PLAIN_TABLE_PERIOD

    def show() -> None:
        nonlocal told, next_table
        for event in board.events[told:]:
            console.print(event_line(event), soft_wrap=True)
        told = len(board.events)
        if board.time >= next_table:
            next_table += _PLAIN_TABLE_PERIOD
            console.print("", table(board, console.width))

    yield show
    if board.risk:
        console.print("", table(board, console.width))
