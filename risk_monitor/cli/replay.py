"""`risk-monitor replay`."""

import argparse
from pathlib import Path

from rich.progress import Progress

from risk_monitor.cli.options import add_settings_options, settings_from
from risk_monitor.evaluation.results import replay_to_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="bags or tables")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="result folder")
    add_settings_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    with Progress(transient=True) as progress:
        task = progress.add_task("replay", total=1)
        for path in arguments.inputs:
            folder = arguments.out / path.stem
            replay_to_folder(path, folder, settings, lambda s: progress.update(task, completed=s))
    return 0
