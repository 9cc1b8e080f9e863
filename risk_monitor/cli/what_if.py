"""`risk-monitor what-if`."""

import argparse
import sys
from pathlib import Path

from risk_monitor.cli.options import add_json_option, add_set_option, list_keys, printable
from risk_monitor.cli.terminal import progress_bar, show
from risk_monitor.errors import InputError
from risk_monitor.files import strict_json, write_atomically
from risk_monitor.libraries import MissingLibraryError, needed_for
from risk_monitor.platoon import Changes, braking_leader, load_model, read_leader, what_if
from risk_monitor.platoon.output.data import gaps_csv, scenario_data
from risk_monitor.platoon.output.tables import scenario_tables, scenario_verdict
from risk_monitor.platoon.scenario import WhatIf
from risk_monitor.settings.files import parse_assignments
from risk_monitor.settings.schema import build


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("model", type=Path, metavar="MODEL.json", help="from `identify`")
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--leader", type=Path, metavar="SPEEDS.csv", help="the first vehicle's time,speed")
    add("--brake", type=float, metavar="A", help="the first vehicle brakes at A m/s²")
    parser.add_argument("--to", type=float, metavar="V", help="it brakes to V m/s (default 0)")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="gets gaps.csv, what_if.json and what_if.html"
    )
    parser.add_argument("--no-report", action="store_true", help="write no HTML")
    add_set_option(parser, "one change to the line, with a key from below and a YAML value")
    add_json_option(parser)
    list_keys(parser, Changes, "--set")


def run(arguments: argparse.Namespace) -> int:
    """Simulate, write the results, and return the exit status."""
    model, changes = load_model(arguments.model), build(Changes, parse_assignments(arguments.set))
    out = arguments.out
    if out and out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file; name a folder")
    if arguments.leader:
        if arguments.to is not None or changes.speed:
            raise InputError("--leader: gives all the speeds, so it takes no --to and no `speed`")
        leader, does = read_leader(arguments.leader), f"drives as in {arguments.leader.name}"
    else:
        speed, slow = changes.speed or model.leader.speed, arguments.to or 0.0
        leader = braking_leader(speed, arguments.brake, slow)
        does = f"brakes at {arguments.brake:g} m/s², from {speed:.3g} to {slow:g} m/s"
    question = "; ".join([f"{model.leader.name} {does}", *arguments.set])

    with progress_bar("Simulating") as on_progress:
        result = what_if(model, leader, changes, on_progress)
    summary = strict_json(scenario_data(result) | {"question": question}, indent=1)
    if out:
        out.mkdir(parents=True, exist_ok=True)
        write_atomically(out / "gaps.csv", gaps_csv(result))
        write_atomically(out / "what_if.json", summary + "\n")
        # A page of an earlier question must not stand beside these results.
        (out / "what_if.html").unlink(missing_ok=True)
        if not arguments.no_report:
            _write_page(out / "what_if.html", result, question)
    if arguments.json:
        print(summary)
    else:
        print(printable(f"What if {question}?"), end="\n\n")
        show(scenario_tables(result), result.notes, scenario_verdict(result))
        if out:
            print(printable(f"Results: {out}"))
    return 0


def _write_page(path: Path, result: WhatIf, question: str) -> None:
    try:
        with needed_for("the page of plots"):
            from risk_monitor.platoon.output.pages import scenario_page
        write_atomically(path, scenario_page(result, question))
    except MissingLibraryError as error:
        print(f"warning: {error}", file=sys.stderr)
