"""`risk-monitor demo`."""

import argparse
import math
import os
import time
from pathlib import Path

from rich.console import Console

from risk_monitor.cli.options import add_settings_options, given_values
from risk_monitor.errors import InputError
from risk_monitor.evaluation import replay_messages
from risk_monitor.ros.demo.board import Board
from risk_monitor.ros.demo.presets import COUNTS, DURATIONS, monitor_settings
from risk_monitor.ros.demo.screen import WIDE
from risk_monitor.ros.process.availability import require_ros
from risk_monitor.ros.process.loopback import loopback_discovery
from risk_monitor.ros.process.processes import StopSignals
from risk_monitor.settings import load_settings
from risk_monitor.settings.schema import nest
from risk_monitor.simulation.controllers import CONTROLLERS
from risk_monitor.simulation.scenarios import SCENARIOS, SimulatorSettings, simulate

_LATEST_END = 52.0
"""Since the command began, s: with the report it then ends within a minute."""
_LONGEST_DURATION = 3600.0
_MOST_GUARDS = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "--scenario",
        type=lambda name: name.replace("-", "_"),
        choices=SCENARIOS,
        default="tour",
        help="what happens (default: tour, a cut-in, a dropout and then an emergency stop)",
    )
    parser.add_argument(
        "--controller", choices=CONTROLLERS, default="acc", help="how the followers drive"
    )
    parser.add_argument("--count", type=int, metavar="N", help="number of vehicles")
    parser.add_argument(
        "--heed",
        action="store_true",
        help="followers keep under their safe speed, and the warehouse's robots get guards",
    )
    parser.add_argument(
        "--duration", type=float, metavar="S", help="when to end, unless a contact comes first"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/demo"),
        metavar="DIR",
        help="folder for the report and the tables (default: %(default)s)",
    )
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Run the nodes, write the report, and return the exit status."""
    began = time.monotonic()
    scenario, duration = arguments.scenario, arguments.duration
    count = COUNTS[scenario] if arguments.count is None else arguments.count
    simulator = SimulatorSettings(scenario, arguments.controller, count, heed=arguments.heed)
    if scenario == "warehouse" and arguments.heed and count > _MOST_GUARDS:
        raise InputError(f"--count: each robot gets a process, so at most {_MOST_GUARDS}")
    preset = monitor_settings(scenario, heed=arguments.heed)
    settings = load_settings(None, nest(preset, given_values(arguments)))
    if duration is not None and not 0 < duration <= _LONGEST_DURATION:
        raise InputError(f"--duration: must be above 0 and at most {_LONGEST_DURATION:g} s")
    # Importing rclpy loads the middleware, so it must be chosen first.
    os.environ.update(loopback_discovery())
    require_ros("the demo")
    from risk_monitor.ros.demo.running import watch

    stop = StopSignals()
    console = Console(highlight=False, markup=False)
    if not console.is_terminal:
        console.width = WIDE
    title = f"{scenario.replace('_', ' ').capitalize()}, {simulator.count} vehicles"
    robots = simulate(simulator).vehicles if scenario == "warehouse" else ()
    title += (", with guards" if robots else ", heeding safe_speed") * simulator.heed
    board = Board(title, settings.horizon, robots)

    def is_over() -> bool:
        if duration:
            return bool(board.time >= duration)
        late = time.monotonic() - began > _LATEST_END
        return late or board.time >= DURATIONS[scenario]

    recording = watch(simulator, settings, board, is_over, console, stop)
    if stop:
        return 128 + stop.received
    summary = replay_messages(recording, arguments.out, settings, name=f"demo: {title.lower()}")
    if robots:
        board.smallest_gap = summary["min_clearance"] or math.inf
    page = "report.html" if "report.html" in summary["files"] else "summary.json"
    console.print(f"\nReport: {arguments.out.resolve() / page}\n", soft_wrap=True)
    for line in board.verdict(_unheeded_contact(simulator, board.time) if simulator.heed else None):
        console.print(line, style="bold", soft_wrap=True)
    return 0


def _unheeded_contact(simulator: SimulatorSettings, duration: float) -> float | None:
    """When the same vehicles, with the same noise and no advice, first touch."""
    simulation = simulate(simulator)
    while simulation.time < duration and simulation.contact_time is None:
        simulation.advance(1 / simulator.sample_rate)
    return simulation.contact_time
