"""The parameters on a node's command line, read as `risk-monitor -c` and `--set` read them.

rcl would refuse [0, 0.5, 0] for mixing types, read the vehicle 007 as 7, and say nothing of a
file that is meant for another node.
"""

from collections.abc import Sequence

from risk_monitor.errors import InputError
from risk_monitor.settings.files import parse_assignments
from risk_monitor.settings.parameter_files import (
    NodeParameters,
    ParameterFile,
    is_foreign,
    without_ros,
)
from risk_monitor.settings.schema import Section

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
    words: Sequence[str], nodes: Sequence[str], section: type[Section]
) -> NodeParameters:
    """What `words` give a node with any of these full names, whose schema is `section`.

    Our settings under another node's name are refused if no file has any under ours, as the
    node would run on defaults.
    """
    given, has_settings = NodeParameters(), False
    for flag, value in split_arguments(words)[1]:
        if flag == _FILE:
            layer = ParameterFile.read(value).given_to(nodes, section)
            has_settings |= bool(without_ros(layer.values))
        else:
            layer = _assignment(value, nodes, section)
        given.add(layer)
    if given.misaddressed and not has_settings:
        raise InputError(given.misaddressed[0])
    return given


def _assignment(rule: str, nodes: Sequence[str], section: type[Section]) -> NodeParameters:
    """A rule is key:=value for every node, as launch's SetParameter writes, or node:key:=value."""
    target, equals, text = rule.partition(":=")
    if not equals:
        raise InputError(f"-p {rule}: write it as key:=value")
    node, _, key = target.rpartition(":")
    if node and not any(name.endswith(f"/{node.lstrip('/')}") for name in nodes):
        return NodeParameters()
    # Before the value is parsed: a robot_description is not YAML.
    if not node and is_foreign(key, section):
        return NodeParameters(foreign=[key])
    return NodeParameters(parse_assignments([f"{key}={text}"]))
