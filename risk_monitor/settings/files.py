"""Settings from YAML files and from the command line."""

import difflib
import fnmatch
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.settings.monitor import Settings
from risk_monitor.settings.schema import SettingError, build, flatten, nest
from risk_monitor.settings.yaml_reader import parse_yaml, read_yaml

__all__ = [
    "load_settings",
    "parameter_blocks",
    "parse_assignments",
    "read_parameters",
    "read_yaml",
    "without_ros",
]

_BLOCK = "ros__parameters"
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def without_ros(values: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the parameters that every node has."""
    return {key: item for key, item in values.items() if key.split(".")[0] not in _OWNED_BY_ROS}


def parameter_blocks(path: str | Path) -> dict[str, dict[str, Any]]:
    """Each node name or pattern in a ROS 2 parameter file, with its parameters.

    Plain YAML is for every node: /**.
    """
    values = read_yaml(path)
    blocks: dict[str, dict[str, Any]] = {}
    for name, block in _blocks(values, "", path) if _holds_block(values) else [("/**", values)]:
        blocks[name] = nest(blocks.get(name, {}), block)
    return blocks


def _holds_block(value: object) -> bool:
    return isinstance(value, Mapping) and any(
        key in (_BLOCK, "ros_parameters") or _holds_block(item) for key, item in value.items()
    )


def _blocks(
    values: Mapping[str, Any], prefix: str, path: str | Path
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    for key, value in values.items():
        if key == "ros_parameters":
            raise InputError(f"{path}: {key} is misspelt; write {_BLOCK}, with two underscores")
        if key == _BLOCK and isinstance(value, Mapping | None):
            yield prefix or "/**", value or {}
        elif key == _BLOCK:
            raise InputError(f"{path}: {_BLOCK} must hold keys and values, such as `rate: 10`")
        elif _holds_block(value):
            yield from _blocks(value, f"{prefix.rstrip('/')}/{key.lstrip('/')}", path)
        else:
            raise InputError(f"{path}: {key} is outside {_BLOCK}; indent it under that key")


def read_parameters(path: str | Path, node: str = "risk_monitor") -> dict[str, Any]:
    """What a ROS 2 parameter file gives the node named `node`, or all keys of plain YAML.

    The node may be in any namespace, as long as the file has it in only one.
    """
    blocks = {name: without_ros(block) for name, block in parameter_blocks(path).items()}
    ours = [name for name in blocks if fnmatch.fnmatchcase(node, name.rpartition("/")[2])]
    exact = [name for name in ours if "*" not in name]
    if len(exact) > 1:
        raise InputError(
            f"{path}: holds settings for both {exact[0]} and {exact[1]}; "
            "give a file with one of them"
        )
    namespace = exact[0].rpartition("/")[0] if exact else None
    if namespace is not None:
        ours = [name for name in ours if _reaches(name, f"{namespace}/{node}")]
    values = nest(*(blocks[name] for name in ours))
    others = [name for name in blocks if name not in ours and blocks[name]]
    # Beside settings that do apply, other nodes are normal; a near miss of the name is not.
    if values:
        others = [name for name in others if not exact and _resembles(name, node)]
    if others:
        raise InputError(
            f"{path}: its parameters are for {', '.join(others)}, but the node is named {node}; "
            "put them under that name, or under /**"
        )
    return values


def _reaches(pattern: str, node: str) -> bool:
    return fnmatch.fnmatchcase(node, pattern.replace("/**", "*"))


def _resembles(name: str, node: str) -> bool:
    last = name.rpartition("/")[2].lower()
    return bool(
        difflib.get_close_matches(last, [node, f"{node}_node", "monitor_node"], cutoff=0.85)
    )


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


def load_settings(
    path: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """Settings from a parameter file or plain YAML, with `overrides` (dotted keys) on top."""
    overrides = nest(overrides or {})
    try:
        return build(Settings, nest(read_parameters(path) if path else {}, overrides))
    except SettingError as error:
        if not path or any(f"{key}.".startswith(f"{error.key}.") for key in flatten(overrides)):
            raise
        raise InputError(f"{path}: {error}") from None
