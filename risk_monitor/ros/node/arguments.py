"""The parameters on a node's command line, read as `risk-monitor -c` and `--set` read them.

rcl would refuse [0, 0.5, 0] for mixing types, read the vehicle 007 as 7, and say nothing of a
file that is meant for another node.
"""

import difflib
import re
from collections.abc import Sequence
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.settings.files import parameter_blocks, parse_assignments, without_ros
from risk_monitor.settings.schema import nest

_FILE = "--params-file"
_FLAGS = (_FILE, "-p", "--param")


def split_arguments(words: Sequence[str]) -> tuple[list[str], list[tuple[str, str]]]:
    """The words that are left to ROS, and each parameter flag with its value, in order."""
    rest, flags, for_ros = [], [], False
    remaining = iter(words)
    for word in remaining:
        if word not in _FLAGS:
            for_ros = word == "--ros-args" or (for_ros and word != "--")
            rest.append(word)
        elif not for_ros:
            raise InputError(f"{word}: it would be ignored here; put --ros-args before it")
        elif (value := next(remaining, None)) is None:
            raise InputError(f"{word}: its value is missing")
        else:
            flags.append((word, value))
    return rest, flags


def given_parameters(
    words: Sequence[str], nodes: Sequence[str]
) -> tuple[dict[str, Any], list[str]]:
    """What `words` give the nodes with these full names, and a warning for each stray file.

    A stray file has settings only for other nodes, or for a name much like ours. With no settings
    in any file it is refused: the node would run on defaults.
    """
    layers, stray, has_settings = [], [], False
    for flag, value in split_arguments(words)[1]:
        if flag != _FILE:
            layers.append(_assignment(value, nodes))
            continue
        blocks = parameter_blocks(value)
        ours = [name for name in blocks if _matches(name, nodes)]
        layers.append(nest(*(blocks[name] for name in ours)))
        others = [name for name in blocks if name not in ours]
        if without_ros(layers[-1]):
            has_settings, named = True, any(not name.endswith("*") for name in ours)
            others = [name for name in others if not named and _resembles(name, nodes)]
        if others:
            stray.append(
                f"{value}: its parameters are for {', '.join(others)}, but this node is "
                f"{nodes[-1]}; put them under that name, or under /**"
            )
    if stray and not has_settings:
        raise InputError(stray[0])
    return nest(*layers), stray


def _assignment(rule: str, nodes: Sequence[str]) -> dict[str, Any]:
    """A rule is key:=value, or node:key:=value."""
    target, equals, text = rule.partition(":=")
    if not equals:
        raise InputError(f"-p {rule}: write it as key:=value")
    node, _, key = target.rpartition(":")
    if node and not any(name.endswith(f"/{node.lstrip('/')}") for name in nodes):
        return {}
    return parse_assignments([f"{key}={text}"])


def _resembles(name: str, nodes: Sequence[str]) -> bool:
    own = [node.rpartition("/")[2] for node in nodes]
    return bool(difflib.get_close_matches(name.rpartition("/")[2], own, cutoff=0.7))


def _matches(pattern: str, nodes: Sequence[str]) -> bool:
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = [wildcards.get(part, f"/{re.escape(part)}") for part in pattern.strip("/").split("/")]
    return any(re.fullmatch("".join(parts), node) for node in nodes)
