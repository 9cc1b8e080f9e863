"""Options that several commands share."""

import argparse
from pathlib import Path

from risk_monitor.settings import Settings, load_settings
from risk_monitor.settings.files import parse_assignments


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
