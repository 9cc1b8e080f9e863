"""`risk-monitor inspect`. All that it prints is one settings file: the listing is its comments."""

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import fields
from math import isnan
from pathlib import Path

from risk_monitor.cli import options
from risk_monitor.files import strict_json
from risk_monitor.inspection.advice import TRIAL_SECONDS
from risk_monitor.inspection.findings import Findings, inspect
from risk_monitor.recordings.incidents import stored_settings
from risk_monitor.settings.schema import flatten
from risk_monitor.settings.table import VehicleColumns

_WIDTH = 98
_MOSTLY = 0.9
_MOST_TITLES = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="a bag, a table, or a folder of tables"
    )
    options.add_settings_options(parser)
    options.add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print the findings, and return the exit status."""
    options.settings_from(arguments)
    given = stored_settings(arguments.input) | flatten(options.given_values(arguments))
    found = inspect(arguments.input, given)
    if arguments.json:
        print(strict_json(found, indent=1))
    else:
        text = "\n".join([*map(_comment, _listing(found)), *_settings(found)])
        # YAML reads these escapes back, should the terminal lack a letter of a name.
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _comment(text: str) -> str:
    return f"# {options.printable(text)}".rstrip()


def _listing(found: Findings) -> Iterator[str]:
    files = f" in {len(found['files'])} files" if len(found["files"]) > 1 else ""
    yield f"{found['input']}: {found['storage']}{files}, {found['duration']:.1f} s"
    if "topics" in found:
        topics = [list(topic.values()) for topic in found["topics"]]
        yield from _columns(["topic", "type", "messages"], topics)
    else:
        read = (f"{name}: {title}" for name, title in found["columns"].items())
        yield from ["", *_wrapped(f"Columns: {', '.join(read)}")]
        yield from _unused(found["unused_columns"], is_wide=found["storage"] == "wide table")
    if "vehicles" in found:
        titles = ["vehicle", "samples", "rate (Hz)", "top speed (m/s)", "moves (m)", "frame"]
        yield from _columns(titles, [[n, *own.values()] for n, own in found["vehicles"].items()])
    remarks = [f"Partial: {found['partial']}"] if found["partial"] else []
    remarks += [f"Note: {note}" for note in found["notes"]]
    if "problem" in found:
        remarks.append(f"Cannot be replayed: {found['problem']}")
    else:
        if len(found["order"]) > 1:
            remarks.append(f"Front to back: {', '.join(found['order'])}")
        remarks.append(
            f"With the settings below, {found['assessed']:.0%} of the pairs' ticks could be "
            f"assessed (tried on up to {TRIAL_SECONDS} s)."
        )
        if found["assessed"] < _MOSTLY and found["obstacle"]:
            remarks.append(f"The commonest obstacle: {found['obstacle']}")
    yield ""
    for remark in remarks:
        yield from _wrapped(remark)


def _unused(titles: list[str], *, is_wide: bool) -> list[str]:
    if not titles:
        return []
    listed = ", ".join(titles[:_MOST_TITLES]) + ", ..." * (len(titles) > _MOST_TITLES)
    key = "table.wide.VEHICLE.FIELD" if is_wide else "table.columns.FIELD"
    names = ", ".join(field.name for field in fields(VehicleColumns))
    return _wrapped(f"Unused: {listed}. To read one, set {key} to its title. Fields: {names}.")


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_long_words=False)


def _columns(titles: list[str], rows: Sequence[Sequence[object]]) -> Iterator[str]:
    cells = [titles, *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    aligned = ["<" if isinstance(value, str) else ">" for value in (rows[0] if rows else titles)]
    yield ""
    for row in cells:
        parts = zip(row, aligned, widths, strict=True)
        yield "  ".join(f"{text:{side}{width}}" for text, side, width in parts)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.1f}" if not isnan(value) else ""
    return str(value)


def _settings(found: Findings) -> Iterator[str]:
    if "settings" not in found:
        return
    yield from ("", "/**:", "  ros__parameters:")
    for key, value in found["settings"].items():
        reason = found["reasons"].get(key)
        name = key if key.replace(".", "_").isidentifier() else json.dumps(key, ensure_ascii=False)
        line = f"    {name}: {json.dumps(value, ensure_ascii=False)}"
        yield f"{line}  {_comment(reason)}" if reason else line
    for key, value in found["assumed"].items():
        yield f"    # {key}: {value}  # m; only the profile's guess, so measure yours"
