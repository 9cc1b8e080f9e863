"""ROS 2 parameter files: which of their blocks and keys are ours.

In a stack, every node is handed the keys under /**, most of which belong to other nodes. Those
are listed and left out. A key is refused only if it is plainly ours and wrong.

So an unknown key is refused in one of our sections, under our node's name, or as a near miss such
as `horizn`. Our keys under another node's name are refused too, but a node that has other settings
from a file only warns of them. The commands take our block from any one namespace.
"""

import difflib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from risk_monitor.errors import InputError
from risk_monitor.settings.schema import Section, describe, flatten, nest
from risk_monitor.settings.yaml_reader import RepeatedKey, read_yaml

_BLOCK = "ros__parameters"
_OWNED_BY_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")
_SIMILAR_KEY = 0.88
"""difflib's ratio. It passes two typos in a long key, and not `offset_x` for `offset`."""
_SIMILAR_NAME = 0.85
_MOST_LISTED = 30


@dataclass
class NodeParameters:
    """What one or more sources give a node."""

    values: dict[str, Any] = field(default_factory=dict)
    """Nested, and not yet checked against the schema."""
    foreign: list[str] = field(default_factory=list)
    """Shared keys that belong to other nodes."""
    misaddressed: list[str] = field(default_factory=list)
    """One line for each file that holds our settings under another node's name."""

    def add(self, later: "NodeParameters") -> None:
        """Put `later` on top, key by key."""
        self.values = nest(self.values, later.values)
        self.foreign += [key for key in later.foreign if key not in self.foreign]
        self.misaddressed += later.misaddressed

    def foreign_note(self) -> str:
        """A line for the log; empty if there are no foreign keys."""
        listed, more = self.foreign[:_MOST_LISTED], len(self.foreign) - _MOST_LISTED
        keys = ", ".join(listed) + (f" and {more} more" if more > 0 else "")
        return keys and f"ignoring parameters of other nodes: {keys}"


@dataclass(frozen=True)
class ParameterFile:
    """A parameter file's blocks, by node name or pattern. Plain YAML has one, named ""."""

    path: str | Path
    blocks: dict[str, dict[str, Any]]

    @classmethod
    def read(cls, path: str | Path) -> "ParameterFile":
        """Raises InputError for a file that is neither plain YAML nor a parameter file."""
        values = read_yaml(path, keep_repeats=True)
        blocks: dict[str, dict[str, Any]] = {}
        for name, block in _blocks(values, "", path) if _holds_block(values) else [("", values)]:
            blocks[name] = nest(blocks.get(name, {}), block)
        return cls(path, blocks)

    def given_to(self, nodes: Sequence[str], section: type[Section]) -> NodeParameters:
        """What a node with any of these full names gets, if `section` is its schema."""
        given = NodeParameters()
        applying = [name for name in self.blocks if not name or _matches(name, nodes)]
        for name in applying:
            block = self.blocks[name]
            foreign = [key for key in block if _is_shared(name) and is_foreign(key, section)]
            ours = {key: value for key, value in block.items() if key not in foreign}
            given.add(NodeParameters(ours, foreign))
        for value in flatten(given.values).values():
            if isinstance(value, RepeatedKey):
                raise InputError(f"{self.path}: {value.problem}")

        known = {key.partition(".")[0] for key, _, _ in describe(section)}
        has_settings = bool(without_ros(given.values))
        is_named = any(not _is_shared(name) for name in applying)
        misaddressed = []
        for name in (name for name in self.blocks if name not in applying):
            keys = without_ros(self.blocks[name]).keys()
            misspelt = keys & known and _resembles(name, nodes) and not (has_settings and is_named)
            mostly_ours = 2 * len(keys & known) > len(keys)
            if misspelt or (mostly_ours and not has_settings):
                misaddressed.append(name)
            elif keys and not has_settings:
                given.foreign.append(f"all of {name}")
        if misaddressed:
            given.misaddressed.append(
                f"{self.path}: its parameters are for {', '.join(misaddressed)}, but the node is "
                f"named {nodes[-1]}; put them under that name, or under /**"
            )
        return given


def without_ros(values: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the parameters that every node has."""
    return {key: item for key, item in values.items() if key.split(".")[0] not in _OWNED_BY_ROS}


def is_foreign(key: str, section: type[Section]) -> bool:
    """Whether a shared key is neither in `section` nor a misspelling of a key there."""
    keys = [*(own for own, _, _ in describe(section)), "use_sim_time"]
    head, heads = key.partition(".")[0], {own.partition(".")[0] for own in keys}
    if head in _OWNED_BY_ROS:
        return False
    return not any(_is_misspelling(head, own) for own in {*heads, *keys})


def _is_misspelling(key: str, own: str) -> bool:
    """Equal but for case and separators, one edit apart, or nearly equal if long."""
    key = key.lower()
    if re.sub(r"[-_. ]", "", key) == re.sub(r"[_.]", "", own):
        return True
    # `date` is no typo of `rate`, nor `vehicle1` for `vehicles`.
    if (key[:1] != own[0] and key != own[1:]) or key[-1:].isdigit():
        return False
    return (
        _within_one_edit(key, own)
        or difflib.SequenceMatcher(None, key, own).ratio() >= _SIMILAR_KEY
    )


def _within_one_edit(one: str, other: str) -> bool:
    """One letter added, dropped or changed, or two neighbours swapped."""
    while one and one[:1] == other[:1]:
        one, other = one[1:], other[1:]
    swapped = one[1::-1] + one[2:]
    return other in (one[1:], swapped) or other[1:] in (one, one[1:])


def _is_shared(name: str) -> bool:
    return name.rpartition("/")[2] in ("*", "**")


def _matches(pattern: str, nodes: Sequence[str]) -> bool:
    parts = (
        r"(/\w+)*" if part == "**" else "/" + re.escape(part).replace(r"\*", r"\w*")
        for part in pattern.strip("/").split("/")
    )
    expression = "".join(parts)
    return any(re.fullmatch(expression, node) for node in nodes)


def _resembles(name: str, nodes: Sequence[str]) -> bool:
    own = [node.rpartition("/")[2] for node in nodes]
    # The executable's name is the likeliest wrong one.
    own += [f"{node.removeprefix(prefix)}_node" for node in own for prefix in ("", "risk_")]
    last = name.rpartition("/")[2].lower()
    return bool(difflib.get_close_matches(last, own, cutoff=_SIMILAR_NAME))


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
            # Without a node's name above it, the block is ours alone, as plain YAML is.
            yield prefix, value or {}
        elif key == _BLOCK:
            raise InputError(f"{path}: {_BLOCK} must hold keys and values, such as `rate: 10`")
        elif _holds_block(value):
            yield from _blocks(value, f"{prefix.rstrip('/')}/{key.lstrip('/')}", path)
        else:
            raise InputError(f"{path}: {key} is outside {_BLOCK}; indent it under that key")
