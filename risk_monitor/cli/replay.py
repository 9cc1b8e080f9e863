"""`risk-monitor replay`."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from risk_monitor.cli.options import add_json_option, add_settings_options, printable, settings_from
from risk_monitor.errors import InputError
from risk_monitor.evaluation.results import fleet
from risk_monitor.evaluation.results.index import check_index, worst_first, write_index
from risk_monitor.evaluation.results.run import FORMAT, Outputs, Summary
from risk_monitor.files import strict_json

_STYLES = {"OK": "green", "WARNING": "yellow", "CRITICAL": "bold red", "UNKNOWN": "magenta"}
_MOST_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("inputs", nargs="+", type=Path, metavar="INPUT", help="bags or tables")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="gets a folder for each input"
    )
    parser.add_argument("--no-report", action="store_true", help="write no HTML")
    parser.add_argument(
        "--bag", action="store_true", help="also write a rosbag2 of what the node would publish"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="replay N inputs at a time, in processes"
    )
    where.add_argument("--cluster", metavar="ADDRESS", help="replay on this Dask scheduler")
    add_settings_options(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Replay every input, and return the exit status."""
    settings, out = settings_from(arguments), arguments.out
    if arguments.jobs < 1:
        raise InputError(f"--jobs: got {arguments.jobs}, but it must be at least 1")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file; name a folder")
    outputs, missing = Outputs(report=not arguments.no_report, bag=arguments.bag).possible()
    for remark in missing:
        print(f"warning: {remark}", file=sys.stderr)
    jobs = fleet.plan(arguments.inputs, out, settings, outputs)
    if many := len(jobs) > 1:
        check_index(out, page=outputs.report)

    results = worst_first(_replay(jobs, arguments))
    if many:
        write_index(out, results, page=outputs.report)
    done = [result for result in results if "error" not in result]
    if arguments.json:
        print(strict_json({"format": FORMAT, "results": results}, indent=1))
    elif done:
        page, table = ("index.html", "index.csv") if many else ("report.html", "")
        _show(done, (out if many else out / done[0]["name"]) / (page if outputs.report else table))
    for result in results:
        if "error" in result:
            print(f"error: {printable(result['error'])}", file=sys.stderr)
        elif result["partial"] or not result["assessed_share"]:
            remark = f"{result['input']}: {result['headline']}"
            print(f"warning: {printable(remark)}", file=sys.stderr)
    return 0 if len(done) == len(results) else 2


def _replay(jobs: Sequence[fleet.Job], arguments: argparse.Namespace) -> list[Summary]:
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True)
    # Not `disable`, with which rich 11 still prints an empty line.
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task("Replaying", total=len(jobs))

        def on_progress(done: float) -> None:
            bar.update(task, completed=done)

        if arguments.cluster:
            return fleet.run_on_cluster(jobs, arguments.cluster, on_progress)
        if arguments.jobs > 1 and len(jobs) > 1:
            return fleet.run_in_processes(jobs, arguments.jobs, on_progress)
        return fleet.run_here(jobs, on_progress)


def _show(results: Sequence[Summary], start_at: Path) -> None:
    table = Table.grid(padding=(0, 2))
    for result in results[:_MOST_SHOWN]:
        said = Text(printable(result["headline"]))
        for note in result["notes"] if len(results) == 1 else ():
            said.append(f"\nNote: {printable(note)}", "dim")
        verdict = Text(result["verdict"], _STYLES[result["verdict"]])
        table.add_row(verdict, Text(printable(result["name"]), overflow="fold"), said)
    Console().print(table)
    if len(results) > _MOST_SHOWN:
        print(f"and {len(results) - _MOST_SHOWN} more, none worse")
    print(f"Results: {printable(str(start_at))}")
