"""Settings from YAML files and from the command line."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from risk_monitor.errors import InputError
from risk_monitor.settings.monitor import Settings
from risk_monitor.settings.schema import build, nest


def read_yaml(path: str | Path) -> dict[str, Any]:
    """The mapping that a YAML file holds."""
    try:
        values = yaml.safe_load(Path(path).read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: cannot be read: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict | None):
        raise InputError(f"{path}: must hold keys and values, such as `rate: 10`")
    return values or {}


def read_parameters(path: str | Path, node: str = "risk_monitor") -> dict[str, Any]:
    """What a ROS 2 parameter file gives the node named `node`, or all keys of plain YAML."""
    values = read_yaml(path)
    blocks = [values[key] for key in ("/**", node, f"/{node}") if key in values]
    return nest(*(block["ros__parameters"] for block in blocks)) if blocks else values


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of `--set key=value`."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as key=value")
        values[key.strip()] = yaml.safe_load(text)
    return values


def load_settings(
    path: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Settings from a parameter file or plain YAML, with `overrides` (dotted keys) on top."""
    return build(Settings, nest(read_parameters(path) if path else {}, overrides or {}))
