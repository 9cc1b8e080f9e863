"""`risk-monitor replay`."""

import argparse
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.progress import Progress
from rich.table import Table
from rich.text import Text

from risk_monitor.cli.options import (
    add_json_option,
    add_settings_options,
    given_values,
    printable,
    settings_from,
)
from risk_monitor.errors import InputError
from risk_monitor.evaluation import gate
from risk_monitor.evaluation.formatting import counted, span
from risk_monitor.evaluation.results import fleet
from risk_monitor.evaluation.results.drafts import remove_abandoned_drafts
from risk_monitor.evaluation.results.folders import FORMAT, Summary, folder_names
from risk_monitor.evaluation.results.index import Index, worst_first
from risk_monitor.evaluation.results.run import Outputs
from risk_monitor.evaluation.results.termination import unwinding_on_termination
from risk_monitor.evaluation.scoring.verdict import doubts
from risk_monitor.files import strict_json, write_atomically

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
    parser.add_argument(
        "--fail-on",
        type=_conditions,
        action="extend",
        default=[],
        metavar="WHAT",
        help=f"exit with 1 on any of these, separated by commas: {', '.join(gate.CONDITIONS)}",
    )
    parser.add_argument(
        "--junit", type=Path, metavar="FILE", help="write the outcome of --fail-on as JUnit XML"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, default=1, metavar="N", help="replay N inputs at a time, in processes"
    )
    where.add_argument("--cluster", metavar="ADDRESS", help="replay on this Dask scheduler")
    add_settings_options(parser)
    add_json_option(parser)


def _conditions(text: str) -> list[str]:
    words = text.lower().strip("[]").replace(",", " ").split()
    if not words or not set(words) <= set(gate.CONDITIONS):
        known = ", ".join(gate.CONDITIONS)
        raise argparse.ArgumentTypeError(f"got {text!r}, but it must list some of {known}")
    return words


def run(arguments: argparse.Namespace) -> int:
    """Replay every input, and return the exit status."""
    settings, out = settings_from(arguments), arguments.out
    _check(arguments)
    outputs, missing = Outputs(report=not arguments.no_report, bag=arguments.bag).possible()
    for remark in missing:
        _say("warning", remark)
    index = Index(out, folder_names(arguments.inputs), page=outputs.report)
    outputs = replace(outputs, index="../index.html" * index.is_wanted(), keep_others=True)
    jobs = fleet.plan(arguments.inputs, out, settings, outputs, given_values(arguments))
    if arguments.junit:
        # Should this replay be stopped, an earlier one's outcome must not pass for its own.
        arguments.junit.unlink(missing_ok=True)

    results: list[Summary] = []
    with unwinding_on_termination():
        try:
            results = worst_first(_replay(jobs, arguments, index))
        finally:
            remove_abandoned_drafts(out)
            index.write(results)

    done = [result for result in results if "error" not in result]
    if arguments.json:
        print(strict_json({"format": FORMAT, "results": results}, indent=1))
    elif done:
        page, table = ("index.html", "index.csv") if len(jobs) > 1 else ("report.html", "")
        folder = out if len(jobs) > 1 else out / done[0]["name"]
        _show(done, folder / (page if outputs.report else table))
    _tell_troubles(results, out, gated=bool(arguments.fail_on))
    passed = _apply_gate(results, arguments) if arguments.fail_on else True
    return 2 if len(done) < len(results) else int(not passed)


def _check(arguments: argparse.Namespace) -> None:
    out, junit = arguments.out, arguments.junit
    if arguments.jobs < 1:
        raise InputError(f"--jobs: got {arguments.jobs}, but it must be at least 1")
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out}: is a file; name a folder")
    if junit and not arguments.fail_on:
        raise InputError("--junit: nothing could fail; add --fail-on to say what should")
    if junit and junit.exists() and not gate.may_replace(junit):
        raise InputError(f"--junit {junit}: exists and is no JUnit file; name another")


def _say(kind: str, text: str) -> None:
    print(f"{kind}: {printable(text)}", file=sys.stderr)


def _tell_troubles(results: Sequence[Summary], out: Path, *, gated: bool) -> None:
    """A gate fails what is partial or was not assessed, and then says so itself."""
    for result in results:
        if "error" in result:
            _say("error", result["error"])
        elif (result["partial"] or not result["assessed_share"]) and not gated:
            _say("warning", f"{result['input']}: {result['headline']}")
        if "set_aside" in result:
            _say(
                "note",
                f"{out / result['name']} held the results of another recording; "
                f"they were set aside as {out / result['set_aside']}",
            )


def _apply_gate(results: Sequence[Summary], arguments: argparse.Namespace) -> bool:
    """Say which inputs fail and why. Returns whether all pass."""
    conditions, passed = list(dict.fromkeys(arguments.fail_on)), 0
    for result in results:
        if "error" in result:
            continue
        if reasons := gate.reasons_to_fail(result, conditions):
            _say("failed", f"{result['input']} ({', '.join(reasons)}): {result['headline']}")
            continue
        passed += 1
        if result["blind_time"]:
            blind = span(result["blind_time"])
            _say("warning", f"{result['input']}: passes, but was blind for {blind}")
    _say("gate", f"{passed} of {counted(len(results), 'recording')} passed")
    if arguments.junit:
        arguments.junit.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(arguments.junit, gate.junit(results, conditions))
    return passed == len(results)


def _replay(
    jobs: Sequence[fleet.Job], arguments: argparse.Namespace, index: Index
) -> list[Summary]:
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True)
    # Not `disable`, with which rich 11 still prints an empty line.
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task("Replaying", total=len(jobs))

        def on_progress(done: float) -> None:
            bar.update(task, completed=done)
            index.keep_up()

        if arguments.cluster:
            return fleet.run_on_cluster(jobs, arguments.cluster, on_progress)
        if arguments.jobs > 1 and len(jobs) > 1:
            return fleet.run_in_processes(jobs, arguments.jobs, on_progress)
        return fleet.run_here(jobs, on_progress)


def _show(results: Sequence[Summary], start_at: Path) -> None:
    table = Table.grid(padding=(0, 2))
    for result in results[:_MOST_SHOWN]:
        said = Text(printable(result["headline"]))
        for note in result["notes"] if len(results) == 1 else doubts(result):
            said.append(f"\nNote: {printable(note)}", "dim")
        verdict = Text(result["verdict"], _STYLES[result["verdict"]])
        verdict.append("\npartial" * result["partial"], _STYLES["UNKNOWN"])
        table.add_row(verdict, Text(printable(result["name"]), overflow="fold"), said)
    Console().print(table)
    if len(results) > _MOST_SHOWN:
        print(f"and {len(results) - _MOST_SHOWN} more, none worse")
    print(f"Results: {printable(str(start_at))}")
