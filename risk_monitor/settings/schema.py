"""Typed, documented, self-checking records of settings, declared as dataclasses.

No validation library is used: the same fields must give ROS its parameter descriptors and the
manual its tables, and a refusal must be one line that names the key, or the nearest valid one.
"""

import difflib
import math
import reprlib
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from functools import cache
from numbers import Real
from operator import ge, gt, le, lt
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

from risk_monitor.errors import InputError

FROM_PROFILE: Any = type("FromProfile", (), {"__repr__": lambda _: "by profile"})()
"""The default of a setting that the profile fills in."""

_BOUNDS = {"above": gt, "at_least": ge, "below": lt, "at_most": le}
S = TypeVar("S", bound="Section")


class SettingError(InputError):
    """A refused setting: its dotted `key`, and the `problem` with it."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key, self.problem = key, problem

    def __str__(self) -> str:
        return f"{self.key}: {self.problem}"


class UnknownKeyError(SettingError):
    """Passed outwards, so that the nearest valid key is sought in the whole schema."""


def setting(default: Any, doc: str, **bounds: float) -> Any:
    """Declare a setting. `bounds` are above, at_least, below and at_most, for each number in it.

    A callable default is a factory; dataclasses.MISSING makes the setting required.
    """
    metadata = {"doc": doc, "bounds": bounds}
    if callable(default):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Section:
    """Converts and checks its fields, however it is constructed."""

    def __post_init__(self) -> None:
        for item in fields(self):
            value = getattr(self, item.name)
            if value is not FROM_PROFILE:
                kind, bounds = _types(type(self))[item.name], item.metadata["bounds"]
                object.__setattr__(self, item.name, _convert(value, kind, bounds, item.name))
        self.check()

    def check(self) -> None:
        """Raise SettingError for values that are valid alone but not together."""


def build(section: type[S], values: Mapping[Any, Any]) -> S:
    """A section from nested or dotted keys."""
    try:
        return _build(section, nest(values))
    except UnknownKeyError as error:
        valid = [key for key, _, _ in describe(section)]
        raise SettingError(error.key, f"unknown key; {_suggest(error.key, valid)}") from None


def nest(*layers: Mapping[Any, Any]) -> dict[str, Any]:
    """Dotted keys as nested mappings. A later layer overrides an earlier one, key by key."""
    tree: dict[str, Any] = {}
    for layer in layers:
        for key, value in layer.items():
            head, dot, rest = str(key).partition(".")
            branch = {rest: value} if dot else value
            if isinstance(branch, Mapping):
                earlier = tree.get(head)
                branch = nest(earlier if isinstance(earlier, Mapping) else {}, branch)
            tree[head] = branch
    return tree


def flatten(value: Any, prefix: str = "") -> dict[str, Any]:
    """Dotted keys and plain values, as ROS parameters are. What is unset is left out."""
    if isinstance(value, Section):
        value = {item.name: getattr(value, item.name) for item in fields(value)}
    if isinstance(value, Mapping):
        parts = (flatten(item, f"{prefix}{key}.") for key, item in value.items())
        return {key: item for part in parts for key, item in part.items()}
    if value is None:
        return {}
    return {prefix[:-1]: list(value) if isinstance(value, tuple) else value}


def describe(section: type[Section], prefix: str = "") -> Iterator[tuple[str, Any, Field[Any]]]:
    """Each setting's dotted key, type and field. NAME stands for a key of the user's choice."""
    for item in fields(section):
        key, kind = prefix + item.name, _types(section)[item.name]
        if get_origin(kind) is dict:
            key, kind = f"{key}.NAME", get_args(kind)[1]
        if _is_section(kind):
            yield from describe(kind, f"{key}.")
        else:
            yield key, kind, item


_types: Callable[[type], dict[str, Any]] = cache(get_type_hints)


def _is_section(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, Section)


def _suggest(key: str, valid: Iterable[str]) -> str:
    parts = key.split(".")

    def named(candidate: str) -> str:
        own = candidate.split(".")
        return ".".join(
            parts[i] if part == "NAME" and i < len(parts) - 1 else part
            for i, part in enumerate(own)
        )

    def similarity(candidate: str) -> float:
        whole = difflib.SequenceMatcher(None, key.lower(), candidate).ratio()
        last = difflib.SequenceMatcher(None, parts[-1].lower(), candidate.split(".")[-1]).ratio()
        return max(whole, (whole + 2 * last) / 3)

    return f"the nearest valid one is {max(map(named, valid), key=similarity)}"


def _build(section: type[S], values: Mapping[str, Any]) -> S:
    for key, value in values.items():
        if key not in _types(section):
            below = flatten(value, f"{key}.") if isinstance(value, Mapping) else {}
            raise UnknownKeyError(next(iter(below), key), "unknown key")
    for item in fields(section):
        if item.default is MISSING and item.default_factory is MISSING and item.name not in values:
            raise SettingError(item.name, f"is required ({item.metadata['doc']})")
    return section(**values)


def _convert(value: Any, kind: Any, bounds: Mapping[str, float], key: str) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin in (Union, types.UnionType):
        return _convert_either(value, arguments, bounds, key)
    if origin is Literal:
        if isinstance(value, str) and value not in arguments and value.lower() in arguments:
            return value.lower()
        if value not in arguments:
            raise _refusal(key, value, f"one of {', '.join(map(str, arguments))}")
        return value
    if origin is tuple:
        return _convert_list(value, arguments, bounds, key)
    if origin is dict or _is_section(kind):
        return _convert_mapping(value, kind, bounds, key)
    if kind in (int, float):
        return _convert_number(value, kind, bounds, key)
    if kind is str and isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if kind is not Any and not isinstance(value, kind):
        raise _refusal(key, value, "true or false" if kind is bool else "text (put it in quotes)")
    return value


def _convert_either(value: Any, kinds: Any, bounds: Mapping[str, float], key: str) -> Any:
    if value is None and type(None) in kinds:
        return None
    errors = []
    for kind in kinds:
        if kind is not type(None):
            try:
                return _convert(value, kind, bounds, key)
            except SettingError as error:
                errors.append(error)
    raise errors[-1 if isinstance(value, Mapping | list | tuple) else 0]


def _convert_list(value: Any, kinds: Any, bounds: Mapping[str, float], key: str) -> tuple[Any, ...]:
    any_length = kinds[-1] is Ellipsis
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple) or not (any_length or len(value) == len(kinds)):
        raise _refusal(key, value, "a list" if any_length else f"a list of {len(kinds)} values")
    return tuple(
        _convert(item, kinds[0 if any_length else i], bounds, key) for i, item in enumerate(value)
    )


def _convert_mapping(value: Any, kind: Any, bounds: Mapping[str, float], key: str) -> Any:
    if _is_section(kind) and isinstance(value, kind):
        return value
    if not isinstance(value, Mapping | None):
        raise _refusal(key, value, "a mapping of keys to values")
    try:
        if _is_section(kind):
            return _build(kind, nest(value or {}))
        return {
            str(name): _convert(item, get_args(kind)[1], bounds, str(name))
            for name, item in (value or {}).items()
        }
    except SettingError as error:
        raise type(error)(f"{key}.{error.key}", error.problem) from None


def _convert_number(value: Any, kind: type, bounds: Mapping[str, float], key: str) -> Any:
    limits = " and ".join(f"{name.replace('_', ' ')} {bound:g}" for name, bound in bounds.items())
    expected = f"a {'whole' if kind is int else 'finite'} number {limits}".strip()
    # Text is accepted because YAML 1.1 reads 1e-3 as text.
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise _refusal(key, value, expected)
    try:
        number = float(value)
    except (ValueError, OverflowError):
        raise _refusal(key, value, expected) from None
    within = all(_BOUNDS[name](number, bound) for name, bound in bounds.items())
    if not (math.isfinite(number) and within and (kind is float or number.is_integer())):
        raise _refusal(key, value, expected)
    return kind(number)


def _refusal(key: str, value: Any, expected: str) -> SettingError:
    return SettingError(key, f"got {reprlib.repr(value)}, but it must be {expected}")
