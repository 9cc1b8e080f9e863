"""The entry point: picks the command, and turns a user's mistake into one line."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from risk_monitor import __version__
from risk_monitor.errors import InputError
from risk_monitor.libraries import needed_for

# Each is a module of this package with add_arguments(parser) and run(arguments) -> exit status.
COMMANDS = {
    "demo": "watch a simulated platoon with the real nodes, on loopback",
    "replay": "assess recordings, and write tables and a report",
    "compare": "tell whether one folder of results is better or worse than another",
    "inspect": "list what a recording holds, and print settings to start from",
    "play": "publish a recording as live vehicle topics",
    "identify": "fit each follower's control law to recordings, and tell whether waves grow",
    "what-if": "simulate an identified platoon behind another leader, or with changes",
    "cascade": "given the pairs that have failed, find which is next",
    "certify": "seek a barrier certificate for an identified platoon, or a simulated system",
    "crossing": "compute what disagreement about a hazard costs",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`")


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(prog="risk-monitor", description="An advisory collision-risk monitor.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported, so none pays for another's libraries.
        if name in words[:1]:
            module = importlib.import_module(f"risk_monitor.cli.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input or a missing library."""
    words = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot spell must not end the command.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with needed_for("this command"):
            arguments = _parser(words).parse_args(words)
            return int(arguments.run(arguments))
    except BrokenPipeError:
        # The reader has gone, as after `| head`; Python would complain again when it flushes.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"error: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
