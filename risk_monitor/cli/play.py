"""`risk-monitor play`."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress

from risk_monitor.cli.options import add_settings_options, given_values, settings_from
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json
from risk_monitor.recordings.incidents import stored_settings
from risk_monitor.ros.playback.playlist import Playlist
from risk_monitor.ros.process.availability import require_ros
from risk_monitor.ros.process.processes import StopSignals, parameter_arguments
from risk_monitor.settings import load_settings
from risk_monitor.settings.schema import flatten

_SPEEDS = (0.01, 1000.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("input", type=Path, metavar="INPUT", help="a bag or a table")
    parser.add_argument(
        "--speed", "--rate", type=float, default=1.0, help="times real time (default: 1)"
    )
    parser.add_argument("--loop", action="store_true", help="start again at the end, until Ctrl-C")
    parser.add_argument(
        "--wait",
        type=float,
        default=3.0,
        metavar="S",
        help="how long to wait for subscribers before starting without them (default: 3)",
    )
    parser.add_argument(
        "--parameters",
        action="store_true",
        help="print as JSON the parameters that a monitor needs for this input, and end",
    )
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Publish the recording, and return the exit status."""
    if not _SPEEDS[0] <= arguments.speed <= _SPEEDS[1]:
        raise InputError(f"--speed: must be from {_SPEEDS[0]:g} to {_SPEEDS[1]:g}")
    if not arguments.wait >= 0:
        raise InputError("--wait: must be 0 s or more")
    settings, stored = settings_from(arguments), stored_settings(arguments.input)
    if stored:
        given = flatten(given_values(arguments))
        stored = {key: value for key, value in stored.items() if key not in given}
        settings = load_settings(None, stored | given)
    playlist = Playlist(arguments.input, settings)
    parameters = stored | playlist.monitor_parameters()
    if arguments.parameters:
        print(strict_json(parameters))
        return 0
    require_ros("play")
    from risk_monitor.ros.playback.player import Player
    from risk_monitor.ros.process.running import started_ros

    console = Console(highlight=False, markup=False, soft_wrap=True)
    console.print(_introduction(arguments, playlist, parameters))
    stop = StopSignals()
    with started_ros([]), Progress(console=console, transient=True) as progress:
        player, task = Player(playlist, stop), progress.add_task("playing", total=1)
        try:
            if not player.wait_for_listeners(arguments.wait):
                console.print("Not every vehicle has a subscriber; playing all the same.")
            while True:
                end = player.play(
                    playlist, arguments.speed, lambda done: progress.update(task, completed=done)
                )
                if stop or not arguments.loop:
                    break
                playlist = Playlist(arguments.input, settings)
        finally:
            player.destroy_node()
    for note in filter(None, [*playlist.recording.notes, playlist.recording.partial]):
        console.print(f"note: {note}")
    console.print(f"Played {end - playlist.start:.1f} s.")
    return 0


def _introduction(
    arguments: argparse.Namespace, playlist: Playlist, parameters: dict[str, Any]
) -> str:
    words = ["ros2", "run", "risk_monitor", "monitor_node", "--ros-args"]
    if arguments.config:
        words += ["--params-file", str(arguments.config)]
    for assignment in arguments.set:
        words += ["-p", assignment.replace("=", ":=", 1)]
    words += parameter_arguments(parameters)
    first = next(iter(playlist.channels.values())).state
    lines = [f"Publishing /clock and {len(playlist.channels)} vehicles, the first on {first}."]
    if playlist.shift:
        lines.append(f"Times are shifted by {playlist.shift:+.0f} s, to fit into ROS stamps.")
    return "\n".join([*lines, "To monitor them:", f"  {shlex.join(words)}"])
