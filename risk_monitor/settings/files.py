"""Settings for the commands and the Python API: from a file, and from `--set`."""

import fnmatch
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.settings.monitor import Settings
from risk_monitor.settings.parameter_files import ParameterFile, without_ros
from risk_monitor.settings.schema import S, SettingError, build, flatten, nest
from risk_monitor.settings.yaml_reader import parse_yaml, read_yaml

_NODE = "risk_monitor"


def read_parameters(path: str | Path) -> dict[str, Any]:
    """What a file gives the monitor node, as nested keys. Other nodes' keys are logged."""
    file = ParameterFile.read(path)
    given = file.given_to(_node_names(file), Settings)
    if given.misaddressed:
        raise InputError(given.misaddressed[0])
    if note := given.foreign_note():
        logging.getLogger(__name__).warning("%s: %s", path, note)
    return without_ros(given.values)


def _node_names(file: ParameterFile) -> list[str]:
    """A command has no namespace, so it takes the one in which the file has the monitor."""
    ours = [name for name in file.blocks if fnmatch.fnmatchcase(_NODE, name.rpartition("/")[2])]
    exact = [name for name in ours if "*" not in name]
    if len(exact) > 1:
        raise InputError(
            f"{file.path}: holds settings for both {exact[0]} and {exact[1]}; "
            "give a file with one of them"
        )
    namespaces = [name.rpartition("/")[0].replace("*", "any") for name in ours]
    return exact or [f"{namespace}/{_NODE}" for namespace in (*namespaces, "")]


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """The values of `--set key=value`."""
    values = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write it as key=value")
        # YAML would take a separator, or a pattern that starts with a brace, for its own syntax.
        plain = text.startswith(("{vehicle}", "%")) or (len(text) <= 1 and not text.isdigit())
        values[key.strip()] = text if plain else parse_yaml(text, f"--set {key}")
    return values


def load_section(section: type[S], path: str | Path, overrides: Mapping[str, Any] | None) -> S:
    """Any other record from plain YAML, with `overrides` on top. An error names the file."""
    try:
        return build(section, nest(read_yaml(path), overrides or {}))
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None


def load_settings(
    path: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Settings from a parameter file or plain YAML, with `overrides` (dotted keys) on top.

    Raises InputError for a bad value or an unknown key. Keys under /** that belong to other
    nodes are left out, with a warning on this module's logger.
    """
    overrides = nest(overrides or {})
    try:
        return build(Settings, nest(read_parameters(path) if path else {}, overrides))
    except SettingError as error:
        if not path or any(f"{key}.".startswith(f"{error.key}.") for key in flatten(overrides)):
            raise
        raise InputError(f"{path}: {error}") from None
