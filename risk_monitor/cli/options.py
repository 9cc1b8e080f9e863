"""What several commands share."""

import argparse
import textwrap
from dataclasses import MISSING
from pathlib import Path
from typing import Any

from risk_monitor.settings import Settings, load_settings
from risk_monitor.settings.files import parse_assignments, read_parameters
from risk_monitor.settings.schema import Section, describe, nest


def add_set_option(parser: argparse._ActionsContainer, meaning: str) -> None:
    """--set, whose help starts with `meaning`."""
    text = f"{meaning}; may be repeated"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=text)


def add_settings_options(parser: argparse.ArgumentParser) -> None:
    """--config and --set, for the monitor's settings."""
    parser.add_argument(
        "-c", "--config", type=Path, metavar="FILE", help="a ROS 2 parameter file, or plain YAML"
    )
    add_set_option(parser, "one setting, with a dotted key and a YAML value")


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """--json."""
    parser.add_argument("--json", action="store_true", help="print strict JSON and nothing else")


def list_keys(
    parser: argparse.ArgumentParser, section: type[Section], of: str = "the file"
) -> None:
    """End `--help` with each key `of` a file or flag, its default and its meaning."""
    lines = [f"keys of {of}, where NAME is a name of your choice:"]
    for key, _, field in describe(section):
        default = list(field.default) if isinstance(field.default, tuple) else field.default
        shown = "" if default in (MISSING, None, [], "") else f" (default: {default})"
        meaning = textwrap.fill(field.metadata["doc"], 72)
        lines += [f"  {key}{shown}", textwrap.indent(meaning, " " * 6)]
    parser.epilog, parser.formatter_class = "\n".join(lines), argparse.RawDescriptionHelpFormatter


def settings_from(arguments: argparse.Namespace) -> Settings:
    """The file of --config, with --set on top."""
    return load_settings(arguments.config, parse_assignments(arguments.set))


def given_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Only the keys that those two give, nested and unchecked."""
    from_file = read_parameters(arguments.config) if arguments.config else {}
    return nest(from_file, parse_assignments(arguments.set))


def printable(text: str) -> str:
    """Names come from the input, and must neither break a line nor steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
