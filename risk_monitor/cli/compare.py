"""`risk-monitor compare`."""

import argparse
import sys
from contextlib import nullcontext
from pathlib import Path

from rich.console import Console
from rich.progress import Progress
from rich.table import Column, Table
from rich.text import Text

from risk_monitor.cli.options import add_json_option, printable
from risk_monitor.errors import InputError
from risk_monitor.evaluation.comparison import page
from risk_monitor.evaluation.comparison.runs import Folder
from risk_monitor.evaluation.comparison.verdict import BETTER, WORSE, Comparison, compare
from risk_monitor.files import strict_json, write_atomically
from risk_monitor.libraries import MissingLibraryError

_PAGE = "compare.html"
_STYLES = {BETTER: "green", WORSE: "bold red"}
_MOST_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("before", type=Path, metavar="BEFORE", help="the --out of one replay")
    parser.add_argument("after", type=Path, metavar="AFTER", help="the --out of another")
    parser.add_argument(
        "--fail-on", type=str.lower, choices=[WORSE], help="exit with 1 if AFTER is worse"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="PATH",
        help=f"an .html file for the page, or a folder for {_PAGE} (default: AFTER)",
    )
    parser.add_argument("--no-report", action="store_true", help="write no page")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Compare the folders, and return the exit status."""
    before, after = Folder.open(arguments.before), Folder.open(arguments.after)
    path = None if arguments.no_report else _page_path(arguments.out or arguments.after)
    comparison = _compare(before, after)
    if path:
        try:
            html = page.page(comparison, before, after, path)
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, html.encode(errors="replace").decode())
        except (OSError, MissingLibraryError) as error:
            # Stored results may be read-only, and the verdict needs no page.
            if arguments.out:
                raise
            print(f"warning: no page was written: {error}", file=sys.stderr)
            path = None
    for note in comparison.notes:
        print(f"note: {printable(note)}", file=sys.stderr)
    if arguments.json:
        print(strict_json(page.as_json(comparison), indent=1))
    else:
        _show(comparison, path)
    return int(comparison.verdict == arguments.fail_on)


def _page_path(out: Path) -> Path:
    path = out if out.suffix.lower() in (".html", ".htm") and not out.is_dir() else out / _PAGE
    if path.exists() and not (path.is_file() and page.SIGN.encode() in path.read_bytes()):
        raise InputError(f"{path}: exists and is no comparison; move it or change --out")
    return path


def _compare(before: Folder, after: Folder) -> Comparison:
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True)
    with bar if console.is_terminal else nullcontext():
        task = bar.add_task("Reading", total=len(before.runs) + len(after.runs))
        return compare(before, after, lambda: bar.advance(task))


def _show(comparison: Comparison, path: Path | None) -> None:
    columns = (Column(title, no_wrap=True) for title in ("Before", "After", "Change", ""))
    table = Table(Column(overflow="fold"), *columns, box=None, pad_edge=False)
    for row in comparison.rows:
        cells = [
            Text.assemble(
                row.measure.text(estimate.value, signed=signed),
                (f"\n({page.interval_text(estimate, row.measure, signed=signed)})", "dim"),
            )
            for estimate, signed in ((row.before, False), (row.after, False), (row.change, True))
        ]
        table.add_row(row.measure.title, *cells, Text(row.finding, _STYLES.get(row.finding, "")))
    print(f"{page.runs_text(comparison)}. Means over runs, with their intervals:\n")
    Console().print(table)
    if comparison.shifts:
        print("\nChanged most:")
    for shift in comparison.shifts[:_MOST_SHOWN]:
        print(f"  {printable(shift.run)}  {page.shift_text(shift)}")
    print(f"\nPage: {printable(str(path))}" if path else "")
    print(f"{comparison.reason}\nVerdict: {comparison.verdict}")
