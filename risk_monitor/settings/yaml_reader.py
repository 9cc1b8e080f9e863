"""PyYAML's safe loader, with YAML 1.2's numbers, a check for repeated keys, and limits on size.

PyYAML follows YAML 1.1, which reads 1e-3 as text, the name 010 as 8 and 1:30 as 90, and lets the
second of two equal keys win without an error.
"""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

import yaml
from yaml.nodes import MappingNode, Node, ScalarNode

from risk_monitor.errors import InputError

MAX_BYTES = 2**20
MAX_VALUES = 200_000
"""With every alias written out."""
MAX_DEPTH = 40

_TOO_DEEP = f"nests deeper than the limit of {MAX_DEPTH} levels; flatten it"
_TAG = "tag:yaml.org,2002:"
_REPEATED = "!repeated"
_WHOLE = re.compile(r"0|[-+]?[1-9][0-9]{0,30}")
_FRACTION = re.compile(
    r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+|\.(inf|nan))", re.I
)
_HINTS = {
    "'\\t'": "indent with spaces, not tabs",
    "'`'": "remove the code fence",
    "but found '<scalar>'": "put a value that starts with { in quotes, and check the indentation",
}


class _RefusedError(Exception):
    """Valid YAML that we will not read. The message holds the cause and the remedy."""


@dataclass(frozen=True)
class RepeatedKey:
    """Stands for the value of a key that is set twice, where the caller asked for that."""

    problem: str


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str, keep_repeats: bool) -> None:
        super().__init__(text)
        self._keep_repeats = keep_repeats

    def resolve(self, kind: type[Node], value: str, implicit: Any) -> str:
        tag = str(super().resolve(kind, value, implicit))  # type: ignore[no-untyped-call]
        is_plain_scalar = kind is ScalarNode and implicit[0]
        if not is_plain_scalar or tag.removeprefix(_TAG) in ("bool", "null", "merge"):
            return tag
        if _WHOLE.fullmatch(value):
            return _TAG + "int"
        return _TAG + ("float" if _FRACTION.fullmatch(value) else "str")

    def construct_document(self, node: Node) -> Any:
        nodes = list(islice(_walk(node, ()), MAX_VALUES + 1))
        if len(nodes) > MAX_VALUES:
            raise _RefusedError(
                f"holds more than the limit of {MAX_VALUES:,} values, counting what its aliases "
                "stand for; shorten it"
            )
        for each in dict.fromkeys(nodes):
            if isinstance(each, MappingNode):
                each.value = self._join_repeats(each.value)
        return super().construct_document(node)

    def _join_repeats(self, pairs: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
        """Two mappings under one key are joined, as ROS does. Two values are refused."""
        kept: dict[object, tuple[Node, Node]] = {}
        for key, value in pairs:
            name: object = key
            if isinstance(key, ScalarNode) and key.value != "<<":
                # A key is a name, even if it reads like a number or like `on`.
                name, key.tag = key.value, _TAG + "str"
            if name in kept:
                first, earlier = kept[name]
                if isinstance(earlier, MappingNode) and isinstance(value, MappingNode):
                    value = MappingNode(value.tag, self._join_repeats(earlier.value + value.value))
                elif earlier.value != value.value:
                    lines = f"lines {first.start_mark.line + 1} and {key.start_mark.line + 1}"
                    problem = f"{name} is set twice, on {lines}; remove one"
                    if not self._keep_repeats:
                        raise _RefusedError(problem)
                    value = ScalarNode(_REPEATED, problem)
            kept[name] = key, value
        return list(kept.values())


# launch_ros writes lists with this tag.
_Loader.add_constructor(_TAG + "python/tuple", _Loader.yaml_constructors[_TAG + "seq"])
_Loader.add_constructor(_REPEATED, lambda _, node: RepeatedKey(str(node.value)))


def _walk(node: Node, parents: tuple[Node, ...]) -> Iterator[Node]:
    """Every node, after those inside it, with each alias written out."""
    if node in parents:
        raise _RefusedError("an alias stands inside its own anchor; write the values out")
    if len(parents) >= MAX_DEPTH:
        raise _RefusedError(_TOO_DEEP)
    if not isinstance(node, ScalarNode):
        for child in chain(*node.value) if isinstance(node, MappingNode) else node.value:
            yield from _walk(child, (*parents, node))
    yield node


def parse_yaml(text: str, source: str, keep_repeats: bool = False) -> Any:
    """The one document in `text`. `source` is what an error calls it."""
    loader: Any = partial(_Loader, keep_repeats=keep_repeats)
    try:
        documents = [found for found in yaml.load_all(text, loader) if found is not None]
    except _RefusedError as error:
        raise InputError(f"{source}: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: {_TOO_DEEP}") from None
    except yaml.MarkedYAMLError as error:
        problem = error.problem or ""
        line = f"line {error.problem_mark.line + 1} " if error.problem_mark else ""
        if error.context_mark and error.context:
            problem += f" ({error.context} from line {error.context_mark.line + 1})"
        hint = next((hint for sign, hint in _HINTS.items() if sign in problem), "correct it")
        raise InputError(f"{source}: {line}is not valid YAML: {problem}; {hint}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        # The last three come from PyYAML for a value that does not fit its explicit tag.
        cause = str(error).partition("\n")[0]
        raise InputError(f"{source}: is not valid YAML: {cause}; check the file") from None
    if len(documents) > 1:
        raise InputError(f"{source}: holds {len(documents)} YAML documents; remove the --- lines")
    return documents[0] if documents else None


def read_yaml(path: str | Path, keep_repeats: bool = False) -> dict[str, Any]:
    """The mapping that a YAML file holds.

    A key with two values is refused, or with `keep_repeats` becomes a `RepeatedKey`: in a file
    for many nodes it may be none of our business.
    """
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; check the path") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path}: is larger than the limit of 1 MiB for YAML; check the path")
    values = parse_yaml(_decode(data), str(path), keep_repeats)
    if not isinstance(values, dict | None):
        raise InputError(f"{path}: must hold keys and values, such as `rate: 10`")
    return values or {}


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            # ROS names are ASCII, so the other letters are nearly always in comments.
            text = data.decode("cp1252", "replace")
    # Text copied from a web page is often indented with no-break spaces.
    return text.replace("\N{NO-BREAK SPACE}", " ")
