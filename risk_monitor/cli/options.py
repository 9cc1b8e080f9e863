"""Options that several commands share."""

import argparse
import textwrap
from dataclasses import MISSING
from pathlib import Path

from risk_monitor.settings import Settings, load_settings
from risk_monitor.settings.files import parse_assignments
from risk_monitor.settings.schema import Section, describe


def add_settings_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-c", "--config", type=Path, metavar="FILE", help="a ROS 2 parameter file, or plain YAML"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="one setting, with a dotted key and a YAML value; may be repeated",
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    return load_settings(arguments.config, parse_assignments(arguments.set))


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print strict JSON and nothing else")


def list_keys(parser: argparse.ArgumentParser, section: type[Section]) -> None:
    """End `--help` with each key of the command's YAML file, its default and its meaning."""
    lines = ["keys of the file, where NAME is a name of your choice:"]
    for key, _, field in describe(section):
        default = list(field.default) if isinstance(field.default, tuple) else field.default
        shown = "" if default in (MISSING, None, [], "") else f" (default: {default})"
        meaning = textwrap.fill(field.metadata["doc"], 72)
        lines += [f"  {key}{shown}", textwrap.indent(meaning, " " * 6)]
    parser.epilog, parser.formatter_class = "\n".join(lines), argparse.RawDescriptionHelpFormatter
